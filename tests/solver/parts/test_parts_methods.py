"""Each method, the relaxation and the proof by itself, where another would hide its faults."""

import itertools

import cvxpy
import numpy as np
import pytest

from hyperplane_env import load_graph
from hyperplane_env.sdp import bound
from hyperplane_env.sdp.parts import PartsRelaxation
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.parts.proof import dolls
from hyperplane_env.solver.parts.search.fusion import choice_between
from hyperplane_env.solver.parts.terms import PartTerms
from hyperplane_env.sources.posing import posed

KINDS = [{"parts": 3}, {"parts": 5}, {"sizes": "equal"}, {"sizes": (2, 4, 5)}, {"parts": 3, "sizes": "equal"}]


def signed_graph(nodes, seed, low=-4):
    rng = np.random.default_rng(seed)
    return load_graph(np.triu(rng.integers(low, 9, (nodes, nodes)) * (rng.random((nodes, nodes)) < 0.6), 1))


def instance_of(graph, options, fixed=None):
    return PartTerms(posed(graph, options), Fixed(*np.array(fixed or [[], []], int))).instance


@pytest.mark.parametrize("options", [*KINDS, {"parts": "any", "minimize": True}], ids=str)
def test_each_method_and_the_proof_alone_reach_the_listed_optimum(options, monkeypatch):
    monkeypatch.setattr(dolls, "_STRIDE", 3)  # so that nodes are split
    for seed in range(4):
        instance = instance_of(signed_graph(11, seed), options, [[3, 7], [1, 0]] if seed % 2 else None)
        best = instance.best_points(1)[0].score
        first = instance.plain_points()[0].point
        for method in instance.methods():
            method.prepare()
            parents = [first, next(iter(instance.first_points()))] if method.least_parents else []
            jobs = (Job(4e6, 1.0, np.random.default_rng(turn), parents) for turn in range(4))
            points = [instance.improved(one) for job in jobs for one in method.run(job) if one is not None]
            alone = not method.least_parents and type(method).__name__ != "Recoded"
            assert (best if alone else instance.score(first)) <= max(map(instance.score, points)) <= best
        prover = instance.prover(0)
        for _ in itertools.takewhile(bool, prover.work()):
            assert prover.bounds()[0] >= best
        assert prover.bounds()[0] == prover.best_above(-np.inf).score == best


@pytest.mark.parametrize(
    ("low", "options", "offered"),
    [
        (0, {"parts": 3}, False),
        (0, {"parts": 3, "sizes": "equal"}, False),
        (0, {"parts": 3, "sizes": "equal", "minimize": True}, True),
        (-8, {"parts": 3}, True),
    ],
)
def test_reheating_is_offered_only_where_weights_attract(low, options, offered):
    methods = instance_of(signed_graph(30, 0, low), options).methods()
    assert ("Reheat" in [type(method).__name__ for method in methods]) == offered


def test_the_cut_of_a_choice_is_twice_its_gain():
    division = instance_of(signed_graph(12, 0), {"parts": 3}).division
    rng = np.random.default_rng(0)
    labels, rival = rng.integers(3, size=(2, 12), dtype=np.int32)
    for takes in rng.integers(2, size=(20, 12)):
        gain = division.cut(np.where(takes, rival, labels)) - division.cut(labels)
        assert choice_between(division.graph, labels, rival).count(np.append(takes, 0)) == 2 * gain


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize(
    "low", [(0, 0, 0), (0,) * 6, (12, 12), (5, 19), (8, 8, 8), (4, 4, 4, 4, 4), (3, 9, 12)]
)
def test_the_relaxation_matches_cvxpy_and_is_a_bound_at_every_round(low, factorised, monkeypatch):
    monkeypatch.setattr(bound, "PROVED_NODES", 100 if factorised else 0)
    graph = signed_graph(24, len(low), low=-6)
    parts = len(low)
    cosines = cvxpy.Variable((24, 24), PSD=True)
    rows = [cvxpy.diag(cosines) == 1, cosines >= -1 / (parts - 1)]
    if any(low):
        sizes = np.array(low) + (np.arange(parts) < 24 - sum(low))
        rows.append(cvxpy.sum(cosines) == (parts * sizes @ sizes - 24**2) / (parts - 1))
    cut = cvxpy.sum(cvxpy.multiply(graph.adjacency.toarray(), 1 - cosines)) * (parts - 1) / parts / 2
    value = cvxpy.Problem(cvxpy.Maximize(cut), rows).solve("CLARABEL")
    bounds = [found.value for found in PartsRelaxation(graph, np.array(low)).falling_bounds() if found]
    assert value * (1 - 1e-5) <= min(bounds) <= value * 1.002
