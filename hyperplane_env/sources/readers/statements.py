"""What an LP or MPS file states, gathered in any order and then built into a model."""

import math
import unicodedata
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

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
    total = first + second
    if FLOAT_INTEGERS <= abs(total) + abs(second) < math.inf:
        return exact_number(Fraction(first) + Fraction(second), "")
    return total


def halved(exact: np.ndarray) -> np.ndarray:
    return (fractions(exact) if exact.dtype == object else exact) / 2


def unsupported(what: str) -> InputError:
    return InputError(f"it has {what}; {OTHER_SOLVERS} those")


def _with_infinite_limits(constraints: LinearRows) -> LinearRows:
    """Drop upper limits of 1e20 or more, and lower ones of -1e20 or less, as these formats prescribe."""
    largest = run_sums(np.abs(constraints.coefficients), constraints.starts, np.maximum)
    conventional = (largest < _HUGE_COEFFICIENT) & (constraints.lower < constraints.upper)
    lower = np.where(conventional & (constraints.lower <= -INFINITE), -math.inf, constraints.lower)
    upper = np.where(conventional & (constraints.upper >= INFINITE), math.inf, constraints.upper)
    return constraints._replace(lower=lower, upper=upper)


class LinearTerms(NamedTuple):
    owners: np.ndarray  # each term's constraint, or `OBJECTIVE`
    variables: np.ndarray
    coefficients: np.ndarray

    def chosen(self, which: np.ndarray | slice) -> "LinearTerms":
        return LinearTerms(self.owners[which], self.variables[which], self.coefficients[which])


class QuadraticTerms(NamedTuple):
    owners: np.ndarray  # each term's constraint, or `OBJECTIVE`
    firsts: np.ndarray
    seconds: np.ndarray
    coefficients: np.ndarray


def _joined(*groups: LinearTerms) -> LinearTerms:
    return LinearTerms(*map(np.concatenate, zip(*groups, strict=True)))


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
        # Each constraint's name and limits.
        self.names: list[Any] = []
        self.lower: list[Any] = []
        self.upper: list[Any] = []
        self.linear: list[LinearTerms] = []
        self.products: list[QuadraticTerms] = []

    def place(self, name: str) -> int:
        return self.places.setdefault(name, len(self.places))

    def build(self, name: str, repeats_add: bool) -> Problem:
        """Build the model. Two coefficients of a variable in one constraint add up, or else are refused."""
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
        terms = self._merged_terms(repeats_add)
        first = int(np.searchsorted(terms.owners, 0))  # The objective's terms come before this place.
        builder.add_term((), self.constant)
        builder.add_terms(terms.coefficients[:first], terms.variables[:first])
        terms = terms.chosen(slice(first, None))
        on_products = self._add_products(builder)
        if on_products is not None:
            terms = _joined(terms, on_products)
            terms = terms.chosen(np.argsort(terms.owners, kind="stable"))
        constraints = LinearRows(
            starts=np.searchsorted(terms.owners, np.arange(len(self.names) + 1)),
            variables=terms.variables,
            coefficients=exact_array(terms.coefficients),
            lower=exact_array(self.lower),
            upper=exact_array(self.upper),
            names=self.names,
        )
        builder.add_constraints(_with_infinite_limits(constraints))
        return builder.build()

    def _add_products(self, builder: ModelBuilder) -> LinearTerms | None:
        """Add the objective's products. Return those in constraints, as linear terms on new columns."""
        entries: dict[tuple[int, int], Any] = {}  # by constraint and column
        for products in self.products:
            own = products.owners == OBJECTIVE
            builder.add_terms(products.coefficients[own], products.firsts[own], products.seconds[own])
            in_constraints = (part[~own].tolist() for part in products)
            for constraint, first, second, value in zip(*in_constraints, strict=True):
                key = constraint, builder.product((first, second))
                entries[key] = added(entries.get(key, 0.0), value)
        if not entries:
            return None
        owners, columns = np.array(list(entries)).T
        return LinearTerms(owners, columns, exact_array(list(entries.values())))

    def _refuse_garbled_names(self) -> None:
        """Refuse a name with a hard space or a typographic minus, which would make a new variable."""
        if len(self.integers | self.binaries) == len(self.places):
            return
        for label in self.places:
            if label.isascii():
                continue
            if any(not c.isascii() and unicodedata.category(c) in _NOT_IN_NAMES for c in label):
                raise InputError(f"the variable {label!r} has a space, a sign or a dash in its name")

    def _merged_terms(self, repeats_add: bool) -> LinearTerms:
        """The linear terms by constraint and then by variable, each pair once and none of them zero."""
        terms = _joined(*self.linear)
        keys = terms.owners * len(self.places) + terms.variables
        order = np.argsort(keys, kind="stable")
        terms = terms.chosen(order)
        keys = keys[order]
        repeated = keys[1:] == keys[:-1]
        if repeated.any():
            if not repeats_add:
                owner = terms.owners[repeated.argmax()]
                label = list(self.places)[terms.variables[repeated.argmax()]]
                where = "the objective" if owner == OBJECTIVE else f"the constraint {self.names[owner]!r}"
                raise InputError(f"the variable {label!r} has two coefficients in {where}")
            firsts = np.flatnonzero(np.append(True, ~repeated))
            values = terms.coefficients
            if FLOAT_INTEGERS <= np.abs(values).sum() < math.inf:  # Floats would round these sums.
                values = fractions(values)
            sums = np.add.reduceat(values, firsts)
            terms = LinearTerms(terms.owners[firsts], terms.variables[firsts], sums)
        return terms.chosen(terms.coefficients != 0)
