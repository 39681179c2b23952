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
_MOST_WORK = 1_000_000  # entries read or written in all, which takes some seconds; then the rest is left
_FINEST_GRID = 10**6  # steps in the smallest coefficient of a constraint; a finer grid has too many bits
_LARGEST_DENOMINATOR = 1000  # a float is next to a fraction of such small numbers only if it was meant so


def _decimal(number: Any) -> Any:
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
    return number if isinstance(number, float) else int(number) if number == int(number) else float(number)


class _Solved(NamedTuple):
    """The column is as near to 0 as its bounds and one constraint on the others allow."""

    column: int
    others: dict[int, Any]  # with `lower <= column + others <= upper`
    lower: Any
    upper: Any
    low: Any
    high: Any

    def restore(self, columns: np.ndarray) -> None:
        rest = sum(a * _decimal(columns.item(other)) for other, a in self.others.items())
        value = min(max(0, self.lower - rest), self.upper - rest)
        columns[self.column] = min(max(value, self.low), self.high)

    def reduce(self, columns: np.ndarray) -> None:
        columns[self.column] = 0


class _OnGrid(NamedTuple):
    """The column counts steps of `unit`."""

    column: int
    unit: Fraction

    def restore(self, columns: np.ndarray) -> None:
        columns[self.column] = int(columns[self.column]) * self.unit

    def reduce(self, columns: np.ndarray) -> None:
        columns[self.column] = np.rint(columns[self.column] / float(self.unit))


class Elimination:
    """`ranges`, `rows` and `polynomial` are the model's after it. Some continuous columns may be left."""

    def __init__(self, model: MixedModel, exactly: Callable[[Any], Any] = _decimal) -> None:
        """`exactly` gives the fraction that a number in a constraint stands for."""
        self._model = model
        self.ranges = Domain(*(part.copy() for part in model.ranges))
        self.steps: list[_Solved | _OnGrid] = []
        rows = model.rows
        touched = model.polynomial.holding(model.continuous)
        self._work = -len(rows.variables)  # so that reading each entry once is free
        self._rows: dict[int, Constraint] = {}
        self._terms: dict[tuple[int, ...], Any] = defaultdict(int)
        self._rows_of = defaultdict[int, set[int]](set)
        self._terms_of = defaultdict[int, set[Any]](set)
        for row in np.flatnonzero(model.mixed_rows).tolist():
            own = slice(*rows.starts[row : row + 2])
            numbers = map(exactly, rows.coefficients[own].tolist())
            entries = zip(rows.variables[own].tolist(), numbers, strict=True)
            self._put(row, dict(entries), exactly(rows.lower.item(row)), exactly(rows.upper.item(row)))
        starts, variables, _, coefficients = model.polynomial.chosen(touched)
        for term, coefficient in zip(np.split(variables, starts[1:]), coefficients.tolist(), strict=False):
            self._add_term(tuple(term.tolist()), _decimal(coefficient))

        in_products = {at for column, factors in model.products.items() for at in (column, *factors)}
        left = [column for column in np.flatnonzero(model.continuous).tolist() if column not in in_products]
        while len(left) > len(left := [column for column in left if not self._eliminate(column)]):
            pass
        while len(left) > len(left := [column for column in left if not self._put_on_grid(column)]):
            pass

        changed = [
            Constraint({at: _plain(a) for at, a in entries.items()}, _plain(lower), _plain(upper), name)
            for entries, lower, upper, name in self._rows.values()
        ]
        self.rows: LinearRows = rows.chosen(~model.mixed_rows).followed_by(LinearRows.listed(changed))
        terms = {term: _plain(coefficient) for term, coefficient in self._terms.items() if coefficient}
        self.polynomial: Polynomial = model.polynomial.chosen(~touched).plus(terms)

    def _put(self, row: int, entries: dict[int, Any], lower: Any, upper: Any) -> None:
        """Set a constraint, or drop it if it has no bounds."""
        for column in self._rows.pop(row).entries if row in self._rows else ():
            self._rows_of[column].discard(row)
        if lower > -math.inf or upper < math.inf:
            entries, self._work = {column: a for column, a in entries.items() if a}, self._work + len(entries)
            self._rows[row] = Constraint(entries, lower, upper, self._model.rows.names[row])
            for column in entries:
                self._rows_of[column].add(row)

    def _add_term(self, columns: tuple[int, ...], coefficient: Any) -> None:
        term = tuple(sorted(at for column in columns for at in self._model.products.get(column, (column,))))
        self._terms[term] += coefficient
        for column in term:
            self._terms_of[column].add(term)

    def _costs(self, column: int) -> list[tuple[int, ...]]:
        return sorted(term for term in self._terms_of[column] if self._terms.get(term))

    def _bounds(self, column: int) -> tuple[Any, Any]:
        return _decimal(self.ranges.low.item(column)), _decimal(self.ranges.high.item(column))

    def _solved_for(self, column: int, row: int) -> _Solved:
        entries, lower, upper, _ = self._rows[row]
        a = Fraction(entries[column])
        self._work = self._work + len(entries)
        others = {other: b / a for other, b in entries.items() if other != column}
        ends = (lower / a, upper / a) if a > 0 else (upper / a, lower / a)
        return _Solved(column, others, *ends, *self._bounds(column))

    def _eliminate(self, column: int) -> bool:
        if self._work > _MOST_WORK:
            return False
        low, high = self._bounds(column)
        rows = sorted(self._rows_of[column])
        costs = self._costs(column)
        slope = self._terms[column,] * (-1 if self._model.maximize else 1) if costs == [(column,)] else 0
        wanted: Any = low if slope > 0 or low == high else high if slope < 0 else None
        if low == high or (not rows and (slope or not costs)):
            value = min(max(0, low), high) if wanted is None else wanted
            as_constant = _Solved(column, {}, value, value, low, high)
            return math.isfinite(value) and self._substitute(as_constant, None)
        equalities = [row for row in rows if self._rows[row].lower == self._rows[row].upper]
        if not equalities and len(rows) != 1:
            return False
        row = min(equalities or rows, key=lambda row: len(self._rows[row].entries))
        solved = self._solved_for(column, row)
        if equalities or not costs:
            return self._substitute(solved, row)
        end = solved.lower if slope > 0 else solved.upper
        if not slope or not math.isfinite(end if math.isinf(wanted) else wanted):
            return False
        if math.isinf(end):  # the constraint never holds it back from the bound that the objective wants
            return self._substitute(_Solved(column, {}, wanted, wanted, low, high), None)
        reach = sum(a * self._bounds(other)[(a * slope > 0)] for other, a in solved.others.items())
        held_back = math.isinf(wanted) or slope * (end - reach - wanted) >= 0
        may_fix = held_back and solved.lower <= solved.upper
        return may_fix and self._substitute(solved._replace(lower=end, upper=end), row)

    def _substitute(self, solved: _Solved, own_row: int | None) -> bool:
        """Replace the column by `solved.lower - others`. Its own constraint keeps its bounds."""
        column, others, value = solved[:3]
        rows = sorted(self._rows_of[column] - {own_row})
        costs = self._costs(column)
        fill = len(others) * len(rows) + sum(len(others) ** term.count(column) for term in costs)
        if fill > _MOST_FILL + len(others):
            return False
        for row in rows:
            entries, lower, upper, _ = self._rows[row]
            a = entries[column]
            changes = {other: entries.get(other, 0) - a * b for other, b in others.items()}
            self._put(row, entries | changes | {column: 0}, lower - a * value, upper - a * value)
        while costs := self._costs(column):
            for term in costs:
                coefficient = self._terms.pop(term, 0)
                at = term.index(column)
                self._add_term(rest := term[:at] + term[at + 1 :], coefficient * value)
                for other, b in others.items():
                    self._add_term((*rest, other), -coefficient * b)
        if own_row is not None:
            size = abs(self._rows[own_row].entries[column])  # so that integer coefficients stay integers
            lower = size * (solved.lower - solved.high)
            upper = size * (solved.upper - solved.low)
            if solved.lower > solved.upper:
                others = {}
                lower = 1
                upper = 1
            self._put(own_row, {other: size * b for other, b in others.items()}, lower, upper)
        self.ranges.low[column] = 0
        self.ranges.high[column] = 0
        self.ranges.step[column] = 1
        self.steps.append(solved)
        return True

    def _put_on_grid(self, column: int) -> bool:
        """Some optimum has it at an end of its interval, and ends that integers decide are on a grid."""
        if self._work > _MOST_WORK:
            return False
        solved = {row: self._solved_for(column, row) for row in sorted(self._rows_of[column])}
        costs = self._costs(column)
        low, high = self._bounds(column)
        monotone = [(column,), *[(column, column)] * (low >= 0)]
        signs = {
            (self._terms[term] > 0) != self._model.maximize if term in monotone else None for term in costs
        }
        choices = [
            (signs <= {True}, [row for row, one in solved.items() if one.lower > -math.inf], [low]),
            (signs <= {False}, [row for row, one in solved.items() if one.upper < math.inf], [high]),
            (all(term.count(column) == 1 for term in costs), list(solved), [low, high]),
        ]
        for holds, rows, bounds in choices:
            if holds and (unit := self._unit([solved[row] for row in rows], bounds)):
                break
        else:
            return False
        for row, one in solved.items():
            entries = {other: a / unit for other, a in one.others.items()} | {column: 1}
            self._put(row, entries, one.lower / unit, one.upper / unit)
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
