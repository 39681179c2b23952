"""Removing continuous variables, or showing that some optimum has them on a grid.

An eliminated column stays, fixed at 0, so that no other changes its place. Numbers count as the decimals that
they print as.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import Constraint, LinearRows, Polynomial
from hyperplane_env.problems.problem import Domain

_MOST_FILL = 200_000  # entries that one substitution may add, so that a model stays about as sparse as it was
_MOST_WORK = 1_000_000  # Elimination stops after reading or writing this many entries, or some seconds.
_FINEST_GRID = 10**6  # steps in the smallest coefficient of a constraint; a finer grid has too many bits
_LARGEST_DENOMINATOR = 1000  # a float is next to a fraction of such small numbers only if it was meant so


def _decimal(number: Any) -> Any:
    """A finite float as the exact number that it prints as."""
    if isinstance(number, float) and math.isfinite(number):
        return int(number) if number.is_integer() else Fraction(repr(number))
    return number


def as_simple_fraction(number: Any) -> Any:
    """A float such as 0.3333333333333333 as the fraction that it stands for, and any other as its decimal."""
    if isinstance(number, float) and math.isfinite(number) and not number.is_integer():
        simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(simple - Fraction(number)) <= 2 * math.ulp(number):
            return simple
    return _decimal(number)


def _plain(number: Any) -> Any:
    """An exact number as an int if it is whole, and else as a float."""
    if isinstance(number, float):
        return number
    return int(number) if number == int(number) else float(number)


class _Solved(NamedTuple):
    """A step that removed a column. The column is as near to 0 as its bounds and one constraint allow."""

    column: int
    others: dict[int, Any]  # The constraint is `lower <= column + others <= upper`.
    lower: Any
    upper: Any
    low: Any  # the column's own bounds
    high: Any

    def restore(self, columns: np.ndarray) -> None:
        rest = sum(a * _decimal(columns.item(other)) for other, a in self.others.items())
        value = min(max(0, self.lower - rest), self.upper - rest)
        columns[self.column] = min(max(value, self.low), self.high)

    def reduce(self, columns: np.ndarray) -> None:
        columns[self.column] = 0


class _OnGrid(NamedTuple):
    """A step that made a continuous column an integer, which counts multiples of `unit`."""

    column: int
    unit: Fraction

    def restore(self, columns: np.ndarray) -> None:
        columns[self.column] = int(columns[self.column]) * self.unit

    def reduce(self, columns: np.ndarray) -> None:
        columns[self.column] = np.rint(columns[self.column] / float(self.unit))


def _left_after(treat: Callable[[int], bool], columns: list[int]) -> list[int]:
    """Try `treat` on the columns in passes, until a pass treats none. Returns the untreated columns."""
    while True:
        left = [column for column in columns if not treat(column)]
        if len(left) == len(columns):
            return left
        columns = left


class Elimination:
    """Eliminates what it can of a model's continuous columns. Some may be left.

    `ranges`, `constraints` and `polynomial` describe the model after the elimination.
    """

    def __init__(self, model: MixedModel, exactly: Callable[[Any], Any] = _decimal) -> None:
        """`exactly` gives the fraction that a number in a constraint stands for."""
        self._model = model
        self.ranges = Domain(*(part.copy() for part in model.ranges))
        self.steps: list[_Solved | _OnGrid] = []
        constraints = model.rows
        touched = model.polynomial.holding(model.continuous)
        self._work = -len(constraints.variables)  # Reading each entry once does not count as work.
        self._constraints: dict[int, Constraint] = {}
        self._terms: dict[tuple[int, ...], Any] = defaultdict(int)
        self._constraints_of = defaultdict[int, set[int]](set)
        self._terms_of = defaultdict[int, set[Any]](set)
        for constraint in np.flatnonzero(model.mixed_rows).tolist():
            own = constraints.span(constraint)
            numbers = map(exactly, constraints.coefficients[own].tolist())
            entries = zip(constraints.variables[own].tolist(), numbers, strict=True)
            self._put(
                constraint,
                dict(entries),
                exactly(constraints.lower.item(constraint)),
                exactly(constraints.upper.item(constraint)),
            )
        starts, variables, _, coefficients = model.polynomial.chosen(touched)
        for term, coefficient in zip(np.split(variables, starts[1:]), coefficients.tolist(), strict=False):
            self._add_term(tuple(term.tolist()), _decimal(coefficient))

        in_products = {at for column, factors in model.products.items() for at in (column, *factors)}
        left = [column for column in np.flatnonzero(model.continuous).tolist() if column not in in_products]
        left = _left_after(self._eliminate, left)
        _left_after(self._put_on_grid, left)

        changed = [
            Constraint({at: _plain(a) for at, a in entries.items()}, _plain(lower), _plain(upper), name)
            for entries, lower, upper, name in self._constraints.values()
        ]
        untouched = constraints.chosen(~model.mixed_rows)
        self.constraints: LinearRows = untouched.followed_by(LinearRows.listed(changed))
        terms = {term: _plain(coefficient) for term, coefficient in self._terms.items() if coefficient}
        self.polynomial: Polynomial = model.polynomial.chosen(~touched).plus(terms)

    def _put(self, constraint: int, entries: dict[int, Any], lower: Any, upper: Any) -> None:
        """Set a constraint, or drop it if it has no bounds."""
        if constraint in self._constraints:
            for column in self._constraints.pop(constraint).entries:
                self._constraints_of[column].discard(constraint)
        if lower > -math.inf or upper < math.inf:
            self._work += len(entries)
            entries = {column: a for column, a in entries.items() if a}
            self._constraints[constraint] = Constraint(
                entries, lower, upper, self._model.rows.names[constraint]
            )
            for column in entries:
                self._constraints_of[column].add(constraint)

    def _add_term(self, columns: tuple[int, ...], coefficient: Any) -> None:
        term = tuple(sorted(at for column in columns for at in self._model.products.get(column, (column,))))
        self._terms[term] += coefficient
        for column in term:
            self._terms_of[column].add(term)

    def _costs(self, column: int) -> list[tuple[int, ...]]:
        """The objective's terms that hold this column."""
        return sorted(term for term in self._terms_of[column] if self._terms.get(term))

    def _bounds(self, column: int) -> tuple[Any, Any]:
        return _decimal(self.ranges.low.item(column)), _decimal(self.ranges.high.item(column))

    def _solved_for(self, column: int, constraint: int) -> _Solved:
        entries, lower, upper, _ = self._constraints[constraint]
        a = Fraction(entries[column])
        self._work += len(entries)
        others = {other: b / a for other, b in entries.items() if other != column}
        if a < 0:
            lower, upper = upper, lower
        return _Solved(column, others, lower / a, upper / a, *self._bounds(column))

    def _eliminate(self, column: int) -> bool:
        if self._work > _MOST_WORK:
            return False
        low, high = self._bounds(column)
        constraints = sorted(self._constraints_of[column])
        costs = self._costs(column)
        slope = 0  # of the cost to be minimised, if that is linear in this column
        if costs == [(column,)]:
            slope = -self._terms[column,] if self._model.maximize else self._terms[column,]
        wanted: Any = None  # the bound that the objective pushes the column to
        if slope > 0 or low == high:
            wanted = low
        elif slope < 0:
            wanted = high
        if low == high or (not constraints and (slope or not costs)):
            value = min(max(0, low), high) if wanted is None else wanted
            as_constant = _Solved(column, {}, value, value, low, high)
            return math.isfinite(value) and self._substitute(as_constant, None)
        equalities = [
            constraint
            for constraint in constraints
            if self._constraints[constraint].lower == self._constraints[constraint].upper
        ]
        if not equalities and len(constraints) != 1:
            return False
        constraint = min(
            equalities or constraints, key=lambda constraint: len(self._constraints[constraint].entries)
        )
        solved = self._solved_for(column, constraint)
        if equalities or not costs:
            return self._substitute(solved, constraint)
        end = solved.lower if slope > 0 else solved.upper
        if not slope or (math.isinf(end) and math.isinf(wanted)):
            return False
        if math.isinf(end):  # the constraint never holds it back from the bound that the objective wants
            return self._substitute(_Solved(column, {}, wanted, wanted, low, high), None)
        reach = 0
        for other, a in solved.others.items():
            other_low, other_high = self._bounds(other)
            reach += a * (other_high if a * slope > 0 else other_low)
        held_back = math.isinf(wanted) or slope * (end - reach - wanted) >= 0
        may_fix = held_back and solved.lower <= solved.upper
        return may_fix and self._substitute(solved._replace(lower=end, upper=end), constraint)

    def _substitute(self, solved: _Solved, own_constraint: int | None) -> bool:
        """Replace the column by `solved.lower - others`. Its own constraint keeps its bounds."""
        column = solved.column
        others = solved.others
        value = solved.lower
        constraints = sorted(self._constraints_of[column] - {own_constraint})
        costs = self._costs(column)
        fill = len(others) * len(constraints) + sum(len(others) ** term.count(column) for term in costs)
        if fill > _MOST_FILL + len(others):
            return False
        for constraint in constraints:
            entries, lower, upper, _ = self._constraints[constraint]
            a = entries[column]
            changes = {other: entries.get(other, 0) - a * b for other, b in others.items()}
            self._put(constraint, entries | changes | {column: 0}, lower - a * value, upper - a * value)
        while costs := self._costs(column):
            for term in costs:
                coefficient = self._terms.pop(term, 0)
                at = term.index(column)
                rest = term[:at] + term[at + 1 :]
                self._add_term(rest, coefficient * value)
                for other, b in others.items():
                    self._add_term((*rest, other), -coefficient * b)
        if own_constraint is not None:
            size = abs(
                self._constraints[own_constraint].entries[column]
            )  # so that integer coefficients stay integers
            lower = size * (solved.lower - solved.high)
            upper = size * (solved.upper - solved.low)
            if solved.lower > solved.upper:  # Nothing meets the constraint, so it becomes `0 = 1`.
                others = {}
                lower = 1
                upper = 1
            self._put(own_constraint, {other: size * b for other, b in others.items()}, lower, upper)
        self.ranges.low[column] = 0
        self.ranges.high[column] = 0
        self.ranges.step[column] = 1
        self.steps.append(solved)
        return True

    def _put_on_grid(self, column: int) -> bool:
        """Make a continuous column an integer if possible, and return whether it was.

        That is possible if some optimum has the column at an end of its interval, and only integers decide
        where the ends are. The ends then lie on a grid.
        """
        if self._work > _MOST_WORK:
            return False
        solved = {
            constraint: self._solved_for(column, constraint)
            for constraint in sorted(self._constraints_of[column])
        }
        costs = self._costs(column)
        low, high = self._bounds(column)
        monotone: list[tuple[int, ...]] = [(column,)]
        if low >= 0:
            monotone.append((column, column))
        is_monotone = all(term in monotone for term in costs)
        rises = [(self._terms[term] > 0) != self._model.maximize for term in costs]
        floors = [one for one in solved.values() if one.lower > -math.inf]
        caps = [one for one in solved.values() if one.upper < math.inf]
        unit = None
        if is_monotone and all(rises):
            unit = self._unit(floors, [low])
        if not unit and is_monotone and not any(rises):
            unit = self._unit(caps, [high])
        if not unit and all(term.count(column) == 1 for term in costs):
            unit = self._unit(list(solved.values()), [low, high])
        if not unit:
            return False
        for constraint, one in solved.items():
            entries = {other: a / unit for other, a in one.others.items()} | {column: 1}
            self._put(constraint, entries, one.lower / unit, one.upper / unit)
        for term in costs:
            self._terms[term] *= unit ** term.count(column)
        self.ranges.low[column] = math.ceil(low / unit) if math.isfinite(low) else low
        self.ranges.high[column] = math.floor(high / unit) if math.isfinite(high) else high
        self.ranges.step[column] = 1
        self.steps.append(_OnGrid(column, unit))
        return True

    def _unit(self, limits: list[_Solved], bounds: list[Any]) -> Fraction | None:
        """The step of a grid that holds every value of these limits and bounds, if there is a coarse one."""
        if not all(self.ranges.step[other] for one in limits for other in one.others):
            return None
        coefficients = [a for one in limits for a in one.others.values()]
        ends = [end for one in limits for end in (one.lower, one.upper)]
        numbers = [Fraction(one) for one in (*coefficients, *ends, *bounds) if abs(one) < math.inf]
        if not numbers:
            return None
        numerator = math.gcd(*(one.numerator for one in numbers)) or 1
        unit = Fraction(numerator, math.lcm(*(one.denominator for one in numbers)))
        return unit if min(map(abs, coefficients), default=0) <= _FINEST_GRID * unit else None
