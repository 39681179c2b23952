"""A model with a linear objective, in the arrays that a solver for linear programs takes."""

import copy
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from hyperplane_env.problems.feasibility import ROUNDING, tolerance
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.mixed.products import Linearized
from hyperplane_env.problems.mixed.ranges import implied_ranges, unbounded
from hyperplane_env.problems.model import PLAIN, Model
from hyperplane_env.problems.problem import Domain


def has_linear_objective(model: Model) -> bool:
    """Whether no term has two factors, and every factor that tests a case has a variable of 0 or 1."""
    starts, variables, cases, _ = model.polynomial
    tested = variables[cases != PLAIN]
    binary = (model.ranges.low[tested] >= 0) & (model.ranges.high[tested] <= 1)
    return bool(np.diff(starts).max(initial=0) <= 1 and binary.all())


class LinearProgram:
    """Minimise `costs @ x + constant` with `lower <= matrix @ x <= upper` and `low <= x <= high`.

    The costs are zero unless the objective is linear. A spin is the column `(spin - its lowest value) / 2`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._linearized = None
        ranges = Domain(*(part.astype(np.float64) for part in model.ranges))
        constraints = model.rows
        lower = constraints.lower.astype(np.float64)
        upper = constraints.upper.astype(np.float64)
        self.implied = False
        """Whether some bounds follow from the constraints, since the factors of products had none."""
        self.named = np.ones(len(lower), bool)
        """Which of the first constraints are the user's own."""
        if not isinstance(model, MixedModel):
            below, above = model.feasibility.widest_tolerances()
            lower = model.feasibility.lower - below
            upper = model.feasibility.upper + above
        else:
            lower[~model.mixed_rows] = model.feasibility.lower
            upper[~model.mixed_rows] = model.feasibility.upper
            self.named[[at for defining in model.maxima.values() for at in defining]] = False
            if model.products:
                factors = [at for own in model.products.values() for at in own]
                self.implied = bool(unbounded(ranges)[factors].any())
                ranges = (
                    implied_ranges(model.ranges, constraints, model.products)
                    if self.implied
                    else model.ranges
                )
                self._linearized = Linearized(ranges, constraints, model.products, model.column_name)
                ranges = self._linearized.ranges
                constraints = self._linearized.rows
        self.names: Sequence[Hashable] = constraints.names
        self.integer = ranges.step > 0
        self.steps = np.maximum(ranges.step, 1)
        self.origin = np.where(ranges.step > 1, ranges.low, 0)
        self.low = (ranges.low - self.origin) / self.steps
        self.high = (ranges.high - self.origin) / self.steps
        matrix = constraints.matrix(len(self.low))
        self.lower = (
            np.append(lower, constraints.lower[len(lower) :]).astype(np.float64) - matrix @ self.origin
        )
        self.upper = (
            np.append(upper, constraints.upper[len(upper) :]).astype(np.float64) - matrix @ self.origin
        )
        self.matrix = sparse.csr_array(matrix @ sparse.diags_array(self.steps.astype(np.float64)))
        self.costs = np.zeros(len(self.low))
        self.constant = 0.0
        if has_linear_objective(model):
            starts, variables, cases, coefficients = model.polynomial
            costs = coefficients.astype(np.float64) * (-1 if model.maximize else 1)
            single = costs[np.diff(starts) == 1]
            directions = np.select([cases == 0, np.isin(cases, (1, PLAIN))], [-1, 1])
            slopes = np.bincount(variables, single * directions, len(self.low))
            self.costs = slopes * self.steps
            at_zero = costs[np.diff(starts) == 0].sum() + single[cases == 0].sum()
            self.constant = at_zero + slopes @ self.origin

    def with_integers_at(self, columns: np.ndarray) -> "LinearProgram":
        """A copy with the integers fixed at the nearest to these, and their terms moved into the limits."""
        integers = np.where(self.integer, np.rint(columns), 0)
        other = copy.copy(self)
        other.low = np.where(self.integer, integers, self.low)
        other.high = np.where(self.integer, integers, self.high)
        other.matrix = sparse.csr_array(self.matrix @ sparse.diags_array(np.where(self.integer, 0.0, 1.0)))
        other.matrix.eliminate_zeros()
        sums = self.matrix @ integers
        sizes = abs(self.matrix) @ np.abs(integers)
        allowed = np.where(np.diff(other.matrix.indptr) > 0, ROUNDING * sizes, tolerance(2 * sizes))
        other.lower = self.lower - sums - allowed
        other.upper = self.upper - sums + allowed
        return other

    def without(self, places: np.ndarray, values: np.ndarray) -> "LinearProgram | None":
        """A copy in which these integer columns cannot all have these values; None if that is not linear."""
        at_top = values == self.high[places]
        if not (at_top | (values == self.low[places])).all():
            return None
        signs = np.where(at_top, -1.0, 1.0)
        moved = sparse.csr_array((signs, places, [0, len(places)]), shape=(1, len(self.low)))
        other = copy.copy(self)
        other.matrix = sparse.vstack([self.matrix, moved], "csr")
        other.lower = np.append(self.lower, 1 + signs @ values)
        other.upper = np.append(self.upper, np.inf)
        return other

    def columns(self, values: np.ndarray) -> np.ndarray:
        """Convert an assignment of the model's variables to `x`."""
        columns = self.model.completed(values) if isinstance(self.model, MixedModel) else values
        extended = self._linearized.extended(columns) if self._linearized else columns
        return (extended - self.origin) / self.steps

    def values(self, columns: np.ndarray) -> np.ndarray:
        """Convert `x` to the model's variables, within their bounds and with integers rounded."""
        columns = np.where(self.integer, np.rint(columns), columns).clip(self.low, self.high)
        values = (self.origin + self.steps * columns)[: len(self.model.labels)]
        return self.model.shown(values) if isinstance(self.model, MixedModel) else values.astype(np.int64)
