"""A reduction's graph in 64-bit whole numbers, and what its cuts and bounds are worth to the user."""

import bisect
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.problems.scaling import scaled
from hyperplane_env.support.errors import warn

_MOST_WEIGHT = 2.0**60  # for the sum of the weights' sizes; reductions double it, and gains double it again
# A problem with fractional terms is solved once nothing is better by more than the smaller of these
# shares: of the sum of the terms' sizes, and of the smallest.
_OF_SUM, _OF_SMALLEST = 1e-11, 1e-3


def rounded_up(exact: Fraction) -> float:
    return float(exact) if Fraction(float(exact)) >= exact else math.nextafter(float(exact), math.inf)


class IntegerForm:
    """`graph` has the nodes of the reduction's, and int64 weights, none of them zero."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction, self.sign = reduction, reduction.sign
        self._terms, self._offset, self._slope = reduction.terms, Fraction(reduction.offset), reduction.slope
        self._scale = scaled(self._terms, _MOST_WEIGHT / reduction.growth)
        self._base, (tails, heads, weights) = (
            reduction.base(self._scale.numbers),
            reduction.edges(self._scale.numbers),
        )
        if not weights.all():
            tails, heads, weights = (array[weights != 0] for array in (tails, heads, weights))
        nodes = range(len(reduction.problem.labels) + (reduction.anchor is not None))
        self.graph = Graph(nodes, tails, heads, weights, reduction.problem.name, anchor=reduction.anchor)
        self.error = self._scale.error
        self.integral = self._offset.denominator == 1 and self._scale.unit.denominator == 1
        """Whether the user's values are whole numbers, and `value` gives them exactly."""
        self.integral &= not self.error and self._scale.excess.denominator == 1
        self.allowance = self._allowance()
        """How far above a cut a bound may be and prove it optimal; None if rounding rules proofs out."""

    def _allowance(self) -> int | None:
        scale = self._scale
        if not self.error and (
            scale.unit >= 1 or scale.step or scale.unit > 2.0**-30 * np.abs(self._terms).max()
        ):
            return 0
        sizes = np.abs(self._terms[self._terms != 0])
        total, smallest = float(sizes.sum()), float(sizes.min())
        if self.error > _OF_SMALLEST * smallest and smallest < 64 * scale.unit:
            warn(
                f"{self.graph.name}: terms from {smallest:g} to {sizes.max():g} are too far apart in size "
                "for 64 bits, so the smallest count only roughly; the bound allows for that"
            )
        tolerance = 0.0 if np.all(sizes == np.rint(sizes)) else min(_OF_SUM * total, _OF_SMALLEST * smallest)
        spare = Fraction(tolerance) - 2 * Fraction(self.error)
        return None if spare < 0 else 0 if scale.step else int(spare / (scale.unit * abs(self._slope)))

    def value(self, cut: int) -> Fraction:
        """The user's value for a cut of `graph`, to within `error`."""
        return self._offset + self._scale.restored(self._base + self._slope * cut)

    def bound(self, cut: int) -> Fraction:
        """What no value is better than, if no cut of `graph` is larger than `cut`."""
        return self.value(cut) + self.sign * Fraction(self.error)

    def plain_value(self, cut: int) -> float:
        """`value` as an int, or the nearest float. It avoids fractions, since a long list calls it often."""
        if self._scale.step:
            numerator, denominator = self.value(cut).as_integer_ratio()
        else:
            uncut, each, denominator = self._line
            numerator = uncut + each * cut
        return numerator // denominator if self.integral else numerator / denominator

    @cached_property
    def _line(self) -> tuple[int, int, int]:
        uncut, each = self.value(0), self.value(1) - self.value(0)
        denominator = math.lcm(uncut.denominator, each.denominator)
        return int(uncut * denominator), int(each * denominator), denominator

    def plain_bound(self, cut: int) -> float:
        """`bound`, rounded away from the values."""
        exact = self.sign * self.bound(cut)
        return self.sign * (math.floor(exact) if self.integral else rounded_up(exact))

    def _first_cut(self, reaches: Callable[[Fraction], bool]) -> int:
        high = int(np.abs(self.graph.weights).sum()) + 1
        return (
            bisect.bisect_left(range(-high, high), True, key=lambda cut: reaches(self.sign * self.value(cut)))
            - high
        )

    def least_cut(self, value: float) -> int:
        """The least cut whose value is, to within rounding, this one or better."""
        wanted = self.sign * Fraction(value) - Fraction(
            self.error + (0 if self.integral else math.ulp(value) / 2)
        )
        return self._first_cut(lambda reached: reached >= wanted)

    def from_maxcut_bound(self, bound: float) -> int:
        """A bound on the cuts of `graph`, from one on those of `reduction.graph`."""
        slip = self.reduction.error
        most = (
            self.sign * self.value(0)
            + abs(self._slope) * (Fraction(bound) + Fraction(slip))
            + 2 * Fraction(self.error)
        )
        return min(self._first_cut(lambda reached: reached > most) - 1, int(self.graph.positive_weight))

    def to_maxcut_bound(self, bound: int) -> float:
        """The reverse."""
        slip = self.reduction.error
        exact = (self.sign * (self.bound(bound) - self.value(0)) + Fraction(self.error)) / abs(
            self._slope
        ) + Fraction(slip)
        return rounded_up(exact)

    def proves(self, cut: int, bound: int) -> bool:
        """Whether a proved `bound` on the cuts of `graph` shows `cut` to be optimal for the user."""
        if self.allowance is not None:
            return bound - cut <= self.allowance
        signs_kept = self.reduction.kind in ("maxcut", "ising")  # each weight is a single term
        return signs_kept and cut == self.graph.positive_weight
