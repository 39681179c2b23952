"""Penalty models: what is recovered from them, and what is then found and proved."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments

from hyperplane_env import load_graph, optimize
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.cuts.conflicts import conflicts_of
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.penalties import ConflictSDP
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.solver.engine.tree import Node, Tree
from hyperplane_env.solver.models.proof import branching
from hyperplane_env.solver.models.proof.packing import packing_bound
from hyperplane_env.support.steps import finished


def graph_of(matrix):
    return IntegerForm(reduce(load_graph(matrix, kind="qubo"))).graph


def best_by(method, graph):
    method.prepare()
    points = method.run(Job(2e7, method.settings[0], np.random.default_rng(0)))
    return max(graph.count(sides) for sides in points if sides is not None)


def test_conflicts_keep_an_optimum_and_their_bound_proves_it(monkeypatch):
    """Penalties are on both sides of just enough, and some variables are negated."""
    monkeypatch.setattr(branching, "_DIVED", 2)
    recovered = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        every = all_assignments(9).astype(np.uint8)
        matrix = np.triu(
            np.where(rng.random((9, 9)) < 0.5, rng.integers(4, 16, (9, 9)), rng.integers(-1, 2, (9, 9))), 1
        )
        graph = graph_of(matrix - np.diag(rng.integers(9, size=9)))
        turned = np.append(rng.integers(2, size=9) * (seed % 2), 0)
        graph = type(graph)(
            graph.labels,
            graph.tails,
            graph.heads,
            graph.weights * (1 - 2 * (turned[graph.tails] ^ turned[graph.heads])),
            anchor=9,
        )
        if not (conflicts := conflicts_of(graph)):
            continue
        recovered = recovered + 1
        cuts = np.array([graph.count(conflicts.sides(bits)) for bits in every])
        sound = ~conflicts.binary.violations(every).any(axis=1)
        assert cuts[sound].tolist() == [-conflicts.binary.energy(bits) for bits in every[sound]], seed
        best = BestCut(graph, conflicts.sides(every[cuts.argmin()]))
        tree = Tree(best)
        tree.plant(ConflictSDP(best), [Node(graph.positive_weight)])
        while node := tree.take():
            finished(tree.solve(node))
        assert cuts[sound].max() == cuts.max() == tree.bound == best.best.score, seed
    assert recovered > 100


@pytest.mark.parametrize("seed", range(3))
def test_each_method_finds_the_largest_independent_set(seed):
    network = nx.gnp_random_graph(60, 0.3, seed)
    graph = graph_of(nx.to_numpy_array(network) - np.eye(60))
    size = nx.max_weight_clique(nx.complement(network), None)[1]
    methods = conflicts_of(graph).methods()
    assert [type(one.method).__name__ for one in methods] == ["EdgeWeighting", "VertexPenalties"]
    assert [best_by(method, graph) for method in methods] == [2 * size] * 2


@pytest.mark.parametrize("ring", [False, True])
def test_a_tour_is_found_in_its_qubo(ring):
    rng = np.random.default_rng(0)
    eye = np.eye(7, dtype=int)
    penalty = 300
    distances = rng.integers(1, 99, (7, 7)) * (1 - eye)
    places = rng.permutation(7)
    follows = np.roll(eye, 1, 1) if ring else np.eye(7, k=1, dtype=int)
    matrix = np.kron(distances, follows[places][:, places]) + penalty * (
        np.kron(eye, 1 - eye) + np.kron(1 - eye, eye) - np.eye(49)
    )
    least = min(
        (distances[np.ix_(order, order)] * follows).sum() for order in itertools.permutations(range(7))
    )
    graph = graph_of(matrix)
    tours, _ = conflicts_of(graph).methods()
    assert type(tours.method).__name__ == "Tours"
    assert (
        IntegerForm(reduce(load_graph(matrix, kind="qubo"))).value(best_by(tours, graph))
        == least - 7 * penalty
    )


def test_a_penalty_model_of_eighty_variables_is_proved():
    network = nx.gnp_random_graph(80, 0.5, 1)
    s = optimize(nx.to_numpy_array(network) - np.eye(80), kind="qubo", prove=True, time_limit=100)
    assert s.optimal and -s.value == nx.max_weight_clique(nx.complement(network), None)[1]


def test_disjoint_cliques_bound_an_independent_set_at_once():
    """One node of each of twelve cliques is left without an edge to the others."""
    network = nx.disjoint_union_all([nx.complete_graph(9)] * 12)
    rng = np.random.default_rng(0)
    network.add_edges_from((u, v) for u, v in rng.integers(108, size=(60, 2)).tolist() if u != v and u % 9)
    binary = conflicts_of(graph_of(nx.to_numpy_array(network) - np.eye(108))).binary
    assert packing_bound(binary) == binary.energy((np.arange(108) % 9 == 0).astype(np.uint8)) == -2 * 12


@pytest.mark.parametrize("sign", [1, -1])
def test_hard_clauses_of_two_literals_are_conflicts(sign, tmp_path):
    network = nx.gnp_random_graph(70, 0.4, 2)
    path = tmp_path / "set.wcnf"
    clauses = [f"h {-sign * (u + 1)} {-sign * (v + 1)} 0" for u, v in network.edges]
    path.write_text("\n".join([*clauses, *(f"1 {sign * (node + 1)} 0" for node in network)]))
    assert len(conflicts_of(IntegerForm(reduce(load_graph(path))).graph).methods()) == 2
    s = optimize(path, prove=True, time_limit=100)
    assert s.optimal and s.value == nx.max_weight_clique(nx.complement(network), None)[1]
