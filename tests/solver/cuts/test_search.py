import csv
from functools import partial

import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, max_cut, random_graph
from integers import integer_graph

from agents import solve
from hyperplane_env import load_graph, optimize
from hyperplane_env.kernels.edges import clusters_of, contracted
from hyperplane_env.solver.cuts import shapes, tabu
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.anneal.detour import Detour
from hyperplane_env.solver.cuts.anneal.merge import Merger
from hyperplane_env.solver.cuts.instance import Cuts
from hyperplane_env.solver.cuts.recombine import Recombine
from hyperplane_env.solver.cuts.sweeps import DenseSweep, Sweep, SweptAnneal, shipped_policy
from hyperplane_env.solver.cuts.tabu import Tabu
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.solver.engine.scheduler import Scheduler


def best_of(method, graph, work, parents=(), setting=None):
    """The best cut of one job, counted by NetworkX."""
    method = method(integer_graph(graph))
    job = Job(work, setting or method.settings[0], np.random.default_rng(0), parents)
    method.prepare()
    steps = method.run(job)
    return max(cut_of(graph, dict(zip(graph, sides, strict=True))) for sides in steps if sides is not None)


def independent_sets(nodes, density):
    """A QUBO whose minimum is minus the size of the largest independent set, and that size."""
    graph = nx.gnp_random_graph(nodes, density, seed=3)
    terms = {(i, i): -1 for i in graph} | dict.fromkeys(graph.edges, 2)
    return load_graph(terms, kind="qubo"), nx.max_weight_clique(nx.complement(graph), None)[1]


@pytest.mark.parametrize("seed", range(10))
def test_merging_makes_neither_cut_worse(seed):
    graph = load_graph(random_graph(80, 0.03, "small", seed))
    pair = np.random.default_rng(seed).integers(2, size=(2, 80), dtype=np.uint8)
    before = [graph.count(sides) for sides in pair]
    Merger(graph)(*pair)
    assert all(graph.count(sides) >= cut for sides, cut in zip(pair, before, strict=True))


def test_merging_takes_the_better_half_of_each():
    graph = load_graph(nx.path_graph(40))
    pair = np.tile(np.arange(40, dtype=np.uint8) % 2, (2, 1))
    pair[0, 5:9] ^= 1
    pair[1, 25:31] ^= 1
    Merger(graph)(*pair)
    assert graph.count(pair[0]) == 39


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("method", [Anneal, Tabu])
def test_a_method_alone_finds_brute_force_optima(method, weights):
    graph = random_graph(16, 0.5, weights)
    assert best_of(method, graph, 2e6) == pytest.approx(max_cut(graph), rel=1e-14)


@pytest.mark.parametrize("weights", ["signs", "medium", "large", "fractional"])
@pytest.mark.parametrize("method", [DenseSweep, Sweep, SweptAnneal])
def test_the_policy_s_methods_find_a_planted_cut(method, weights):
    """Every edge agrees with the planted cut but for a fifth, which are lighter."""
    graph = random_graph(150, 0.8, weights)
    rng = np.random.default_rng(0)
    planted = rng.integers(2, size=150)
    for u, v, data in graph.edges(data=True):
        wanted_sign = 1 if planted[u] != planted[v] else -1
        factor = 2 if rng.random() < 0.8 else -1
        data["weight"] = abs(data["weight"]) * wanted_sign * factor
    with_policy = partial(method, policy=shipped_policy())
    assert best_of(with_policy, graph, 5e6) == pytest.approx(cut_of(graph, planted))


@pytest.mark.parametrize("weights", ["unit", "medium"])
def test_tabu_search_keeps_true_gains_and_tops_on_a_large_sparse_graph(weights):
    graph = integer_graph(random_graph(1200, 0.003, weights))
    method = Tabu(graph)
    method.prepare()
    start = np.random.default_rng(0).integers(2, size=graph.num_nodes, dtype=np.uint8)
    state = method._state_at(start)
    assert len(state.tops) and len(state.trail)
    adjacency = graph.adjacency
    movable = np.flatnonzero(np.arange(graph.num_nodes) != graph.hub)
    for seed in range(30):  # enough moves to go back to the best cut several times
        tabu._search(method._rows, method._matrix, state, 3000, 40.0, np.uint64(seed))
        for keys, spins in ((state.keys, state.spins), (state.best_keys, state.best_spins)):
            gains = spins * (adjacency @ spins)
            assert not ((keys[movable] - gains[movable]) % tabu._TABU).any()
        tops = state.keys.reshape(-1, 64).max(axis=1)
        assert np.array_equal(state.tops[: len(tops)], tops)
        assert graph.count(state.best_spins < 0) == graph.count(start) + state.counters[tabu._GAINED]


def test_the_kinds_of_graph_are_told_apart():
    plane = integer_graph("torus:40:1")
    cube = integer_graph(nx.grid_graph((12, 12, 12), periodic=True))
    cubic = integer_graph("regular:2000:3:1")
    network = integer_graph("ba:2000:3:1")
    penalty_model = integer_graph(independent_sets(40, 0.3)[0])
    every = [plane, cube, cubic, network, penalty_model]
    assert list(filter(shapes.is_flat, every)) == [plane]
    assert list(filter(shapes.has_hubs, every)) == [network]
    assert list(filter(shapes.may_hold_penalties, every)) == [penalty_model]


def test_recombining_takes_the_best_of_each_parent():
    graph = nx.path_graph(60)
    parents = np.tile(np.arange(60, dtype=np.uint8) % 2, (3, 1))
    for parent, flawed in zip(parents, (slice(5, 9), slice(25, 31), slice(40, 44)), strict=True):
        parent[flawed] ^= 1
    assert best_of(Recombine, graph, 2e7, list(parents)) == 59


def test_a_cut_and_its_mirror_image_are_one():
    cuts = Cuts(integer_graph("er:200:0.1:1"))
    first = np.random.default_rng(0).integers(2, size=200)
    assert np.array_equal(cuts.canonical(first), cuts.canonical(1 - first))


def test_a_detour_ends_further_from_its_parents_than_an_anneal_does():
    graph = load_graph(nx.random_regular_graph(20, 400, seed=0))

    anneal = Anneal(graph)
    anneal.prepare()

    def edges_cut(method, seed, parents=()):
        job = Job(3e7, 1.0, np.random.default_rng(seed), parents)
        *_, sides = (sides for sides in method.run(job) if sides is not None)
        return sides, sides[graph.tails] != sides[graph.heads]

    parents, usual = zip(*(edges_cut(anneal, seed) for seed in range(8)), strict=True)
    fresh, detours = (
        np.array([edges_cut(method, seed, given)[1] for seed in range(8, 16)])
        for method, given in ((anneal, ()), (Detour(anneal), parents))
    )
    assert np.mean(detours[:, None] == usual) < np.mean(fresh[:, None] == usual) - 0.1
    assert detours.sum(axis=1).mean() > 0.99 * fresh.sum(axis=1).mean()


def scheduled(cuts, offered, work):
    """The scheduler after so much work, and the type of the method of each job."""
    methods = []
    scheduler = Scheduler(cuts, offered, np.random.default_rng(0))
    while scheduler.given < work:
        order = scheduler.plan(1e9)
        list(scheduler.run(order))
        scheduler.report(order, order.job.work)
        methods.append(type(order.account.method))
    return scheduler, methods


def test_detours_begin_once_annealing_repeats_itself():
    cuts = Cuts(integer_graph(random_graph(300, 0.03)))
    _, methods = scheduled(cuts, cuts.methods(), 3e8)
    assert Detour not in methods[:5] and methods.count(Detour) > 5


def test_the_scheduler_finds_the_scale_of_a_penalty_problem():
    cuts = Cuts(integer_graph(independent_sets(150, 0.7)[0]))
    scheduler, _ = scheduled(cuts, [Anneal(cuts.graph)], 3e7)
    (annealing,) = scheduler.accounts.values()
    assert annealing.tuner.best < 0.2


def test_the_largest_independent_set():
    problem, size = independent_sets(130, 0.4)
    assert optimize(problem).value == -size


@pytest.mark.parametrize(("name", "value"), [("C500-9", -57), ("labs010", 13), ("ms_03_050_002", 0)])
def test_other_families_with_fixed_work(data, name, value):
    assert optimize(data / "hard" / f"{name}.qs.xz", target=value).value == value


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
    graph = random_graph(70, 0.1, "medium")
    rng = np.random.default_rng(0)
    loaded = integer_graph(graph)
    sides = rng.integers(2, size=70, dtype=np.uint8)
    for joined in (35, 90):
        joins = rng.permutation(loaded.num_edges)[:joined]
        clusters = clusters_of(loaded, joins)
        forest = nx.Graph(zip(loaded.tails[joins].tolist(), loaded.heads[joins].tolist(), strict=True))
        count = nx.number_connected_components(forest) + 70 - len(forest)
        flips = rng.integers(2, size=count, dtype=np.uint8)
        gain = cut_of(graph, sides ^ flips[clusters]) - cut_of(graph, sides)
        assert clusters.max() == count - 1 and contracted(loaded, sides, clusters).count(flips) == gain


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
