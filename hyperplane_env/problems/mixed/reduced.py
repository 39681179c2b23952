"""A mixed model as one of bounded integers under linear constraints, which the search can take."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hyperplane_env.problems.mixed.elimination import Elimination, as_simple_fraction
from hyperplane_env.problems.mixed.model import OTHER_SOLVERS, MixedModel
from hyperplane_env.problems.mixed.products import Linearized
from hyperplane_env.problems.mixed.ranges import optimal_ranges, unbounded
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError

_SHORT_DECIMAL = 12  # places; a number with no more is meant as the decimal that it is
_reduced: WeakKeyDictionary[MixedModel, dict[int, tuple[Any, ...]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReducedModel(Model):
    """It keeps an optimum of `stated`, and shows assignments as that model's."""

    stated: MixedModel
    steps: list[Any]
    """Those of the `Elimination`."""
    linearized: Linearized

    def restored(self, values: np.ndarray) -> np.ndarray:
        """The user's variables, for one assignment of this model's."""
        columns = values[: len(self.stated.ranges.low)].astype(np.float64)
        products = list(self.stated.products)
        columns[products] = self.stated.completed(columns)[products] if products else 0
        for step in reversed(self.steps):
            step.restore(columns)
        return self.stated.shown(columns)

    def reduced(self, values: np.ndarray) -> np.ndarray:
        """Convert the user's values to this model's. An integer beyond its range here is clipped."""
        columns = self.stated.completed(values)
        for step in self.steps:
            step.reduce(columns)
        low, high = (side[: len(columns)] for side in self.ranges[:2])
        return self.linearized.extended(columns.clip(low, high)).astype(np.int64)

    def labelled(self, values: np.ndarray) -> dict[Any, Any]:
        return self.stated.labelled(self.restored(values))


def reduced_model(model: MixedModel, count: int = 1) -> ReducedModel:
    """Raise `InputError`, naming a variable, unless each is or can be made a bounded integer.

    The bounds that it gives to integers that have none keep the `count` best assignments.
    """
    known = _reduced.setdefault(model, {})
    if count not in known:
        known[count] = _reduce(model, count)
    polynomial, steps, linearized = known[count]
    ranges = Domain(*(part.astype(np.int64) for part in linearized.ranges))
    about = model.name, model.kind, model.maximize
    plain = range(len(ranges.low)), ranges, polynomial, linearized.rows, *about
    return ReducedModel(*plain, model.ceiling, stated=model, steps=steps, linearized=linearized)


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
    rows = model.rows.chosen(model.mixed_rows)
    numbers = np.unique(np.concatenate([rows.coefficients, rows.lower, rows.upper]).astype(np.float64))
    long_decimals = numbers[numbers != numbers.round(_SHORT_DECIMAL)].tolist()
    return any(as_simple_fraction(number) != Fraction(repr(number)) for number in long_decimals)


def _reduce(model: MixedModel, count: int) -> tuple[Any, ...]:
    left = _without_continuous(model)
    sign = -1 if model.maximize else 1
    ranges = optimal_ranges(left.ranges, left.rows, model.products, left.polynomial, sign, count)
    endless = unbounded(ranges)
    endless[list(model.products)] = False
    for column in np.flatnonzero(endless)[:1].tolist():
        raise InputError(
            f"{model.column_name(column)} is unbounded, or has a bound past the limit of 2**40, so only "
            "optimize takes it, and only with a linear objective. Give it tighter bounds; "
            f"{OTHER_SOLVERS} more"
        )
    return left.polynomial, left.steps, Linearized(ranges, left.rows, model.products, model.column_name)
