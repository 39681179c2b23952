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


def tolerance(sizes: Any) -> Any:
    """By how much constraints of these sizes may be missed. Below a size of 1, it shrinks in proportion."""
    return TOLERANCE * np.minimum(sizes, 1) + _NOISE * sizes


def rounded_inward(limits: np.ndarray, inward: np.ufunc, nearness: Any) -> np.ndarray:
    """Round limits to integers with `inward`, except that one within `nearness` of an integer is that one."""
    finite = np.where(np.isfinite(limits), limits, 0)
    nearly_integer = np.abs(finite - np.rint(finite)) <= nearness
    return np.where(nearly_integer, np.rint(limits), inward(limits))


class Feasibility:
    """Decides in floats where their error cannot matter, and otherwise in exact fractions."""

    def __init__(self, rows: "LinearRows", ranges: Domain) -> None:
        self._rows = rows
        self._ranges = ranges
        self.matrix = rows.matrix(len(ranges.low))
        self._absolute = abs(self.matrix)
        self.integer = rows.integer()
        """Which constraints have only integer coefficients."""
        reach = np.maximum(np.abs(ranges.low), np.abs(ranges.high)) + (ranges.high - ranges.low)
        self.exact = self.integer & (self._absolute @ reach < FLOAT_INTEGERS / 2)
        """Which integer constraints also have sums that floats hold exactly."""
        self.lower = self._tightened(rows.lower, np.ceil)
        self.upper = self._tightened(rows.upper, np.floor)
        self._sum_errors = np.where(self.exact, 0, ROUNDING * (np.diff(rows.starts) + 8))
        self._scaled: dict[int, tuple[np.ndarray, int]] = {}

    def _tightened(self, bounds: np.ndarray, inward: np.ufunc) -> np.ndarray:
        """Integer bounds for integer constraints. One like 0.3 / 0.1 is the integer that it was meant as."""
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
        broken, doubtful = np.zeros((2, *terms.shape), bool)
        for misses, bounds in ((self.lower - most, self.lower), (least - self.upper, self.upper)):
            sizes = terms + np.abs(np.where(np.isfinite(bounds), bounds, 0))
            excess = misses - np.where(self.integer, 0, tolerance(sizes))
            error = 2 * self._sum_errors * sizes  # `high - low` can be twice as large as either
            broken |= excess > error
            doubtful |= np.abs(excess) < error
        for at, row in np.argwhere(doubtful & ~broken).tolist():
            broken[at, row] = self._broken_exactly(row, low[at], high[at])
        return broken

    def _broken_exactly(self, row: int, low: np.ndarray, high: np.ndarray) -> bool:
        rows = self._rows
        entries = slice(*self._rows.starts[row : row + 2])
        if row not in self._scaled:
            ratios = [coefficient.as_integer_ratio() for coefficient in rows.coefficients[entries].tolist()]
            common = math.lcm(*{below for _, below in ratios})
            integers = np.array([above * (common // below) for above, below in ratios], object)
            self._scaled[row] = integers, common
        numerators, common = self._scaled[row]
        ends = numerators * np.array([low, high])[:, rows.variables[entries]].astype(object)
        least = Fraction(ends.min(axis=0).sum(), common)
        most = Fraction(ends.max(axis=0).sum(), common)
        terms = Fraction(abs(ends).max(axis=0).sum(), common)
        sides = (-1, most, rows.lower, self.lower), (1, least, rows.upper, self.upper)
        for sign, total, given, tight in sides:
            if math.isfinite(tight[row]):
                held = self.integer[row] and abs(tight[row]) < FLOAT_INTEGERS / 2
                bound = Fraction((tight if held else given)[row])
                size = float(terms + abs(bound))
                allowed = 0 if self.integer[row] else float(tolerance(size))
                if sign * (total - bound) > allowed:
                    return True
        return False
