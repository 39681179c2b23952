"""When an assignment meets a model's constraints. Every other check follows this definition.

A constraint with integer coefficients holds exactly. Any other may be missed by `tolerance` of its *size* at
the assignment: the sum of the absolute values of its terms and of the bound that is missed.
"""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS
from hyperplane_env.problems.problem import Domain

if TYPE_CHECKING:
    from hyperplane_env.problems.model import LinearRows

TOLERANCE = 1e-6  # the absolute miss that HiGHS and SCIP allow, since numbers often have six decimals
ROUNDING = 2.0**-52  # twice the relative error of one float operation
_NOISE = 2 * ROUNDING  # the share of a constraint's size that its numbers can have lost as floats
# The limit of an integer constraint stands for an integer if it is this near to one, as 2.9999999999 is.
_NEARLY_INTEGER = 5e-10
_COMPUTED = 1e-14  # a large limit that was computed in floats can be off by this share too
_EXTRA_ROUNDINGS = 8  # the operations in a check of a constraint, beyond one for each of its terms


def tolerance(sizes: Any) -> Any:
    """By how much constraints of these sizes may be missed. Below a size of 1, it shrinks in proportion."""
    return TOLERANCE * np.minimum(sizes, 1) + _NOISE * sizes


def rounded_inward(limits: np.ndarray, inward: np.ufunc, nearness: Any) -> np.ndarray:
    """Round limits to integers with `inward`, except that one within `nearness` of an integer is that one."""
    finite = np.where(np.isfinite(limits), limits, 0)
    nearly_integer = np.abs(finite - np.rint(finite)) <= nearness
    return np.where(nearly_integer, np.rint(limits), inward(limits))


class Feasibility:
    """Checks constraints: in floats where their error cannot matter, and otherwise in exact fractions."""

    def __init__(self, constraints: "LinearRows", ranges: Domain) -> None:
        self._constraints = constraints
        self._ranges = ranges
        self.matrix = constraints.matrix(len(ranges.low))
        self._absolute = abs(self.matrix)
        self.integer = constraints.integer()
        """Which constraints have only integer coefficients."""
        reach = np.maximum(np.abs(ranges.low), np.abs(ranges.high)) + (ranges.high - ranges.low)
        self.exact = self.integer & (self._absolute @ reach < FLOAT_INTEGERS / 2)
        """Which integer constraints also have sums that floats hold exactly."""
        self.lower = self._tightened(constraints.lower, np.ceil)
        self.upper = self._tightened(constraints.upper, np.floor)
        roundings = np.diff(constraints.starts) + _EXTRA_ROUNDINGS
        self._sum_errors = np.where(self.exact, 0, ROUNDING * roundings)
        self._scaled: dict[int, tuple[np.ndarray, int]] = {}

    def _tightened(self, bounds: np.ndarray, inward: np.ufunc) -> np.ndarray:
        """Round the bounds of integer constraints. A bound like 0.3 / 0.1 becomes the integer it means."""
        bounds = bounds.astype(np.float64)
        nearness = np.clip(_COMPUTED * np.abs(bounds), _NEARLY_INTEGER, TOLERANCE)
        return np.where(self.integer, rounded_inward(bounds, inward, nearness), bounds)

    def widest_tolerances(self) -> tuple[np.ndarray, np.ndarray]:
        """The most by which any feasible assignment is below each lower bound, and above each upper one.

        Where a bound is only just missed, the positive terms balance the negative ones and the bound. So the
        smaller of the two groups limits the size, and a big-M coefficient does not widen the tolerance.
        """
        low, high, _ = self._ranges
        plus = self.matrix.maximum(0)
        minus = self.matrix.minimum(0)
        positive = plus @ np.maximum(high, 0) + minus @ np.minimum(low, 0)
        negative = -(minus @ np.maximum(high, 0) + plus @ np.minimum(low, 0))

        def widest(bounds: np.ndarray) -> np.ndarray:
            bounds = np.where(np.isfinite(bounds), bounds, 0)
            sizes = 2 * np.minimum(positive + np.maximum(-bounds, 0), negative + np.maximum(bounds, 0))
            with_the_miss = 1 + 10 * TOLERANCE  # the miss adds to the size, and this sum is rounded
            return np.where(self.integer, 0, with_the_miss * tolerance(sizes))

        return widest(self.lower), widest(self.upper)

    def broken(self, low: np.ndarray, high: np.ndarray | None = None) -> np.ndarray:
        """Which constraints each of the (assignments, variables) values `low` breaks.

        With `high`, a constraint counts only if all assignments from `low` to `high` are sure to break it.
        """
        least = most = (self.matrix @ low.T.astype(np.float64)).T
        if high is None:
            high = low
        else:
            least = least + (self.matrix.minimum(0) @ (high - low).T.astype(np.float64)).T
            most = most + (self.matrix.maximum(0) @ (high - low).T.astype(np.float64)).T
        if self.exact.all():
            return (most < self.lower) | (least > self.upper)
        terms = (self._absolute @ np.maximum(np.abs(low), np.abs(high)).T.astype(np.float64)).T
        broken = np.zeros(terms.shape, bool)
        doubtful = np.zeros(terms.shape, bool)
        for misses, bounds in ((self.lower - most, self.lower), (least - self.upper, self.upper)):
            sizes = terms + np.abs(np.where(np.isfinite(bounds), bounds, 0))
            excess = misses - np.where(self.integer, 0, tolerance(sizes))
            error = 2 * self._sum_errors * sizes  # `high - low` can be twice as large as either
            broken |= excess > error
            doubtful |= np.abs(excess) < error
        for at, constraint in np.argwhere(doubtful & ~broken).tolist():
            broken[at, constraint] = self._broken_exactly(constraint, low[at], high[at])
        return broken

    def _broken_exactly(self, constraint: int, low: np.ndarray, high: np.ndarray) -> bool:
        constraints = self._constraints
        entries = constraints.span(constraint)
        if constraint not in self._scaled:
            self._scaled[constraint] = _over_one_denominator(constraints.coefficients[entries])
        numerators, denominator = self._scaled[constraint]
        ends = numerators * np.array([low, high])[:, constraints.variables[entries]].astype(object)
        least = Fraction(ends.min(axis=0).sum(), denominator)
        most = Fraction(ends.max(axis=0).sum(), denominator)
        terms = Fraction(abs(ends).max(axis=0).sum(), denominator)
        is_integer = self.integer[constraint]
        for sign, total, given, tightened in (
            (-1, most, constraints.lower[constraint], self.lower[constraint]),
            (1, least, constraints.upper[constraint], self.upper[constraint]),
        ):
            if not math.isfinite(tightened):
                continue
            tightened_exactly = is_integer and abs(tightened) < FLOAT_INTEGERS / 2
            bound = Fraction(tightened if tightened_exactly else given)
            size = float(terms + abs(bound))
            allowed = 0 if is_integer else float(tolerance(size))
            if sign * (total - bound) > allowed:
                return True
        return False


def _over_one_denominator(numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """The numerators of these numbers, as Python's ints, and their least common denominator."""
    ratios = [number.as_integer_ratio() for number in numbers.tolist()]
    common = math.lcm(*{denominator for _, denominator in ratios})
    numerators = [numerator * (common // denominator) for numerator, denominator in ratios]
    return np.array(numerators, object), common
