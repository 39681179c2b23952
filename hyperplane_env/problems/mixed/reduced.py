"""A mixed model as one of bounded integers under linear constraints, which the search can take."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hyperplane_env.problems.mixed.elimination import Elimination
from hyperplane_env.problems.mixed.model import OTHER_SOLVERS, MixedModel
from hyperplane_env.problems.mixed.products import Linearized
from hyperplane_env.problems.mixed.ranges import optimal_ranges, unbounded
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError

_reduced: WeakKeyDictionary[MixedModel, tuple[Any, ...]] = WeakKeyDictionary()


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


def reduced_model(model: MixedModel) -> ReducedModel:
    """Raise `InputError`, naming a variable, unless each is or can be made a bounded integer."""
    if model not in _reduced:
        _reduced[model] = _reduce(model)
    polynomial, steps, linearized = _reduced[model]
    ranges = Domain(*(part.astype(np.int64) for part in linearized.ranges))
    about = model.name, model.kind, model.maximize
    plain = range(len(ranges.low)), ranges, polynomial, linearized.rows, *about
    return ReducedModel(*plain, model.ceiling, stated=model, steps=steps, linearized=linearized)


def _reduce(model: MixedModel) -> tuple[Any, ...]:
    left = Elimination(model)
    for column in np.flatnonzero(left.ranges.step == 0)[:1].tolist():
        raise InputError(
            f"{model.column_name(column)} is continuous, and more than a slack or the objective's name, so "
            f"only optimize takes it, and only with a linear objective; {OTHER_SOLVERS} more"
        )
    sign = -1 if model.maximize else 1
    ranges = optimal_ranges(left.ranges, left.rows, model.products, left.polynomial, sign)
    endless = unbounded(ranges)
    endless[list(model.products)] = False
    for column in np.flatnonzero(endless)[:1].tolist():
        raise InputError(
            f"{model.column_name(column)} is unbounded, or has a bound past the limit of 2**40, so only "
            "optimize takes it, and only with a linear objective. Give it tighter bounds; "
            f"{OTHER_SOLVERS} more"
        )
    return left.polynomial, left.steps, Linearized(ranges, left.rows, model.products, model.column_name)
