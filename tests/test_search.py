import csv

import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, max_cut, random_graph

from agents import solve
from hyperplane_env import load_graph
from hyperplane_env.kernels.arrays import pack, unpack
from hyperplane_env.kernels.sweep import Sweeper
from hyperplane_env.rounding.batches import Batch
from hyperplane_env.search.coarsen import clusterings, contracted
from hyperplane_env.search.finish import finish
from hyperplane_env.search.merge import merge_into


def gains(graph, sides):
    spins = 2.0 * sides - 1
    return spins * (nx.to_numpy_array(graph) @ spins)


def with_hub(weights, nodes=300):
    graph, rng = random_graph(nodes, 0.02, weights), np.random.default_rng(1)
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
    loaded, words = load_graph(graph), pack(np.random.default_rng(0).integers(2, size=(64, 8)))
    sweeper, seen = Sweeper(loaded), []
    for seed in range(150):
        sweeper.metropolis(words[0], temperature, 5, seed)
        seen += [loaded.count(unpack(words, lane)) for lane in range(64)]
    cuts = np.array([cut_of(graph, (code >> np.arange(8)) & 1) for code in range(256)])
    chances = np.exp((cuts - cuts.max()) / temperature)
    assert np.mean(seen) == pytest.approx(np.average(cuts, weights=chances), abs=0.06 * cuts.std())


@pytest.mark.parametrize("seed", range(10))
def test_merging_makes_neither_cut_worse(seed):
    graph = load_graph(random_graph(80, 0.03, "small", seed))
    pair = np.random.default_rng(seed).integers(2, size=(2, 80), dtype=np.uint8)
    before = [graph.count(sides) for sides in pair]
    merge_into(*pair, graph.tails, graph.heads, graph.weights)
    assert all(graph.count(sides) >= cut for sides, cut in zip(pair, before, strict=True))


def test_merging_takes_the_better_half_of_each():
    graph = load_graph(nx.path_graph(40))
    pair = np.tile(np.arange(40, dtype=np.uint8) % 2, (2, 1))
    pair[0, 5:9] ^= 1
    pair[1, 25:31] ^= 1
    merge_into(*pair, graph.tails, graph.heads, graph.weights)
    assert graph.count(pair[0]) == 39


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_search_alone_finds_brute_force_optima(weights):
    graph = random_graph(16, 0.5, weights)
    loaded, nothing = load_graph(graph), np.zeros((1, 16), np.uint8)
    reports = list(finish(loaded, [Batch(pack(nothing), np.zeros(1))], nothing[0], seed=0, effort=0.02))
    assert [report.cut for report in reports] == sorted(report.cut for report in reports)
    assert cut_of(graph, reports[-1].sides) == pytest.approx(max_cut(graph), rel=1e-14)


def test_weights_of_every_size_in_one_graph_are_all_attended_to():
    parts = [random_graph(12, 0.6, "small", seed) for seed in range(4)]
    scales = [1e-6, 1e-2, 1e2, 1e6]  # float64 can still tell the smallest apart in the total
    whole = nx.Graph()
    for at, (part, scale) in enumerate(zip(parts, scales, strict=True)):
        whole.add_weighted_edges_from(((at, u), (at, v), w * scale) for u, v, w in part.edges(data="weight"))
    partition = solve(whole, "pgw").partition
    assert [cut_of(part, [partition[at, node] for node in part]) for at, part in enumerate(parts)] == list(
        map(max_cut, parts)
    )


def test_a_coarse_cut_is_the_gain_of_flipping_its_clusters():
    graph, rng = random_graph(70, 0.1, "medium"), np.random.default_rng(0)
    loaded, sides = load_graph(graph), rng.integers(2, size=70, dtype=np.uint8)
    levels = list(clusterings(loaded, sides, rng))
    assert len(levels) >= 2
    for clusters in levels:
        flips = rng.integers(2, size=clusters.max() + 1, dtype=np.uint8)
        gain = cut_of(graph, sides ^ flips[clusters]) - cut_of(graph, sides)
        assert contracted(loaded, sides, clusters).count(flips) == gain


def test_heavy_clusters_are_turned_as_a_whole():
    """Paths of heavy edges stand for the nodes of a small graph, whose optimum brute force knows."""
    small, graph = random_graph(18, 0.5, "small"), nx.Graph()
    for node in small:
        nx.add_path(graph, [(node, i) for i in range(18)], weight=-(10**6))
    graph.add_weighted_edges_from(((u, v), (v, u), w) for u, v, w in small.edges(data="weight"))
    loaded, nothing = load_graph(graph), np.zeros((1, len(graph)), np.uint8)
    *_, last = finish(loaded, [Batch(pack(nothing), np.zeros(1))], nothing[0], seed=0, effort=0.3)
    assert last.cut == max_cut(small)


def test_the_result_does_not_depend_on_threads():
    one, two = (solve("er:600:0.02:1", "pgw", threads=count, refine_effort=0.1) for count in (1, 2))
    assert one.partition == two.partition


def test_a_proved_optimum_ends_the_search():
    result = solve(nx.cycle_graph(301), "pgw", refine_seconds=3600)
    assert result.optimal and result.best_cut == 300


def test_a_timed_search_uses_its_time():
    assert solve("er:200:0.1:1", "pgw", refine_seconds=0.3).to_dict()["refined"]["seconds"] >= 0.3


def test_biq_mac_optima(data):
    with (data / "biqmac" / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    results = [solve(data / "biqmac" / row["name"], "pgw") for row in rows]
    found = [
        r.best_cut if row["problem"] == "maxcut" else r.objective
        for r, row in zip(results, rows, strict=True)
    ]
    assert found == [int(row["optimum"]) for row in rows]
