"""Problems on which one step of the solver could take minutes. benchmarks/limits.py times them."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from tiny_models import Tiny

from hyperplane_env import optimize


def test_a_long_chain_of_implications():
    size = 100_000
    rng = np.random.default_rng(0)
    costs = rng.integers(-9, 10, size)
    falling = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    rows = [LinearConstraint(falling, 0, np.inf), ({size - 1: 1}, ">=", 1)]
    s = optimize(sparse.diags_array(costs.astype(float)), kind="qubo", constraints=rows, time_limit=100)
    assert s.optimal and s.value == costs.sum()


def test_far_more_equalities_than_variables():
    matrix = np.triu(np.random.default_rng(0).integers(-9, 10, (300, 300)))
    pairs = np.array(
        [pair for half in (range(150), range(150, 300)) for pair in itertools.combinations(half, 2)]
    )
    same = sparse.csr_array((np.tile([1, -1], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)))
    s = optimize(matrix, kind="qubo", constraints=LinearConstraint(same, 0, 0), time_limit=100)
    points = np.repeat(list(itertools.product((0, 1), repeat=2)), 150, axis=1)
    assert s.optimal and s.value == ((points @ matrix) * points).sum(axis=1).min()


def test_two_million_products_of_bits():
    terms = [
        (own, at % 7 - 3 or 4) for at, own in enumerate(itertools.combinations(range(12), 4)) if at < 190
    ]
    model = Tiny([range(1024)] * 12, terms, [], False)
    s = optimize(model.problem(), target=-(10**9), time_limit=100)
    assert s.value == model.value(s.assignment) <= -(10**9)


def test_a_penalty_model_with_millions_of_conflicts():
    conflicts = np.triu(np.random.default_rng(0).random((5000, 5000)) < 0.3, 1)
    matrix = sparse.csr_array(2 * conflicts.astype(np.int8) - np.eye(5000, dtype=np.int8))
    s = optimize(matrix, kind="qubo", target=-15, time_limit=100)
    chosen = np.flatnonzero([s.assignment[at] for at in range(5000)])
    assert s.value == -len(chosen) <= -15 and not conflicts[np.ix_(chosen, chosen)].any()
