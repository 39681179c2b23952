"""Linear constraints that tie a column to the product of others (McCormick, 1976).

They are exact where one factor takes two values, so a wider integer is first written in bits.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hyperplane_env.problems.mixed.model import OTHER_SOLVERS
from hyperplane_env.problems.mixed.ranges import Products, product_range, unbounded
from hyperplane_env.problems.model import Constraint, LinearRows
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError

_BOTH = (1, -1)  # the two sides from which constraints can bound a product's column


def _held_sides(constraints: LinearRows) -> set[int]:
    """Each column that a constraint would gain from lowering, and the negative of each that one would raise.

    A product needs holding only on those sides, which leaves fewer constraints to search and to solve.
    """
    signed = np.where(constraints.coefficients > 0, constraints.variables, -constraints.variables)
    capped = (constraints.upper < np.inf)[constraints.owners]
    floored = (constraints.lower > -np.inf)[constraints.owners]
    return {*signed[capped].tolist(), *(-signed[floored]).tolist()}


class _Product(NamedTuple):
    first: int
    second: int

    def value(self, columns: list[float]) -> float:
        return columns[self.first] * columns[self.second]


class _Bit(NamedTuple):
    column: int
    low: float
    place: int

    def value(self, columns: list[float]) -> float:
        return int(columns[self.column] - self.low) >> self.place & 1


class Linearized:
    """A model's constraints, with more constraints and columns that define the products in them."""

    def __init__(
        self, ranges: Domain, constraints: LinearRows, products: Products, name_of: Callable[[int], str]
    ) -> None:
        # The columns' lowest values, highest values and steps. Pickles hold this as a list of three lists.
        self._ranges = [list(part.tolist()) for part in ranges]
        self._added: list[Constraint] = []
        self._definitions: dict[_Product | _Bit, int] = {}  # in the order in which they can be worked out
        columns = np.arange(len(ranges.low))
        used = set(constraints.variables.tolist())
        endless = unbounded(ranges)
        held = _held_sides(constraints)
        inner = {factors[:2] for factors in products.values() if len(factors) > 2}
        lows, highs, steps = self._ranges
        for column, factors in products.items():
            # The product's own column is fixed at 0, and a new column takes its place.
            lows[column] = 0
            highs[column] = 0
            steps[column] = 1
            if column not in used:
                continue
            ends = Domain(*product_range(ranges.low, ranges.high, factors))
            if endless[list(factors)].any() or unbounded(ends):
                raise InputError(
                    f"{name_of(column)} is unbounded, or can pass the limit of 2**40; give its factors "
                    f"tighter bounds, or use another solver: {OTHER_SOLVERS} such constraints"
                )
            if np.count_nonzero(ranges.step[list(factors)] == 0) > 1:
                raise InputError(
                    f"{name_of(column)} has two continuous factors; {OTHER_SOLVERS} such constraints"
                )
            columns[column] = factors[0]
            in_longer_product = len(factors) > 2 or factors in inner
            sides = [sign for sign in _BOTH if in_longer_product or sign * column in held]
            for factor in factors[1:]:
                narrower, wider = sorted((int(columns[column]), factor), key=self._count)
                columns[column] = self._product(narrower, wider, sides)
        self.ranges = Domain(np.array(lows, np.float64), np.array(highs, np.float64), np.array(steps))
        renumbered = constraints._replace(variables=columns[constraints.variables])
        self.rows = renumbered.followed_by(LinearRows.listed(self._added))
        self._replaced = list(products)

    def extended(self, columns: np.ndarray) -> np.ndarray:
        """The values of all columns, from those of the earlier ones."""
        values = np.append(columns, np.zeros(len(self._definitions)))
        values[self._replaced] = 0
        listed = values.tolist()
        for definition, column in self._definitions.items():
            listed[column] = definition.value(listed)
        return np.array(listed, np.float64)

    def _range(self, column: int) -> Domain:
        return Domain(*(part[column] for part in self._ranges))

    def _count(self, column: int) -> float:
        """The number of values that a column takes."""
        low, high, step = self._range(column)
        return (high - low) / step + 1 if step else math.inf

    def _column(self, definition: _Product | _Bit, low: float, high: float, step: int) -> int:
        """Add a column with this definition and range, and return its place."""
        lows, highs, steps = self._ranges
        column = len(lows)
        lows.append(low)
        highs.append(high)
        steps.append(step)
        self._definitions[definition] = column
        return column

    def _require(self, terms: list[tuple[int, float]], lower: float, upper: float) -> None:
        entries: dict[int, float] = {}
        for column, coefficient in terms:
            entries[column] = entries.get(column, 0) + coefficient
        self._added.append(Constraint({at: value for at, value in entries.items() if value}, lower, upper))

    def _bits(self, column: int) -> list[int]:
        low = self._range(column).low
        bits = [_Bit(column, low, place) for place in range(int(self._count(column) - 1).bit_length())]
        if bits[0] not in self._definitions:
            terms = [(self._column(bit, 0, 1, 1), -(2**bit.place)) for bit in bits]
            self._require([(column, 1), *terms], low, low)
        return [self._definitions[bit] for bit in bits]

    def _product(self, x: int, y: int, sides: Sequence[int] = _BOTH) -> int:
        """The column for `x * y`, where x is an integer that takes no more values than y.

        It is held from below if `sides` has 1, and from above if that has -1.
        """
        if known := self._definitions.get(_Product(x, y)):
            return known
        x_low, x_high, _ = self._range(x)
        y_low, y_high, y_step = self._range(y)
        partial = [self._product(bit, y) for bit in self._bits(x)] if self._count(x) > 2 else []
        corners = [a * b for a in (x_low, x_high) for b in (y_low, y_high)]
        product = self._column(_Product(x, y), min(corners), max(corners), min(y_step, 1))
        if partial:
            terms = [(column, -(2**place)) for place, column in enumerate(partial)]
            self._require([(product, 1), (y, -x_low), *terms], 0, 0)
            return product
        for a, b, sign in ((x_low, y_low, 1), (x_high, y_high, 1), (x_low, y_high, -1), (x_high, y_low, -1)):
            # This states `sign * (x - a) * (y - b) >= 0`. With a and b both 0, the column's bounds say so.
            if sign in sides and (a or b):
                self._require([(product, sign), (x, -sign * b), (y, -sign * a)], -sign * a * b, math.inf)
        return product
