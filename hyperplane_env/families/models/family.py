"""The model family's row of the table. Its code is imported only when it is used."""

import itertools
from collections.abc import Iterator

import numpy as np

from hyperplane_env.families.family import Family, Fixed, Terms
from hyperplane_env.mdp.task import Task
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder

_FACTOR_BYTES, _ENTRY_BYTES, _VARIABLE_BYTES = 100, 120, 600  # at the peak of expanding a model


def _terms(model: Model, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.families.models.terms import ModelTerms

    return ModelTerms(model, maximize, fixed)


def _task(model: Model) -> Task:
    from hyperplane_env.families.models.rounding.task import ModelTask

    return ModelTask(model)


def _memory(model: Model) -> float:
    factors, entries = len(model.polynomial.variables), len(model.rows.variables)
    return _FACTOR_BYTES * factors + _ENTRY_BYTES * entries + _VARIABLE_BYTES * len(model.labels)


def _samples() -> Iterator[Problem]:
    """Assignments with small and with large costs, and one that is small enough to list."""
    rng = np.random.default_rng(0)
    for size, largest in ((3, 9), (12, 9), (12, 10**9)):
        builder, places = ModelBuilder(), np.arange(size * size).reshape(size, size)
        for place in range(places.size):
            builder.variable(place)
        for pair in itertools.combinations(range(places.size), 2):
            builder.add_term(pair, int(rng.integers(largest)))
        for line in (*places.tolist(), *places.T.tolist()):
            builder.add_row(dict.fromkeys(line, 1).items(), 1, 1)
        yield builder.build()


MODELS = Family(_terms, _task, _memory, _samples)
