"""The model family's rows of the solver's table. Its code is imported only when it is used."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.family import Family, Fixed, Terms
from hyperplane_env.sources.modelling import VARIABLE_BYTES, ModelBuilder

_FACTOR_BYTES = 100  # peak memory for each factor of the objective while a model is expanded, as measured
_ENTRY_BYTES = 120  # peak memory for each coefficient of a constraint


def _terms(model: Model, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.solver.models.terms import ModelTerms

    return ModelTerms(model, maximize, fixed)


def _mixed_terms(model: MixedModel, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.solver.models.mixed import mixed_terms

    return mixed_terms(model, maximize, fixed)


def _memory(model: Model) -> float:
    factors = len(model.polynomial.variables)
    entries = len(model.rows.variables)
    return _FACTOR_BYTES * factors + _ENTRY_BYTES * entries + VARIABLE_BYTES * len(model.labels)


def _model(
    size: int, terms: Iterable[tuple[Sequence[int], int]], constraints: Iterable[Any], high: int = 1
) -> Problem:
    builder = ModelBuilder()
    for place in range(size):
        builder.variable(place, 0, high)
    for term in terms:
        builder.add_term(*term)
    for entries, sense, bound in constraints:
        builder.add_comparison(entries.items(), sense, bound)
    return builder.build()


def _samples() -> Iterator[Problem]:
    """A model for each search method and each bound."""
    rng = np.random.default_rng(0)

    def random_terms(size: int, order: int, count: int, largest: int = 9) -> list[tuple[list[int], int]]:
        return [
            (rng.choice(size, order, replace=False).tolist(), int(rng.integers(-largest, largest)))
            for _ in range(count)
        ]

    for size, largest in ((3, 9), (12, 9), (12, 10**9)):  # assignments
        grid = np.arange(size * size).reshape(size, size)
        choices = [(dict.fromkeys(line, 1), "==", 1) for line in (*grid.tolist(), *grid.T.tolist())]
        yield _model(grid.size, random_terms(grid.size, 2, 20 * grid.size, largest), choices)
    distances = rng.integers(1, 50, (size, size))
    steps = itertools.product(itertools.permutations(range(size), 2), range(size))
    both_ways = distances + distances.T
    tour = [([grid[a, at], grid[b, (at + 1) % size]], int(both_ways[a, b])) for (a, b), at in steps]
    yield _model(grid.size, tour, choices)
    conflicts = [(dict.fromkeys(pair, 1), "<=", 1) for pair, _ in random_terms(80, 2, 600)]
    yield _model(80, [([place], -1) for place in range(80)], conflicts)
    weights = [dict(enumerate(row)) for row in rng.integers(1, 99, (3, 24)).tolist()]
    halves = [(entries, "==", sum(entries.values()) // 2) for entries in weights]
    yield _model(24, random_terms(24, 1, 24), halves)
    yield _model(4, random_terms(4, 1, 8), [({0: 2, 1: 3}, "<=", 70)], high=63)  # listed in boxes
    knapsacks = [(entries, "<=", 2 * half) for entries, _, half in halves]
    for order in (2, 3):
        yield _model(24, random_terms(24, order, 100), knapsacks, high=7)


MODELS = Family(_terms, _memory, _samples)
MIXED_MODELS = Family(_mixed_terms, _memory)
