"""Sweeps over leaders, against brute force over their followers."""

import networkx as nx
import numba
import numpy as np
import pytest
from helpers import WEIGHTS, all_assignments, cut_of, random_graph
from integers import integer_graph

from hyperplane_env import load_graph
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import pack, unpack
from hyperplane_env.solver.cuts.anneal.followers import following
from hyperplane_env.solver.cuts.anneal.leaders import LeaderSweeper


def split(graph):
    """A sweeper, its leaders, and how many followers have a partner."""
    found = following(integer_graph(graph))
    nodes, starts = found.layout[:2]
    return LeaderSweeper(found), nodes[: len(starts) // 3], len(nodes) - found.first_pair


def best_given(graph, leaders):
    """For each assignment of the leaders, the best cut that the other nodes can make."""
    sides = all_assignments(len(graph))
    matrix = nx.to_numpy_array(graph)
    best = np.full(2 ** len(leaders), -np.inf)
    np.maximum.at(best, code_of(sides, leaders), ((sides @ matrix) * (1 - sides)).sum(axis=1))
    return best


def code_of(sides, leaders):
    return sides[:, leaders].astype(int) @ (1 << np.arange(len(leaders)))


def cuts_in(words):
    return np.array([unpack(words[None], lane) for lane in range(64)])


def random_words(nodes):
    return pack(np.random.default_rng(0).integers(2, size=(64, nodes)))[0]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_followers_take_their_best_sides(weights):
    paired = 0
    for seed in range(8):
        graph = random_graph(13, 0.2 + 0.08 * seed, weights, seed)
        sweeper, leaders, count = split(graph)
        best = best_given(graph, leaders)
        words = random_words(13)
        paired = paired + count
        state = sweeper.lay_out(words, sweeper.scratch())
        assert np.array_equal(sweeper.words(state)[leaders], words[leaders])
        sweeper.metropolis(state, np.full(7, 1e30), seed)
        sides = cuts_in(sweeper.words(state))
        largest = np.abs(nx.to_numpy_array(graph)).max()
        cuts = [cut_of(graph, lane) for lane in sides]
        assert cuts == pytest.approx(best[code_of(sides, leaders)], abs=2e-3 * largest)
    assert paired


@pytest.mark.parametrize(("weights", "temperature"), [("unit", 0.7), ("medium", 700.0), ("large", 5e6)])
def test_leaders_sample_the_boltzmann_distribution_of_the_best_cuts_they_allow(weights, temperature):
    graph = random_graph(13, 0.5, weights, 1)
    seen = []
    sweeper, leaders, paired = split(graph)
    best = best_given(graph, leaders)
    state = sweeper.lay_out(random_words(13), sweeper.scratch())
    for seed in range(150):
        sweeper.metropolis(state, np.full(5, temperature), seed)
        seen.append(best[code_of(cuts_in(sweeper.words(state)), leaders)])
    chances = np.exp((best - best.max()) / temperature)
    assert paired and np.mean(seen) == pytest.approx(np.average(best, weights=chances), abs=0.05 * best.std())


@pytest.mark.parametrize("leaves", [60, 64, 127, 128, 640, 650, 20_000, 70_000])
@pytest.mark.parametrize("hubs", [1, 2, 3])
def test_hubs_do_not_overflow(hubs, leaves):
    graph = load_graph(nx.complete_bipartite_graph(hubs, leaves))
    sweeper = LeaderSweeper(following(graph))
    state = sweeper.lay_out(random_words(hubs + leaves), sweeper.scratch())
    sweeper.descend(state, 3)
    assert {graph.count(sides) for sides in cuts_in(sweeper.words(state))} == {hubs * leaves}


def test_an_anchor_stays_put_and_leaves_the_lanes_narrow():
    edges = nx.random_regular_graph(5, 3000, seed=0).edges
    qubo = load_graph({(i, i): -1 for i in range(3000)} | dict.fromkeys(edges, 2), kind="qubo")
    found = following(integer_graph(qubo))
    assert found.layout.steps.dtype == np.int8 and found.moving == len(found.layout.starts) // 3 - 1


def test_dense_graphs_and_weights_of_every_size_get_plain_sweeps():
    uneven = nx.disjoint_union(random_graph(50, 0.1, "small"), random_graph(50, 0.1, "huge"))
    assert not following(load_graph(uneven)) and not following(load_graph(random_graph(60, 0.7)))


@pytest.mark.parametrize("lane", [np.int8, np.int16])
@pytest.mark.parametrize("features", ["", "+avx512bw", None])
def test_every_processor_s_way_to_apply_signs(monkeypatch, features, lane):
    """The forms for other processors are plain LLVM, which runs here too."""
    if features is not None:
        monkeypatch.setattr(lanes, "_features", lambda: features)

    @numba.njit
    def apply(values, signs):
        lanes.store(values, 0, lanes.times(lanes.load(values, 0, 64), lanes.load(signs, 0, 64)))

    rng = np.random.default_rng(0)
    values = rng.integers(-127, 128, 64, dtype=lane)
    signs = rng.integers(-1, 2, 64, dtype=lane)
    expected = values * signs
    apply(values, signs)
    assert np.array_equal(values, expected)
