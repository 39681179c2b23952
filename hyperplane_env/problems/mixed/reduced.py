"""A mixed model as one of bounded integers under linear constraints, which the search can take."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hyperplane_env.problems.mixed.elimination import Elimination, as_simple_fraction
from hyperplane_env.problems.mixed.model import OTHER_SOLVERS, MixedModel
from hyperplane_env.problems.mixed.products import Linearized
from hyperplane_env.problems.mixed.ranges import optimal_ranges, unbounded
from hyperplane_env.problems.model import Model, Polynomial
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError

_SHORT_DECIMAL = 12  # A number with at most this many decimal places is meant as the decimal that it is.


class _Reduced(NamedTuple):
    polynomial: Polynomial
    steps: list[Any]
    linearized: Linearized


# For each model, its reductions by the number of best assignments that they keep.
_reduced: WeakKeyDictionary[MixedModel, dict[int, _Reduced]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReducedModel(Model):
    """A model of bounded integers that keeps an optimum of `stated`, and shows assignments in its terms."""

    stated: MixedModel
    steps: list[Any]
    """The steps that `Elimination` took."""
    linearized: Linearized

    def restored(self, values: np.ndarray) -> np.ndarray:
        """The user's variables, for one assignment of this model's."""
        columns = values[: len(self.stated.ranges.low)].astype(np.float64)
        products = list(self.stated.products)
        if products:
            columns[products] = self.stated.completed(columns)[products]
        for step in reversed(self.steps):
            step.restore(columns)
        return self.stated.shown(columns)

    def reduced(self, values: np.ndarray) -> np.ndarray:
        """Convert the user's values to this model's. An integer beyond its range here is clipped."""
        columns = self.stated.completed(values)
        for step in self.steps:
            step.reduce(columns)
        low = self.ranges.low[: len(columns)]
        high = self.ranges.high[: len(columns)]
        return self.linearized.extended(columns.clip(low, high)).astype(np.int64)

    def labelled(self, values: np.ndarray) -> dict[Any, Any]:
        return self.stated.labelled(self.restored(values))


def reduced_model(model: MixedModel, count: int = 1) -> ReducedModel:
    """Make each variable a bounded integer, or raise an `InputError` that names one which cannot be.

    The bounds that it gives to integers that have none keep the `count` best assignments.
    """
    known = _reduced.setdefault(model, {})
    if count not in known:
        known[count] = _reduce(model, count)
    polynomial, steps, linearized = known[count]
    ranges = Domain(*(part.astype(np.int64) for part in linearized.ranges))
    return ReducedModel(
        labels=range(len(ranges.low)),
        ranges=ranges,
        polynomial=polynomial,
        rows=linearized.rows,
        name=model.name,
        kind=model.kind,
        maximize=model.maximize,
        ceiling=model.ceiling,
        stated=model,
        steps=steps,
        linearized=linearized,
    )


def _without_continuous(model: MixedModel) -> Elimination:
    left = Elimination(model)
    if not left.ranges.step.all() and _has_simple_fractions(model):
        left = Elimination(model, as_simple_fraction)
    if left.ranges.step.all():
        return left
    column = int(left.ranges.step.argmin())
    name = model.column_name(column)
    if column in model.maxima:
        raise InputError(
            f"{name} takes too many different values, so only optimize takes it, and only with a linear "
            f"objective. Round the numbers in it to a few digits, or make them integers; {OTHER_SOLVERS} more"
        )
    raise InputError(
        f"{name} is continuous, and more than a slack or the objective's name, so "
        f"only optimize takes it, and only with a linear objective; {OTHER_SOLVERS} more"
    )


def _has_simple_fractions(model: MixedModel) -> bool:
    """Whether a constraint on a continuous variable has a number such as 1 / 3, which is no short decimal."""
    mixed = model.rows.chosen(model.mixed_rows)
    numbers = np.unique(np.concatenate([mixed.coefficients, mixed.lower, mixed.upper]).astype(np.float64))
    long_decimals = numbers[numbers != numbers.round(_SHORT_DECIMAL)].tolist()
    return any(as_simple_fraction(number) != Fraction(repr(number)) for number in long_decimals)


def _reduce(model: MixedModel, count: int) -> _Reduced:
    left = _without_continuous(model)
    sign = -1 if model.maximize else 1
    ranges = optimal_ranges(left.ranges, left.constraints, model.products, left.polynomial, sign, count)
    endless = unbounded(ranges)
    endless[list(model.products)] = False
    if endless.any():
        column = int(endless.argmax())
        raise InputError(
            f"{model.column_name(column)} is unbounded, or has a bound past the limit of 2**40, so only "
            "optimize takes it, and only with a linear objective. Give it tighter bounds; "
            f"{OTHER_SOLVERS} more"
        )
    linearized = Linearized(ranges, left.constraints, model.products, model.column_name)
    return _Reduced(left.polynomial, left.steps, linearized)
