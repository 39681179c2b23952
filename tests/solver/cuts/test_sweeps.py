import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, random_graph
from integers import integer_graph

from hyperplane_env import load_graph
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import pack, unpack
from hyperplane_env.kernels.cuts import sweep
from hyperplane_env.kernels.cuts.sweep import Sweeper
from hyperplane_env.kernels.cuts.tiers import tiers_of


def gains(graph, sides):
    spins = 2.0 * sides - 1
    return spins * (nx.to_numpy_array(graph) @ spins)


def with_hub(weights, nodes=300):
    graph = random_graph(nodes, 0.02, weights)
    rng = np.random.default_rng(1)
    graph.add_weighted_edges_from((0, node, WEIGHTS[weights](rng)) for node in range(1, nodes))
    return graph


@pytest.mark.parametrize("weights", WEIGHTS)
def test_polish_climbs_to_a_local_optimum(weights):
    graph = with_hub(weights)
    before = np.random.default_rng(0).integers(2, size=(5, 300))
    words = pack(before)
    Sweeper(load_graph(graph)).polish(words, 200)
    for lane, start in enumerate(before):
        assert cut_of(graph, unpack(words, lane)) > cut_of(graph, start)
        assert gains(graph, unpack(words, lane)).max() <= 1e-9


@pytest.mark.parametrize("leaves", [127, 128, 129, 256, 32_767, 32_768, 70_000])
def test_a_hub_s_gain_does_not_overflow(leaves):
    """The leaves are swept first and all leave the hub's side, so the hub faces its largest possible loss."""
    graph = load_graph(nx.star_graph(leaves))
    words = pack(np.array([[0], [1]]).repeat(leaves + 1, axis=1))
    Sweeper(graph).polish(words, 1)
    assert [graph.count(unpack(words, lane)) for lane in (0, 1)] == [leaves, leaves]


@pytest.mark.parametrize(("weights", "temperature"), [("small", 6.0), ("medium", 700.0), ("fractional", 0.8)])
def test_sweeps_sample_the_boltzmann_distribution(weights, temperature):
    graph = random_graph(8, 0.7, weights)
    loaded = load_graph(graph)
    words = pack(np.random.default_rng(0).integers(2, size=(64, 8)))
    sweeper = Sweeper(loaded, exact=False)
    seen = []
    sides = sweeper.lay_out(words[0], sweeper.scratch())
    for seed in range(150):
        sweeper.metropolis(sides, np.full(5, temperature), seed)
        words[0] = sweeper.words(sides)
        seen += [loaded.count(unpack(words, lane)) for lane in range(64)]
    cuts = np.array([cut_of(graph, (code >> np.arange(8)) & 1) for code in range(256)])
    chances = np.exp((cuts - cuts.max()) / temperature)
    assert np.mean(seen) == pytest.approx(np.average(cuts, weights=chances), abs=0.06 * cuts.std())


@pytest.mark.parametrize("weights", WEIGHTS)
def test_both_layouts_give_the_same_cuts(monkeypatch, weights):
    graph = integer_graph(with_hub(weights))
    results = []
    words = pack(np.random.default_rng(0).integers(2, size=(64, 300)))[0]
    for most, lane in ((0, np.uint64), (10**6, np.int8)):
        monkeypatch.setattr(sweep, "_MOST_BYTE_NODES", most)
        with monkeypatch.context() as patch:
            patch.setattr(lanes, "has_mask_registers", lambda: False)
            sweeper = Sweeper(graph, exact=False)
        sides = sweeper.lay_out(words, sweeper.scratch())
        sweeper.metropolis(sides, np.linspace(2, 0.1, 30) * np.abs(graph.weights).mean(), 7)
        assert sides.dtype == lane
        results.append(sweeper.words(sides))
    assert np.array_equal(*results) and not np.array_equal(results[0], words)


def test_an_anchor_and_fractional_weights_leave_the_other_rows_narrow():
    edges = nx.gnp_random_graph(3000, 0.01, seed=0).edges
    qubo = load_graph({(i, i): -1 for i in range(3000)} | dict.fromkeys(edges, 2), kind="qubo")
    assert [len(tier.nodes) for tier in tiers_of(integer_graph(qubo), exact=False)] == [3000, 0, 1]
    lattice = integer_graph(random_graph(500, 0.012, "fractional"))
    _, middle, wide = tiers_of(lattice, exact=False)
    assert len(middle.nodes) > 490 and len(wide.nodes) < 5
