"""A reduction's graph in 64-bit integers, and what its cuts and bounds are in the user's numbers."""

import bisect
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from hyperplane_env.problems.exact import all_integers, rounded_up
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.problems.scaling import SUM_MARGIN, scaled

# The limit on the sum of the weights' sizes; reductions double it, and gains double it again.
_MOST_WEIGHT = 2.0**60


class IntegerForm:
    """A reduction in integers. Its `graph` has the same nodes, and int64 weights that are not zero."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self.sign = reduction.sign
        self._terms = reduction.terms
        self._offset = Fraction(reduction.offset)
        self._slope = reduction.slope
        loss = self._restore_losses()
        self._scale = scaled(self._terms, _MOST_WEIGHT / reduction.growth)
        self._base = reduction.base(self._scale.numbers)
        tails, heads, weights = reduction.edges(self._scale.numbers)
        if not weights.all():
            nonzero = weights != 0
            tails = tails[nonzero]
            heads = heads[nonzero]
            weights = weights[nonzero]
        variables = len(reduction.problem.labels)
        nodes = range(variables if reduction.anchor is None else variables + 1)
        self.graph = Graph(nodes, tails, heads, weights, reduction.problem.name, anchor=reduction.anchor)
        self.error = self._scale.error + loss
        """The most by which `value` is off."""
        units = self._scale.allowance(self._terms, self.error, self.graph.name)
        self.allowance = None if units is None else int(units / abs(self._slope))
        """How far above a cut a bound may be and prove it optimal; None if rounding rules proofs out."""

    def _restore_losses(self) -> float:
        """Add back what the problem's floats have lost, where possible, and return a bound on the rest."""
        lost = self.reduction.problem.lost
        if lost is None:
            return 0.0
        of_terms, of_offset = np.split(lost, [len(self._terms)])
        self._offset += Fraction(of_offset.sum())
        slip = 0.0 if all_integers(of_offset) else math.ulp(of_offset.sum())
        fit_in_int64 = np.abs(self._terms).max(initial=0) < 2.0**63
        if all_integers(self._terms) and all_integers(of_terms) and fit_in_int64:
            self._terms = self._terms.astype(np.int64) + of_terms.astype(np.int64)
            return slip
        return slip + SUM_MARGIN * float(np.abs(of_terms).sum())

    @cached_property
    def integral(self) -> bool:
        """Whether the user's values are integers."""
        lost = self.reduction.problem.lost
        integer_terms = all_integers(self._terms) and (lost is None or all_integers(lost))
        return self._offset.denominator == 1 and integer_terms

    @cached_property
    def highest_cut(self) -> int:
        """A bound on the cuts of `graph` that takes no work."""
        highest = int(self.graph.positive_weight)
        ceiling = self.reduction.ceiling
        if ceiling is None:
            return highest
        most = Fraction(ceiling) + Fraction(self.error)
        return min(highest, self._first_cut(lambda reached: reached > most) - 1)

    def value(self, cut: int) -> Fraction:
        """The user's value for a cut of `graph`, to within `error`."""
        return self._offset + self._scale.restored(self._base + self._slope * cut)

    def bound(self, cut: int) -> Fraction:
        """A bound on the user's values, given that no cut of `graph` is larger than `cut`."""
        bound = self.value(cut) + self.sign * Fraction(self.error)
        ceiling = self.reduction.ceiling
        return bound if ceiling is None else min(bound, Fraction(ceiling))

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
        """The value of the empty cut and the gain for each unit of cut, as numerators over a denominator."""
        uncut = self.value(0)
        each = self.value(1) - self.value(0)
        denominator = math.lcm(uncut.denominator, each.denominator)
        return int(uncut * denominator), int(each * denominator), denominator

    def plain_bound(self, cut: int) -> float:
        """`bound`, rounded away from the values."""
        exact = self.sign * self.bound(cut)
        return self.sign * (math.floor(exact) if self.integral else rounded_up(exact))

    def _first_cut(self, reaches: Callable[[Fraction], bool]) -> int:
        """The least cut whose value, signed so that higher is better, passes the test `reaches`."""
        high = int(np.abs(self.graph.weights).sum()) + 1
        cuts = range(-high, high)
        return bisect.bisect_left(cuts, True, key=lambda cut: reaches(self.sign * self.value(cut))) - high

    def least_cut(self, value: float) -> int:
        """The least cut whose value is, to within rounding, this one or better."""
        last_digit = 0 if self.integral and not self.error else math.ulp(value) / 2
        wanted = self.sign * Fraction(value) - Fraction(self.error + last_digit)
        return self._first_cut(lambda reached: reached >= wanted)

    def from_maxcut_bound(self, bound: float) -> int:
        """A bound on the cuts of `graph`, from one on those of `reduction.graph`."""
        slip = self.reduction.error
        gain = abs(self._slope) * (Fraction(bound) + Fraction(slip))
        most = self.sign * self.value(0) + gain + 2 * Fraction(self.error)
        return min(self._first_cut(lambda reached: reached > most) - 1, self.highest_cut)

    def to_maxcut_bound(self, bound: int) -> float:
        """A bound on the cuts of `reduction.graph`, from one on those of `graph`."""
        slip = self.reduction.error
        gain = self.sign * (self.value(bound) - self.value(0)) + 2 * Fraction(self.error)
        exact = gain / abs(self._slope) + Fraction(slip)
        return rounded_up(exact)

    def proves(self, cut: int, bound: int) -> bool:
        """Whether a proved `bound` on the cuts of `graph` shows `cut` to be optimal for the user."""
        if self.allowance is not None:
            return bound - cut <= self.allowance
        signs_kept = self.reduction.kind in ("maxcut", "ising")  # each weight is a single term
        return signs_kept and cut == self.graph.positive_weight
