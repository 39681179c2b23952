"""A model that has continuous or unbounded variables, or nonlinear constraints, as a user stated it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS, run_sums
from hyperplane_env.problems.feasibility import ROUNDING, TOLERANCE, Feasibility, tolerance
from hyperplane_env.problems.model import PLAIN, Model, missed_by
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError

OTHER_SOLVERS = "SCIP (pyscipopt) and Gurobi take"


@dataclass(frozen=True, eq=False, repr=False)
class MixedModel(Model):
    """A model whose `ranges` are floats, may be infinite, and have the step 0 for a continuous variable.

    The *columns* are the user's variables, which `labels` names, and then *helpers*, whose values follow from
    those of earlier columns. Constraints are linear in the columns.
    """

    products: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The factors of each helper that is a product."""
    maxima: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The constraints `form - helper <= bound` of each helper that is the least number to meet them."""

    def __post_init__(self) -> None:
        """Refuse a model that gains from a larger maximum, since a maximum is bounded only from below."""
        if not self.maxima:
            return
        constraints = self.rows
        polynomial = self.polynomial
        orders = np.diff(self.polynomial.starts)
        lower = constraints.lower[constraints.owners]
        upper = constraints.upper[constraints.owners]
        signs = constraints.coefficients
        own = np.full(len(constraints.names), -1)
        for column, defining in self.maxima.items():
            own[list(defining)] = column
        loosened = ((signs > 0) & (lower > -np.inf)) | ((signs < 0) & (upper < np.inf))
        gains = polynomial.coefficients > 0 if self.maximize else polynomial.coefficients < 0
        gains |= polynomial.holding(self.ranges.low < 0) & (orders > 1)
        wrong = {
            *constraints.variables[loosened & (own[constraints.owners] != constraints.variables)].tolist(),
            *polynomial.variables[gains[polynomial.owners]].tolist(),
            *(column for factors in self.products.values() for column in factors),
        }
        misused = wrong & self.maxima.keys()
        if misused:
            column = min(misused)
            raise InputError(
                f"{self.column_name(column)} is not used in a convex way: something gains from a larger "
                f"maximum or a smaller minimum. State it with binary variables; {OTHER_SOLVERS} more"
            )

    def column_name(self, column: int) -> str:
        if column in self.products:
            return f"the product of {' and '.join(map(self.column_name, self.products[column]))}"
        if column in self.maxima:
            return str(self.rows.names[self.maxima[column][0]])
        return f"the variable {self.labels[column]!r}"

    @property
    def domain(self) -> Domain:
        return Domain(*(part[: len(self.labels)] for part in self.ranges))

    @cached_property
    def continuous(self) -> np.ndarray:
        return self.ranges.step == 0

    @cached_property
    def integral(self) -> bool:
        return super().integral and not self.continuous[self.polynomial.variables].any()

    def describe(self) -> str:
        hidden = sum(map(len, self.maxima.values()))
        stated = self.rows._replace(names=self.rows.names[hidden:])  # only their number is shown
        plain = Model(self.labels, self.ranges, self.polynomial, stated).describe()
        return plain.replace("linear", "nonlinear" if self.products else "linear")

    def with_fixed(self, places: np.ndarray, values: np.ndarray, maximize: bool) -> Self:
        changes_sense = maximize and not self.maximize
        if not len(places) and not changes_sense:
            return self
        low = self.ranges.low.copy()
        high = self.ranges.high.copy()
        low[places] = values
        high[places] = values
        return replace(self, ranges=Domain(low, high, self.ranges.step), maximize=maximize or self.maximize)

    def completed(self, values: np.ndarray) -> np.ndarray:
        """The float values of all columns, from one assignment of the user's variables."""
        constraints = self.rows
        columns = np.zeros(len(self.ranges.low))
        columns[: len(self.labels)] = values[: len(self.labels)]
        places, starts, factors = self._product_arrays
        columns[places] = run_sums(columns[factors], starts, np.multiply)
        for column, defining in sorted(self.maxima.items()):
            spans = map(constraints.span, defining)
            sums = np.array(
                [constraints.coefficients[at] @ columns[constraints.variables[at]] for at in spans]
            )
            columns[column] = (sums - constraints.upper[list(defining)]).max(initial=self.ranges.low[column])
        return columns

    @cached_property
    def _product_arrays(self) -> tuple[np.ndarray, ...]:
        factors = [column for own in self.products.values() for column in own]
        starts = np.cumsum([0, *map(len, self.products.values())])
        return np.array(list(self.products), np.int64), starts, np.array(factors, np.int64)

    def shown(self, columns: np.ndarray) -> np.ndarray:
        """The user's variables as Python's numbers: an int for an integer, and else a float."""
        values = columns[: len(self.labels)] + 0.0  # Adding 0.0 turns -0.0 into 0.0.
        integer = ~self.continuous[: len(self.labels)]
        shown = values.astype(object)
        shown[integer] = values[integer].astype(np.int64).astype(object)
        return shown

    def labelled(self, values: np.ndarray) -> dict[Any, Any]:
        return dict(zip(self.labels, values.tolist(), strict=True))

    def objective(self, values: np.ndarray) -> float:
        columns = self.completed(values)
        polynomial = self.polynomial
        exact = polynomial.value(np.where(self.continuous, 0, columns))
        if self.integral:
            return int(exact)
        starts, variables, cases, coefficients = polynomial.chosen(polynomial.holding(self.continuous))
        factors = np.where(cases == PLAIN, columns[variables], columns[variables] == cases)
        return math.fsum([exact, *(coefficients.astype(np.float64) * run_sums(factors, starts, np.multiply))])

    @cached_property
    def mixed_rows(self) -> np.ndarray:
        """Which constraints hold a continuous column."""
        return run_sums(self.continuous[self.rows.variables].astype(np.int64), self.rows.starts) > 0

    @cached_property
    def feasibility(self) -> Feasibility:
        """The check of those constraints that hold only integers."""
        low = self.ranges.low.clip(-FLOAT_INTEGERS, FLOAT_INTEGERS).astype(np.int64)
        high = self.ranges.high.clip(-FLOAT_INTEGERS, FLOAT_INTEGERS).astype(np.int64)
        return Feasibility(self.rows.chosen(~self.mixed_rows), Domain(low, high))

    def broken(self, values: np.ndarray) -> np.ndarray:
        columns = np.array([self.completed(one) for one in values])
        integers = np.where(self.continuous, 0, columns).astype(np.int64)
        broken = np.zeros((len(values), len(self.mixed_rows)), bool)
        broken[:, ~self.mixed_rows] = self.feasibility.broken(integers)
        broken[:, self.mixed_rows] = self._broken_mixed_constraints(columns)
        return broken

    def _broken_mixed_constraints(self, columns: np.ndarray) -> np.ndarray:
        """Which of the constraints on continuous columns are broken.

        They have the usual tolerance, beyond the rounding of their sums.

        That tolerance shrinks with the terms, but a continuous variable that should be 0 is seldom just 0. So
        it is at least `TOLERANCE` times the largest coefficient of such a variable, counted as 1 at most.
        """
        constraints = self.rows.chosen(self.mixed_rows)
        matrix = constraints.matrix(columns.shape[1])
        sums = (matrix @ columns.T).T
        terms = (abs(matrix) @ np.abs(columns).T).T
        on_continuous = np.where(
            self.continuous[constraints.variables], np.abs(constraints.coefficients.astype(float)), 0
        )
        least_allowed = TOLERANCE * np.minimum(run_sums(on_continuous, constraints.starts, np.maximum), 1)
        broken = np.zeros(sums.shape, bool)
        for sign, bounds in (
            (-1, constraints.lower.astype(np.float64)),
            (1, constraints.upper.astype(np.float64)),
        ):
            sizes = terms + np.abs(np.where(np.isfinite(bounds), bounds, 0))
            rounding = ROUNDING * np.diff(constraints.starts) * sizes
            allowed = np.maximum(tolerance(sizes), least_allowed) + rounding
            broken |= ~(sign * (sums - bounds) <= allowed)
        return broken

    def misses(self, values: np.ndarray) -> dict[Hashable, float]:
        return missed_by(self.rows, self.completed(values), self.broken(values[None])[0])
