"""Any problem as Max-Cut in 64-bit whole numbers, where the search and the proofs add without rounding."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.support.errors import warn

_ROOM = 2.0**60  # for the sum of the weights' sizes; reductions double it, and gains double it again
_FAR_APART = 2.0**32
# A problem with fractional terms is solved once nothing is better by more than the smaller of these
# shares: of the sum of the terms' sizes, and of the smallest.
_OF_SUM, _OF_SMALLEST = 1e-11, 1e-3


@dataclass(frozen=True)
class _Scale:
    """Whole numbers that stand for terms, in any sum of them with the factors -1, 0 and 1."""

    numbers: np.ndarray
    unit: Fraction
    error: float = 0.0  # the most by which a restored sum is off
    step: int = 0  # if not 0, far larger terms are multiples of this, and each step is worth `excess` more
    excess: Fraction = Fraction(0)

    def restored(self, total: Fraction) -> Fraction:
        """It rises with `total`, so it carries bounds as well as values."""
        return total * self.unit + (round(total / self.step) * self.excess if self.step else 0)


def _scaled(terms: np.ndarray, room: float) -> _Scale:
    """The terms as multiples of a common unit if they have one, or else rounded finely. Signs are kept."""
    sizes = np.abs(terms)
    total = float(sizes.sum())
    if not total:
        return _Scale(np.zeros(len(terms), np.int64), Fraction(1))
    if total < room and np.array_equal(numbers := terms.astype(np.int64), terms) and sizes.max() < _FAR_APART:
        return _Scale(numbers, Fraction(1))
    smallest = float(sizes[sizes > 0].min())
    if total > _FAR_APART * smallest and (scale := _in_two_tiers(terms, room)):
        return scale
    if total < room and np.array_equal(numbers := terms.astype(np.int64), terms):
        return _Scale(numbers, Fraction(1))
    for unit in (Fraction(smallest), *(Fraction(1, 10**places) for places in range(1, 13))):
        if (
            total < min(room, 2.0**46) * unit
            and smallest > 1e-290
            and _multiples(terms[:50], unit)
            and _multiples(terms, unit)
        ):
            numbers = np.rint(terms / float(unit))
            exact = math.frexp(unit)[0] == 0.5 and np.array_equal(numbers * float(unit), terms)
            return _Scale(numbers.astype(np.int64), unit, 0.0 if exact else 2.0**-50 * total)
    power = math.frexp(total)[1] - math.frexp(room)[1] + 1
    fine = np.ldexp(terms, -power)
    numbers = np.where(np.abs(fine) < 1, np.sign(terms), np.rint(fine))
    error = math.ldexp(1.001 * float(np.abs(fine - numbers).sum()), power)
    return _Scale(numbers.astype(np.int64), Fraction(2) ** power, error)


def _multiples(terms: np.ndarray, unit: Fraction) -> bool:
    ratios = terms / float(unit)
    return bool(np.all(np.abs(ratios - np.rint(ratios)) <= 2.0**-51 * np.abs(ratios)))


def _in_two_tiers(terms: np.ndarray, room: float) -> _Scale | None:
    """If the large terms have a unit that outweighs all the small ones, a smaller one ranks sums the same."""
    sizes = np.unique(np.abs(terms[terms != 0]))
    gaps = np.diff(np.log2(sizes))
    if not len(gaps) or gaps.max() < 8:
        return None
    above = sizes[gaps.argmax() + 1 :]
    large, base = np.abs(terms) >= above[0], Fraction(2) ** (math.frexp(above[0])[1] - 53)
    unit = base * math.gcd(*(int(Fraction(size) / base) for size in above[:100_000].tolist()))
    if len(above) > 100_000 or unit < 16 * np.abs(terms[~large]).sum() or above[-1] > 2.0**24 * unit:
        return None
    counts = np.rint(terms[large] / float(unit))
    small = _scaled(np.where(large, 0, terms), room / (4 + 4 * np.abs(counts).sum()))
    step = 3 * int(np.abs(small.numbers).sum())
    if small.step or step * (1 + np.abs(counts).sum()) >= room or unit < step * small.unit:
        return None
    small.numbers[large] = counts.astype(np.int64) * step
    return _Scale(small.numbers, small.unit, small.error, step, unit - step * small.unit)


class Whole:
    """`graph` has int64 weights, none of them zero. For a quadratic problem its last node is the anchor."""

    def __init__(self, problem: Graph, maximize: bool = False) -> None:
        self.problem, self._offset = problem, Fraction(0)
        self.sign = 1
        """1 if the user's value rises with the cut, and -1 if it falls."""
        self._terms, tails, heads = problem.weights, problem.tails, problem.heads
        if not isinstance(problem, Quadratic):
            self._scale = _scaled(self._terms, _ROOM)
            nodes, weights, self._base, self._slope = problem.num_nodes, self._scale.numbers, 0, Fraction(1)
        else:
            self.sign, self._offset = 1 if problem.maximized(maximize) else -1, Fraction(problem.offset)
            self._terms = np.concatenate([problem.weights, problem.linear])
            self._scale = _scaled(self._terms, _ROOM / 4)
            n, (pairs, linear) = problem.num_nodes, np.split(self._scale.numbers, [problem.num_edges])
            if problem.kind == "ising":  # as in `Quadratic.to_maxcut`
                self._base, self._slope = int(self._scale.numbers.sum()), Fraction(2 * self.sign)
            else:
                self._base, self._slope, linear = 0, Fraction(self.sign, 2), -2 * linear
                for ends in (tails, heads):
                    np.subtract.at(linear, ends, pairs)
            places = np.searchsorted(tails, np.arange(n, dtype=np.uint32), side="right")
            tails, heads = np.insert(tails, places, np.arange(n)), np.insert(heads, places, n)
            nodes, weights = n + 1, np.insert(pairs, places, linear)
            weights *= -self.sign
        if not weights.all():
            tails, heads, weights = (array[weights != 0] for array in (tails, heads, weights))
        self.graph = Graph(range(nodes), tails, heads, weights, problem.name)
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
                f"{self.problem.name}: terms from {smallest:g} to {sizes.max():g} are too far apart in size "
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
        """A bound on the cuts of `graph`, from one on those of `as_maxcut(problem)`."""
        slip = self.problem.reduction_error() if isinstance(self.problem, Quadratic) else 0.0
        most = (
            self.sign * self.value(0)
            + abs(self._slope) * (Fraction(bound) + Fraction(slip))
            + 2 * Fraction(self.error)
        )
        return min(self._first_cut(lambda reached: reached > most) - 1, int(self.graph.positive_weight))

    def to_maxcut_bound(self, bound: int) -> float:
        """The reverse."""
        slip = self.problem.reduction_error() if isinstance(self.problem, Quadratic) else 0.0
        exact = (self.sign * (self.bound(bound) - self.value(0)) + Fraction(self.error)) / abs(
            self._slope
        ) + Fraction(slip)
        return float(exact) if Fraction(float(exact)) >= exact else math.nextafter(float(exact), math.inf)

    def proves(self, cut: int, bound: int) -> bool:
        """Whether a proved `bound` on the cuts of `graph` shows `cut` to be optimal for the user."""
        if self.allowance is not None:
            return bound - cut <= self.allowance
        signs_kept = not isinstance(self.problem, Quadratic) or self.problem.kind == "ising"
        return signs_kept and cut == self.graph.positive_weight
