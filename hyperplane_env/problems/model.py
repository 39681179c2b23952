"""Models: bounded integer variables, a polynomial objective and linear constraints, as stated."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import FLOAT_INTEGERS, all_integers, exact_sum, run_sums
from hyperplane_env.problems.feasibility import Feasibility
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.support.text import counted

PLAIN = np.iinfo(np.int64).min
"""In place of a factor's case, marks a factor that is the variable's value itself."""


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
        return int(total) if total.denominator == 1 and abs(total) >= FLOAT_INTEGERS else float(total)


class LinearRows(NamedTuple):
    """Constraint r keeps the sum of entries `starts[r] : starts[r + 1]` in `[lower[r], upper[r]]`."""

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

    def integer(self) -> np.ndarray:
        """Which constraints have only integer coefficients."""
        return run_sums((self.coefficients // 1 != self.coefficients).astype(np.int64), self.starts) == 0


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
        order = int(np.diff(self.polynomial.starts).max(initial=0))
        kind = {0: "linear model", 1: "linear model", 2: "quadratic model"}.get(
            order, f"model of order {order}"
        )
        sizes = counted(len(self.labels), "variable"), counted(len(self.rows.names), "constraint")
        return f"{kind} with {sizes[0]} and {sizes[1]}"

    @cached_property
    def integral(self) -> bool:
        """Whether every value of the objective is an integer."""
        coefficients = self.polynomial.coefficients
        return (
            all(c == math.floor(c) for c in coefficients)
            if coefficients.dtype == object
            else all_integers(coefficients)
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
    def feasibility(self) -> Feasibility:
        return Feasibility(self.rows, self.ranges)

    def broken(self, values: np.ndarray) -> np.ndarray:
        """For (assignments, variables) values, which constraints each assignment breaks."""
        return self.feasibility.broken(values)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without cached values

    def __repr__(self) -> str:
        return f"Model({self.name!r}, variables={len(self.labels)}, rows={len(self.rows.names)})"
