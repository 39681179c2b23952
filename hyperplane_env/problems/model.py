"""Models: bounded whole variables, a polynomial objective and linear rows, in the user's own numbers."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import FLOAT_WHOLE, all_whole, exact_sum
from hyperplane_env.problems.problem import Domain, Problem

PLAIN = np.iinfo(np.int64).min
"""As a factor's case: the variable's value itself."""
TOLERANCE = 1e-9
"""By which a row with fractions may be missed, as a share of its largest coefficient or bound."""


def run_sums(values: np.ndarray, starts: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
    """`operation` over each `values[starts[i] : starts[i + 1]]`. An empty run gives its identity, or 0."""
    sums = np.full(len(starts) - 1, operation.identity or 0, values.dtype)
    if len(filled := np.flatnonzero(np.diff(starts))):
        sums[filled] = operation.reduceat(values, starts[filled])
    return sums


class Polynomial(NamedTuple):
    """Term t is `coefficients[t]` times the factors from `starts[t]` to `starts[t + 1]`.

    A factor is a variable's value, or 1 if that value is the factor's case and 0 if not.
    """

    starts: np.ndarray
    variables: np.ndarray
    cases: np.ndarray
    coefficients: np.ndarray  # an exact array

    def value(self, values: np.ndarray) -> float:
        own = values[self.variables].astype(np.int64)
        products = run_sums(np.where(self.cases == PLAIN, own, own == self.cases), self.starts, np.multiply)
        coefficients, products = self.coefficients[products != 0], products[products != 0]
        if coefficients.dtype != object and np.abs(products).max(initial=0) <= 1:
            return exact_sum(coefficients * products)
        pairs = zip(coefficients.tolist(), products.tolist(), strict=True)
        total = sum((Fraction(coefficient) * product for coefficient, product in pairs), Fraction(0))
        return int(total) if total.denominator == 1 and abs(total) >= FLOAT_WHOLE else float(total)


class LinearRows(NamedTuple):
    """Row r keeps its entries, from `starts[r]` to `starts[r + 1]`, between `lower[r]` and `upper[r]`."""

    starts: np.ndarray
    variables: np.ndarray
    coefficients: np.ndarray  # an exact array
    lower: np.ndarray  # these two hold infinities, and may hold Python's ints
    upper: np.ndarray
    names: Sequence[Hashable]

    @classmethod
    def none(cls) -> "LinearRows":
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), ())

    def followed_by(self, more: "LinearRows") -> "LinearRows":
        places, coefficients, lower, upper = map(np.concatenate, zip(self[1:5], more[1:5], strict=True))
        starts = np.append(self.starts[:-1], more.starts + self.starts[-1])
        return LinearRows(starts, places, coefficients, lower, upper, (*self.names, *more.names))

    def matrix(self, variables: int) -> sparse.csr_array:
        entries = (self.coefficients.astype(np.float64), self.variables.copy(), self.starts.copy())
        return sparse.csr_array(entries, shape=(len(self.names), variables))

    def whole(self) -> np.ndarray:
        """Which rows have only whole numbers."""
        coefficients, lower, upper = (part.astype(np.float64) for part in self[2:5])
        fractional = run_sums((coefficients != np.rint(coefficients)).astype(np.int64), self.starts)
        return (fractional == 0) & (lower == np.rint(lower)) & (upper == np.rint(upper))

    def sizes(self) -> np.ndarray:
        """Each row's largest coefficient or finite bound."""
        bounds = np.abs(np.nan_to_num(np.array([self.lower, self.upper], np.float64), posinf=0, neginf=0))
        largest = run_sums(np.abs(self.coefficients.astype(np.float64)), self.starts, np.maximum)
        return np.maximum(largest, bounds.max(axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Model(Problem):
    labels: Sequence[Hashable]
    ranges: Domain  # int64 arrays
    polynomial: Polynomial
    rows: LinearRows
    name: str = "model"
    kind: str = "model"
    maximize: bool = False
    ceiling: float | None = None
    """For "maxsat", the weight of all soft clauses."""

    @property
    def domain(self) -> Domain:
        return self.ranges

    @property
    def objective_noun(self) -> str:
        return "weight of clauses met" if self.kind == "maxsat" else "objective"

    def describe(self) -> str:
        order, rows = int(np.diff(self.polynomial.starts).max(initial=0)), len(self.rows.names)
        return (
            f"model of {len(self.labels):,} variables and {rows:,} row{'s' * (rows != 1)}, of order {order}"
        )

    @cached_property
    def integral(self) -> bool:
        """Whether every value of the objective is a whole number."""
        coefficients = self.polynomial.coefficients
        return (
            all(c == math.floor(c) for c in coefficients)
            if coefficients.dtype == object
            else all_whole(coefficients)
        )

    def objective(self, values: np.ndarray) -> float:
        value = self.polynomial.value(values)
        return int(value) if self.integral else float(value)

    def reaches(self) -> np.ndarray:
        """How large each term but the constant can be."""
        starts, variables, cases, coefficients = self.polynomial
        sizes = np.maximum(np.abs(self.ranges.low), np.abs(self.ranges.high)).astype(np.float64)
        products = run_sums(np.where(cases == PLAIN, sizes[variables], 1), starts, np.multiply)
        return (coefficients.astype(np.float64) * products)[np.diff(starts) > 0]

    @cached_property
    def wide_rows(self) -> np.ndarray:
        """Which whole rows have sums that floats may round."""
        reach = np.maximum(np.abs(self.ranges.low), np.abs(self.ranges.high)) + (
            self.ranges.high - self.ranges.low
        )
        return self.rows.whole() & (abs(self.rows.matrix(len(self.labels))) @ reach >= FLOAT_WHOLE / 2)

    @cached_property
    def _checks(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        rows = self.rows
        slack = np.where(rows.whole(), 0, TOLERANCE * rows.sizes())
        return (
            rows.matrix(len(self.labels)),
            rows.lower.astype(float) - slack,
            rows.upper.astype(float) + slack,
        )

    def broken(self, values: np.ndarray) -> np.ndarray:
        """For (assignments, variables) values, which rows each breaks: exactly, if the row is whole."""
        (matrix, lower, upper), rows = self._checks, self.rows
        sums = (matrix @ values.T.astype(np.float64)).T
        broken = (sums < lower) | (sums > upper)
        for row, (at, own) in itertools.product(np.flatnonzero(self.wide_rows), enumerate(values)):
            entries = slice(rows.starts[row], rows.starts[row + 1])
            pairs = zip(
                rows.coefficients[entries].tolist(), own[rows.variables[entries]].tolist(), strict=True
            )
            total = sum(int(coefficient) * value for coefficient, value in pairs)
            broken[at, row] = (
                not rows.lower[row : row + 1].item() <= total <= rows.upper[row : row + 1].item()
            )
        return broken

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without cached values

    def __repr__(self) -> str:
        return f"Model({self.name!r}, variables={len(self.labels)}, rows={len(self.rows.names)})"
