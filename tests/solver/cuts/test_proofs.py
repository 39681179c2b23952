"""Every reduction and relaxation against brute force, from a poor cut so that a wrong prune shows."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments, cut_of, dask_cluster, random_graph, wait_for
from scipy import optimize as scipy_optimize
from scipy import sparse

from agents import resume, solve
from hyperplane_env import load_graph, optimize, solve_sdp
from hyperplane_env.kernels.edges import merged
from hyperplane_env.sdp import bound
from hyperplane_env.sdp.anytime import falling_bounds
from hyperplane_env.solver.cuts.enumeration import best_cut, matrix_of
from hyperplane_env.solver.cuts.presolve import stages as presolve
from hyperplane_env.solver.cuts.presolve.elimination import eliminate, elimination_order
from hyperplane_env.solver.cuts.proof import cycles, root, triangles
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.engine import remote, tree
from hyperplane_env.solver.engine.tree import Node
from hyperplane_env.support.steps import finished

RANGES = [(1, 2), (-1, 2), (-9, 10), (-(10**4), 10**4), (-(10**15), 10**15)]
RELAXATIONS = [cycles.CycleLP, triangles.TriangleSDP]


def seeded(seed, nodes=(4, 13)):
    """A connected graph with int64 weights, of one of many shapes and sizes of weight."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(*nodes))
    (low, high) = RANGES[seed % len(RANGES)]
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < rng.choice([0.1, 0.25, 0.5, 1]), 1))
    pairs = np.unique(
        np.array([[*tails, *(rng.integers(i) for i in range(1, n))], [*heads, *range(1, n)]]), axis=1
    )
    weights = rng.integers(low, high, pairs.shape[1])
    weights = np.where(weights, weights, 1) * (
        rng.choice([1, 1, 2, 6]) if seed % 7 else 10 ** rng.integers(2, size=len(weights))
    )
    return merged(n, *pairs, weights)


def every_cut(graph):
    sides = all_assignments(graph.num_nodes - 1)
    sides = np.hstack([sides, np.zeros((len(sides), 1), int)])
    return (sides[:, graph.tails] != sides[:, graph.heads]) @ graph.weights, sides.astype(np.uint8)


def by_integer_program(graph):
    """The usual model: x[e] is 1 if the sides z differ across edge e."""
    n = len(graph)
    (u, v, w) = np.array(list(graph.edges(data="weight", default=1))).T
    ends = [sparse.eye_array(n, format="csr")[end.astype(int)] for end in (u, v)]
    x = sparse.eye_array(len(w))
    rows = sparse.block_array(
        [[a * ends[0] + b * ends[1], c * x] for a, b, c in ((-1, -1, 1), (1, 1, 1), (1, -1, -1), (-1, 1, -1))]
    )
    limits = scipy_optimize.LinearConstraint(rows, ub=np.repeat([0, 2, 0, 0], len(w)))
    found = scipy_optimize.milp(
        -np.append(np.zeros(n), w),
        integrality=1,
        bounds=(0, 1),
        constraints=limits,
        options={"mip_rel_gap": 0},
    )
    return round(-found.fun)


@pytest.mark.parametrize("stage", ["peeling", "blocks", "all"])
def test_reductions_keep_the_optimum_and_undo_themselves(monkeypatch, stage):
    def keep_all(graph):
        return presolve.Peeled(graph)
        yield

    if stage != "all":
        monkeypatch.setattr(presolve, "_solved_at_once", lambda _: None)
    if stage == "blocks":
        monkeypatch.setattr(presolve, "peel", keep_all)
    shrunk = 0
    for seed in range(600):
        graph = seeded(seed)
        (cuts, sides) = every_cut(graph)
        reduced = finished(presolve.presolve(graph))
        bests = [own[values.argmax()] for values, own in map(every_cut, reduced.blocks)]
        best = np.concatenate([np.zeros(0, np.uint8), *bests])
        assert (
            reduced.original_cut(reduced.graph.count(best)) == graph.count(reduced.expand(best)) == cuts.max()
        ), seed
        at = seed % len(cuts)
        some = reduced.restrict(sides[at])
        assert (
            cuts[at] <= reduced.original_cut(reduced.graph.count(some)) == graph.count(reduced.expand(some))
        ), seed
        shrunk += all(block.num_nodes < graph.num_nodes for block in reduced.blocks)
    assert shrunk > 150


def test_enumeration_elimination_and_the_step_between_cuts():
    for seed in range(400):
        graph = seeded(seed, (2, 14))
        cuts, sides = every_cut(graph)
        assert graph.count(best_cut(matrix_of(graph))) == cuts.max(), seed
        assert graph.count(eliminate(graph, elimination_order(graph, 1e6))) == cuts.max(), seed
        assert BestCut(graph, sides[0]).step == np.gcd.reduce(cuts), seed


@pytest.mark.parametrize("relaxation", RELAXATIONS)
@pytest.mark.parametrize("start", ["worst", "second best"])
@pytest.mark.batches(2)
def test_each_relaxation_proves_brute_force_optima(monkeypatch, relaxation, start, batch):
    """Its own heuristics are off, so the optimum has to be reached by branching."""
    for module in (cycles, triangles):
        monkeypatch.setattr(module, "LEAF", 3)
    monkeypatch.setattr(triangles._Solver, "_round", lambda _: None)
    monkeypatch.setattr(cycles, "climbed", lambda _, sides: 0 * sides)
    monkeypatch.setattr(tree, "MOST_BYTES", 0 if start == "worst" else 10**9)  # depth-first, and best-first
    branched = 0
    for seed in range(150 * batch, 150 * batch + 150):
        graph = seeded(seed + 1000 * (start == "worst"), (5, 12))
        cuts, sides = every_cut(graph)
        poor = cuts.argmin() if start == "worst" else np.where(cuts < cuts.max(), cuts, cuts.min()).argmax()
        search = tree.Tree(BestCut(graph, sides[poor]))
        search.plant(relaxation(search.incumbent), [Node(graph.positive_weight)])
        while node := search.take():
            finished(search.solve(node))
            assert search.bound >= cuts.max(), seed
        assert (
            search.bound
            == search.incumbent.best.score
            == graph.count(search.incumbent.best.point)
            == cuts.max()
        ), seed
        branched += search.nodes > 1
    assert branched > 15


def test_a_nearly_exact_relaxation_settles_in_few_nodes():
    """On sparse graphs its multipliers tend to oscillate, which no branching cures."""
    for seed in (5, 19, 25, 29):
        rng = np.random.default_rng(seed)
        weights = np.triu(rng.integers(-10, 11, (100, 100)) * (rng.random((100, 100)) < 0.1), 1)
        whole = merged(100, *np.nonzero(weights), weights[np.nonzero(weights)])
        graph = max(finished(presolve.presolve(whole)).blocks, key=lambda block: block.num_nodes)
        best = optimize(matrix_of(graph), seed=0).assignment
        search = tree.Tree(BestCut(graph, np.array(list(best.values()), np.uint8)))
        search.plant(triangles.TriangleSDP(search.incumbent), [Node(graph.positive_weight)])
        while search.nodes < 4 and (node := search.take()):
            finished(search.solve(node))
        assert search.bound == search.incumbent.best.score, seed


@pytest.mark.parametrize("relaxation", RELAXATIONS)
@pytest.mark.parametrize("weights", ["unit", "medium", "fractional"])
def test_the_whole_solver_with_each_relaxation_forced(monkeypatch, relaxation, weights):
    monkeypatch.setattr(root, "candidates", lambda _: [relaxation])
    for seed in range(4):
        graph = nx.disjoint_union(
            random_graph(24, 0.35, weights, seed), random_graph(22, 0.4, weights, seed + 9)
        )
        enumerated = optimize(graph)
        with monkeypatch.context() as patch:
            patch.setattr(presolve, "_solved_at_once", lambda _: None)
            s = optimize(graph, prove=True)
        assert s.status == "optimal" and s.to_dict()["branch_nodes"] >= 1
        assert s.value == enumerated.value == pytest.approx(s.bound, rel=1e-9) == cut_of(graph, s.assignment)


def test_nonsense_from_the_lp_solver_proves_nothing_false(monkeypatch):
    real = cycles.Simplex.solve
    rng = np.random.default_rng(0)

    def noisy(self, lower, upper):
        x, y = yield from real(self, lower, upper)
        return x, y * rng.uniform(0, 2, len(y)) + rng.normal(0, 0.1, len(y))

    monkeypatch.setattr(cycles.Simplex, "solve", noisy)
    monkeypatch.setattr(cycles, "LEAF", 4)
    monkeypatch.setattr(cycles, "climbed", lambda _, sides: 0 * sides)
    for seed in range(40):
        graph = seeded(seed, (7, 11))
        search = tree.Tree(BestCut(graph, np.zeros(graph.num_nodes, np.uint8)))
        search.plant(cycles.CycleLP(search.incumbent), [Node(graph.positive_weight)])
        while node := search.take():
            finished(search.solve(node))
        assert search.bound == every_cut(graph)[0].max(), seed


@pytest.mark.parametrize("seed", range(3))
def test_cubic_graphs_need_no_flag(seed):
    graph = nx.random_regular_graph(3, 60, seed=seed)
    s = optimize(graph)
    assert s.optimal and s.value == cut_of(graph, s.assignment) == by_integer_program(graph)


def test_published_optima_are_proved(data):
    with (data / "proofs" / "index.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"] not in ("g05_100.1", "be150.8.9.sparse")]
    for row in rows:
        s = optimize(data / "proofs" / row["file"], prove=True)
        assert (s.value, s.bound, s.status) == (int(row["optimum"]),) * 2 + ("optimal",), row["file"]


def test_a_stopped_proof_has_a_bound_between_the_optimum_and_the_sdp(data):
    source = data / "proofs" / "g05_100.1"
    plain = optimize(source).bound
    s = optimize(source, prove=True, callback=lambda s: s.bound > 1443)
    assert s.status == "interrupted" and s.bound_proved and s.value <= 1425 <= s.bound <= 1443 < plain


def test_a_run_ends_with_a_proof_and_its_sdp_keeps_its_own_bound():
    plain = solve("er:50:0.5:1", "pgw", refine=False, n_envs=1, out="run")
    proved = resume("run", prove=True)
    report = json.loads(Path("run/result.json").read_text())
    assert proved.optimal and not plain.optimal and report["best_stage"] == "proof"
    assert proved.upper_bound == proved.best_cut == optimize("er:50:0.5:1").value
    assert report["sdp"] == plain.to_dict()["sdp"] and report["agent"] == plain.to_dict()["agent"]
    assert resume("run").to_dict() == report
    assert not solve("er:200:0.5:1", "pgw", prove_seconds=0.1).optimal


def test_a_proof_on_a_dask_cluster_survives_a_killed_worker(tmp_path, monkeypatch):
    from distributed import Client

    graph = load_graph("er:120:0.5:1")
    solved = []
    settle = tree.Tree.settle
    monkeypatch.setattr(tree.Tree, "settle", lambda *given: solved.extend(given[3:]) or settle(*given))
    monkeypatch.setattr(remote, "_SECONDS", (0.3, 0.3))
    with (
        dask_cluster(tmp_path) as (address, add_worker),
        Client(address, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        workers = [add_worker("--nthreads", "1") for _ in range(2)]
        client.wait_for_workers(2, 120)
        client.run(optimize, "er:70:0.5:1", prove=True)  # imports, and compiled kernels
        proof = pool.submit(optimize, graph, prove=True, scheduler=address, threads=1, time_limit=300)
        wait_for(lambda: all(client.processing().values()) or proof.done())
        workers[0].kill()
        assert not proof.done()
        s = proof.result()
    assert s.status == "optimal" and s.value == optimize(graph).value
    assert any(solved)  # only nodes that a worker solved are counted there


def test_heavy_edges_to_one_hub_do_not_hide_a_dense_graph():
    """As in a penalty model. The odd-cycle bound on these is far looser than either SDP's."""
    for rest, wanted in ((nx.gnp_random_graph(200, 0.2, 0), True), (nx.cycle_graph(200), False)):
        rest.add_weighted_edges_from([(200, node, 2 * rest.degree[node]) for node in range(200)])
        assert (root.candidates(load_graph(rest)) != [cycles.CycleLP]) == wanted


def torus(size, seed):
    graph = nx.grid_2d_graph(size, size, periodic=True)
    rng = np.random.default_rng(seed)
    return nx.Graph((u, v, {"weight": int(rng.choice([-1, 1]))}) for u, v in graph.edges)


def test_tori_are_proved_at_the_root():
    for seed in range(6):
        s = optimize(torus(30, seed), prove=True, time_limit=100)
        assert s.optimal and s.to_dict()["branch_nodes"] <= 1


def test_a_root_that_keeps_cutting_after_stalls_finds_the_optimum(monkeypatch):
    """Every round of the root counts as a stall, and any gap as nearly closed."""
    for name, value in {"LEAF": 3, "_NEARLY": 9, "climbed": lambda _, s: 0 * s}.items():
        monkeypatch.setattr(cycles, name, value)
    monkeypatch.setattr(cycles._Solver, "_stalled", lambda solver, *_: bool(solver._bounds))
    for seed in range(150):
        graph = seeded(seed, (8, 12))
        cuts, sides = every_cut(graph)
        search = tree.Tree(BestCut(graph, sides[np.where(cuts < cuts.max(), cuts, cuts.min()).argmax()]))
        search.plant(cycles.CycleLP(search.incumbent), [Node(graph.positive_weight)])
        while node := search.take():
            finished(search.solve(node))
        assert search.bound == search.incumbent.best.score == cuts.max(), seed


def test_the_last_bound_of_a_large_sparse_graph_is_proved(monkeypatch):
    monkeypatch.setattr(bound, "PROVED_NODES", 0)
    graph = load_graph("er:300:0.03:1")
    *_, (likely, proved), (sure, now_proved) = filter(None, falling_bounds(graph, thorough=True))
    assert not proved and now_proved and solve_sdp(graph).value <= sure == pytest.approx(likely, rel=1e-8)
