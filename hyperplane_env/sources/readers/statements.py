"""What an LP or MPS file states, gathered in any order and then built into a model."""

import math
import unicodedata
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS, exact_array, exact_number, fractions, run_sums
from hyperplane_env.problems.mixed.model import OTHER_SOLVERS
from hyperplane_env.problems.model import LinearRows
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import INFINITE, ModelBuilder
from hyperplane_env.support.errors import InputError

OBJECTIVE = -1
"""In place of a constraint's number, marks a term of the objective."""
# Other solvers refuse a coefficient of this size, so their reading of a huge limit does not apply beside one.
_HUGE_COEFFICIENT = 1e15
_NOT_IN_NAMES = ("Zs", "Cf", "Pd", "Sm")  # Unicode's spaces, invisible marks, dashes and mathematical signs


def number_of(text: str) -> Any:
    """A float, or an int where the text has digits that a float would lose."""
    value = float(text)
    return exact_number(Decimal(text), "") if FLOAT_INTEGERS <= abs(value) < math.inf else value


def added(first: Any, second: Any) -> Any:
    """The sum, without rounding if the numbers are large integers."""
    if FLOAT_INTEGERS <= abs(total := first + second) + abs(second) < math.inf:
        return exact_number(Fraction(first) + Fraction(second), "")
    return total


def halved(exact: np.ndarray) -> np.ndarray:
    return (fractions(exact) if exact.dtype == object else exact) / 2


def unsupported(what: str) -> InputError:
    return InputError(f"it has {what}; {OTHER_SOLVERS} those")


def _with_infinite_limits(rows: LinearRows) -> LinearRows:
    """In these formats, an upper limit of 1e20 or more is none, and so is such a lower limit."""
    largest = run_sums(np.abs(rows.coefficients), rows.starts, np.maximum)
    conventional = (largest < _HUGE_COEFFICIENT) & (rows.lower < rows.upper)
    lower = np.where(conventional & (rows.lower <= -INFINITE), -math.inf, rows.lower)
    upper = np.where(conventional & (rows.upper >= INFINITE), math.inf, rows.upper)
    return rows._replace(lower=lower, upper=upper)


class Statements:
    def __init__(self) -> None:
        self.maximize = False
        self.constant = 0.0
        self.places: dict[str, int] = {}
        """Each variable's number, in the order of first mention."""
        self.low: dict[int, Any] = {}
        self.high: dict[int, Any] = {}
        self.integers = set[int]()
        self.binaries = set[int]()
        self.names, self.lower, self.upper = list[Any](), list[Any](), list[Any]()  # of the constraints
        self.linear: list[tuple[np.ndarray, ...]] = []
        """Terms in bulk: their constraints, variables and coefficients."""
        self.products: list[tuple[np.ndarray, ...]] = []
        """Arrays of quadratic terms: the constraint, two variables and the coefficient of each."""

    def place(self, name: str) -> int:
        return self.places.setdefault(name, len(self.places))

    def build(self, name: str, repeats_add: bool) -> Problem:
        """Unless `repeats_add`, a second coefficient for the same row and variable is refused."""
        self._refuse_garbled_names()
        builder = ModelBuilder(name, maximize=self.maximize)
        for label, place in self.places.items():
            low = self.low.get(place, 0)
            high = self.high.get(place, math.inf)
            if place in self.binaries:
                low = max(low, 0)
                high = min(high, 1)
            if high < 0 and place not in self.low:
                raise InputError(
                    f"the variable {label!r} has the upper bound {high:g}, but its lower bound is 0 "
                    f"unless the file states one; write -inf <= {label} <= {high:g}"
                )
            builder.variable(label, low, high, int(place in self.integers or place in self.binaries))
        rows, columns, values = self._merged_terms(repeats_add)
        first = np.searchsorted(rows, 0)
        builder.add_term((), self.constant)
        builder.add_terms(values[:first], columns[:first])
        in_constraints: dict[tuple[int, int], Any] = {}
        for owners, *pairs, coefficients in self.products:
            own = owners == OBJECTIVE
            builder.add_terms(coefficients[own], *(places[own] for places in pairs))
            constrained = (part[~own].tolist() for part in (owners, *pairs, coefficients))
            for row, *pair, value in zip(*constrained, strict=True):
                key = row, builder.product(pair)
                in_constraints[key] = added(in_constraints.get(key, 0.0), value)
        if in_constraints:
            more = *np.array(list(in_constraints)).T, exact_array(list(in_constraints.values()))
            order = np.argsort(np.append(rows, more[0]), kind="stable")
            rows, columns, values = (
                np.append(*both)[order] for both in zip((rows, columns, values), more, strict=True)
            )
        starts = np.searchsorted(rows, np.arange(len(self.names) + 1))
        bounds = exact_array(self.lower), exact_array(self.upper)
        entries = starts - first, columns[first:], exact_array(values[first:])
        builder.add_constraints(_with_infinite_limits(LinearRows(*entries, *bounds, self.names)))
        return builder.build()

    def _refuse_garbled_names(self) -> None:
        """A hard space or a typographic minus joins a name, and so makes a new, continuous variable."""
        if len(self.integers | self.binaries) == len(self.places):
            return
        for label in (label for label in self.places if not label.isascii()):
            if any(not c.isascii() and unicodedata.category(c) in _NOT_IN_NAMES for c in label):
                raise InputError(f"the variable {label!r} has a space, a sign or a dash in its name")

    def _merged_terms(self, repeats_add: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The linear terms by row and then by variable, each pair once and none of them zero."""
        rows, columns, values = map(np.concatenate, zip(*self.linear, strict=True))
        order = np.argsort(keys := rows * len(self.places) + columns, kind="stable")
        rows = rows[order]
        columns = columns[order]
        values = values[order]
        keys = keys[order]
        if (repeated := keys[1:] == keys[:-1]).any():
            if not repeats_add:
                row = rows[repeated.argmax()]
                label = list(self.places)[columns[repeated.argmax()]]
                where = "the objective" if row == OBJECTIVE else f"the constraint {self.names[row]!r}"
                raise InputError(f"the variable {label!r} has two coefficients in {where}")
            firsts = np.flatnonzero(np.append(True, ~repeated))
            wide = FLOAT_INTEGERS <= np.abs(values).sum() < math.inf
            values = np.add.reduceat(fractions(values) if wide else values, firsts)
            rows = rows[firsts]
            columns = columns[firsts]
        return rows[values != 0], columns[values != 0], values[values != 0]
