"""Models: bounded integer variables, a polynomial objective and linear constraints, as a user stated them."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import FLOAT_INTEGERS, all_integers, exact_array, exact_sum, run_sums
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

    @property
    def owners(self) -> np.ndarray:
        """The term of each factor."""
        return np.repeat(np.arange(len(self.coefficients)), np.diff(self.starts))

    def holding(self, variables: np.ndarray) -> np.ndarray:
        """Which terms have a factor in this mask of variables."""
        return run_sums(variables[self.variables].astype(np.int64), self.starts) > 0

    def chosen(self, mask: np.ndarray) -> "Polynomial":
        starts = np.append(0, np.cumsum(np.diff(self.starts)[mask]))
        factors = mask[self.owners]
        return Polynomial(starts, self.variables[factors], self.cases[factors], self.coefficients[mask])

    def plus(self, terms: dict[tuple[int, ...], Any]) -> "Polynomial":
        factors = np.array([place for term in terms for place in term], np.int64)
        return Polynomial(
            np.append(self.starts, self.starts[-1] + np.cumsum(list(map(len, terms)), dtype=np.int64)),
            np.append(self.variables, factors),
            np.append(self.cases, np.full(len(factors), PLAIN)),
            np.append(self.coefficients, exact_array(list(terms.values()))),
        )

    def value(self, values: np.ndarray) -> float:
        own = values[self.variables].astype(np.int64)
        products = run_sums(np.where(self.cases == PLAIN, own, own == self.cases), self.starts, np.multiply)
        coefficients = self.coefficients[products != 0]
        products = products[products != 0]
        if coefficients.dtype != object and np.abs(products).max(initial=0) <= 1:
            return exact_sum(coefficients * products)
        pairs = zip(coefficients.tolist(), products.tolist(), strict=True)
        total = sum((Fraction(coefficient) * product for coefficient, product in pairs), Fraction(0))
        return int(total) if total.denominator == 1 and abs(total) >= FLOAT_INTEGERS else float(total)


class Constraint(NamedTuple):
    entries: dict[int, Any]  # each variable's coefficient
    lower: Any
    upper: Any
    name: Hashable = None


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

    @classmethod
    def listed(cls, constraints: Sequence[Constraint]) -> "LinearRows":
        if not constraints:
            return cls.none()
        entries, lower, upper, names = zip(*constraints, strict=True)
        places = np.array([place for own in entries for place in own], np.int64)
        coefficients = exact_array([value for own in entries for value in own.values()])
        starts = np.cumsum([0, *map(len, entries)])
        return cls(starts, places, coefficients, exact_array(lower), exact_array(upper), names)

    @property
    def owners(self) -> np.ndarray:
        """The constraint of each entry."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.starts))

    def span(self, constraint: int) -> slice:
        """Where one constraint's entries are in `variables` and `coefficients`."""
        return slice(self.starts[constraint], self.starts[constraint + 1])

    def chosen(self, mask: np.ndarray) -> "LinearRows":
        starts = np.append(0, np.cumsum(np.diff(self.starts)[mask]))
        entries = mask[self.owners]
        names = tuple(itertools.compress(self.names, mask))
        variables = self.variables[entries]
        coefficients = self.coefficients[entries]
        return LinearRows(starts, variables, coefficients, self.lower[mask], self.upper[mask], names)

    def followed_by(self, more: "LinearRows") -> "LinearRows":
        return LinearRows(
            starts=np.append(self.starts[:-1], more.starts + self.starts[-1]),
            variables=np.concatenate([self.variables, more.variables]),
            coefficients=np.concatenate([self.coefficients, more.coefficients]),
            lower=np.concatenate([self.lower, more.lower]),
            upper=np.concatenate([self.upper, more.upper]),
            names=(*self.names, *more.names),
        )

    def matrix(self, variables: int) -> sparse.csr_array:
        entries = (self.coefficients.astype(np.float64), self.variables.copy(), self.starts.copy())
        return sparse.csr_array(entries, shape=(len(self.names), variables))

    def integer(self) -> np.ndarray:
        """Which constraints have only integer coefficients."""
        return run_sums((self.coefficients // 1 != self.coefficients).astype(np.int64), self.starts) == 0


def missed_by(constraints: LinearRows, values: np.ndarray, broken: np.ndarray) -> dict[Hashable, float]:
    """By how much an assignment misses each of the constraints that the mask `broken` marks."""
    sums = constraints.matrix(len(values)) @ values.astype(np.float64)
    below = constraints.lower.astype(np.float64) - sums
    above = sums - constraints.upper.astype(np.float64)
    amounts = np.maximum(below, above)
    return {constraints.names[at]: amounts[at].item() for at in np.flatnonzero(broken).tolist()}


@dataclass(frozen=True, eq=False, repr=False)
class Model(Problem):
    labels: Sequence[Hashable]
    ranges: Domain  # int64 arrays
    polynomial: Polynomial
    rows: LinearRows
    """The constraints. Stored data names this field, so it keeps the name of a matrix's rows."""
    name: str = "model"
    kind: str = "model"
    maximize: bool = False
    ceiling: float | None = None
    """For "maxsat", the weight of all soft clauses."""
    declared: Domain | None = field(default=None, kw_only=True)
    """The ranges as they were stated, if the constraints had to supply some of `ranges`."""

    @property
    def domain(self) -> Domain:
        return self.ranges

    @property
    def objective_noun(self) -> str:
        return "weight of clauses met" if self.kind == "maxsat" else "objective"

    def describe(self) -> str:
        order = int(np.diff(self.polynomial.starts).max(initial=0))
        if order < 2:
            kind = "linear model"
        elif order == 2:
            kind = "quadratic model"
        else:
            kind = f"model of order {order}"
        variables = counted(len(self.labels), "variable")
        constraints = counted(len(self.rows.names), "constraint")
        return f"{kind} with {variables} and {constraints}"

    @cached_property
    def integral(self) -> bool:
        """Whether every value of the objective is an integer."""
        coefficients = self.polynomial.coefficients
        if coefficients.dtype == object:
            return all(c == math.floor(c) for c in coefficients)
        return all_integers(coefficients)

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

    def misses(self, values: np.ndarray) -> dict[Hashable, float]:
        """By how much one assignment misses each constraint that it breaks."""
        return missed_by(self.rows, values, self.broken(values[None])[0])

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without cached values

    def __repr__(self) -> str:
        return f"Model({self.name!r}, variables={len(self.labels)}, constraints={len(self.rows.names)})"
