import itertools
import time

import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, exact_objective, exact_optimum, max_cut, random_graph

from hyperplane_env import BlackBox, InputError, load_graph, solve_sdp
from hyperplane_env.kernels.loading import STOPWATCH
from hyperplane_env.solver.baselines import rounding, table
from hyperplane_env.solver.baselines.table import BASELINES
from hyperplane_env.solver.cuts.anneal.cooler import CutCooler
from hyperplane_env.solver.engine import engine
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.sources.load import load_posed
from hyperplane_env.support.steps import finished

SEARCHES = ["greedy", "anneal", "tabu", "optimize"]  # rounding alone need not reach an optimum
FOR_ALL_PROBLEMS = ["anneal", "tabu", "optimize"]


@pytest.fixture(autouse=True)
def _little_fixed_work(monkeypatch):
    monkeypatch.setattr(engine, "_PASSES", 4000)


def answer(name, problem, **options):
    values = BASELINES[name](problem, **options)
    return dict(zip(problem.labels, values.tolist(), strict=True))


def random_terms(size, seed):
    rng = np.random.default_rng(seed)
    pairs = itertools.combinations_with_replacement("abcdefghijkl"[:size], 2)
    return {pair: int(rng.integers(-9, 10)) for pair in pairs}


def improving_flips(graph, sides):
    cut = cut_of(graph, sides)
    return [node for node in graph if cut_of(graph, sides | {node: 1 - sides[node]}) > cut]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_finds_the_maximum_cut(name, weights):
    graph = random_graph(12, 0.5, weights)
    assert cut_of(graph, answer(name, load_graph(graph))) == pytest.approx(max_cut(graph), rel=1e-14)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", ["qubo", "ising"])
@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_finds_the_optimum_of_a_quadratic_problem(name, kind, maximize):
    terms = random_terms(8, seed=1)
    sign = -1 if maximize else 1
    least = exact_optimum({pair: sign * weight for pair, weight in terms.items()}, kind)
    values = answer(name, load_graph(terms, kind=kind), maximize=maximize)
    assert exact_objective(terms, values) == sign * least


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_finds_the_least_cut(name):
    graph = random_graph(12, 0.5, "signs")
    negated = nx.from_numpy_array(-nx.to_numpy_array(graph))
    sides = answer(name, load_posed(graph, {"minimize": True}))
    assert cut_of(graph, sides) == -max_cut(negated) < 0


@pytest.mark.parametrize("name", FOR_ALL_PROBLEMS)
def test_a_search_finds_the_best_three_parts(name):
    graph = random_graph(8, 0.8, "small")

    def cut(parts):
        return sum(weight for u, v, weight in graph.edges(data="weight") if parts[u] != parts[v])

    best = max(map(cut, itertools.product(range(3), repeat=8)))
    assert cut(answer(name, load_posed(graph, {"parts": 3}))) == best


@pytest.mark.parametrize("name", FOR_ALL_PROBLEMS)
def test_a_search_finds_the_optimum_under_a_constraint(name):
    terms = random_terms(8, seed=2)
    labels = "abcdefgh"
    model = load_posed(terms, {"kind": "qubo", "constraints": (dict.fromkeys(labels, 1), "==", 3)})
    feasible = [{label: int(label in ones) for label in labels} for ones in itertools.combinations(labels, 3)]
    values = answer(name, model)
    assert values in feasible
    assert exact_objective(terms, values) == min(exact_objective(terms, one) for one in feasible)


@pytest.mark.parametrize("name", FOR_ALL_PROBLEMS)
def test_an_infeasible_model_gets_no_assignment(name):
    rules = [({"a": 1, "b": 1}, ">=", 2), ({"a": 1, "b": 1, "c": 1}, "<=", 1)]
    model = load_posed(random_terms(3, seed=0), {"kind": "qubo", "constraints": rules})
    with pytest.raises(InputError, match="no assignment that meets"):
        BASELINES[name](model)


def test_greedy_ends_at_a_local_optimum_and_gw_does_not_polish():
    graph = random_graph(300, 0.02)
    assert not improving_flips(graph, answer("greedy", load_graph(graph)))
    assert improving_flips(graph, answer("gw", load_graph(graph)))


def test_gw_solves_the_sdp_and_meets_its_guarantee():
    graph = random_graph(200, 0.03)
    problem = load_graph(graph)
    bound = solve_sdp(problem).upper_bound
    vectors = finished(rounding._relaxed(problem, None))
    cosines = (vectors[problem.tails] * vectors[problem.heads]).sum(axis=1)
    assert (1 - cosines).sum() / 2 == pytest.approx(bound, rel=3e-4)
    assert cut_of(graph, answer("gw", problem)) >= 0.878 * bound


@pytest.mark.parametrize("name", BASELINES)
def test_a_seed_repeats_on_any_threads(name):
    problem = load_graph("er:300:0.02:1")
    first, again, other = (
        BASELINES[name](problem, seed=seed, threads=threads) for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seconds", [None, 0, 0.01])
@pytest.mark.parametrize("name", BASELINES)
def test_tiny_graphs_get_an_assignment(name, seconds):
    for graph in (nx.empty_graph(3), nx.path_graph(2), nx.complete_graph(3)):
        sides = answer(name, load_graph(graph), seconds=seconds)
        assert set(sides.values()) <= {0, 1}
        if seconds is None:
            assert cut_of(graph, sides) == max_cut(graph)


def test_anneal_spends_its_time_on_one_job_and_ends_it_cold(monkeypatch):
    """The clock moves only with the sweeps, which take three times as long as the annealer expects."""
    problem = load_graph("er:2000:0.005:1")
    BASELINES["anneal"].load_kernels(problem)
    jobs = []  # the temperatures of each job's sweeps
    seconds = [0.0]

    class Watched(CutCooler):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self._metropolis = self._sweeper.metropolis
            self._sweeper.metropolis = self.sweep

        def laid_out(self, *arguments):
            jobs.append([])
            return super().laid_out(*arguments)

        def sweep(self, sides, temperatures, seed):
            jobs[-1].extend(temperatures)
            seconds[0] += 3 * len(temperatures) * self.sweep_work / 1e9
            self._metropolis(sides, temperatures, seed)

    monkeypatch.setattr("hyperplane_env.solver.cuts.anneal.cooler.CutCooler", Watched)
    monkeypatch.setattr(time, "perf_counter", lambda: seconds[0])
    BASELINES["anneal"](problem, seconds=0.1, threads=1)
    assert len(jobs[0]) > 0.85 * sum(map(len, jobs))
    assert jobs[0][-1] == min(jobs[0]) < 0.2 * jobs[0][0]


def test_anneal_takes_one_chain_on_a_dense_graph_if_time_is_short():
    planted = np.random.default_rng(0).choice([-1, 1], 400)
    noise = np.random.default_rng(1).choice([1, 1, -1], (400, 400))
    problem = load_graph(np.triu(-np.outer(planted, planted) * noise, 1))
    terms = table._terms_of(problem, False)
    (short,), (long,) = (BASELINES["anneal"]._alone(problem, terms, work).methods() for work in (1e7, 1e10))
    assert type(short) is not type(long)
    short.prepare()
    *_, sides = short.run(Job(1e6, 1.0, np.random.default_rng(0)))
    assert abs((1 - 2 * sides.astype(int)) @ planted) == 400


def test_a_problem_that_does_not_suit_is_refused_with_the_baselines_that_do():
    with pytest.raises(InputError, match=r"baseline gw does not take .* these do: anneal, tabu, optimize"):
        BASELINES["gw"].check(load_posed("er:20:0.3:1", {"parts": 3}))
    with pytest.raises(InputError, match=r"baseline tabu does not take .* these do: anneal, optimize"):
        BASELINES["tabu"].check(load_posed("er:20:0.3:1", {"parts": 3, "sizes": "equal"}))
    for baseline in BASELINES.values():
        with pytest.raises(InputError, match="BlackBox"):
            baseline.check(BlackBox(lambda x: x.sum(1), np.eye(3)))


@pytest.mark.parametrize("wrong", [{"seconds": -1}, {"seed": -1}, {"threads": 0}, {"maximize": True}])
def test_a_wrong_argument_is_named(wrong):
    (name,) = wrong
    with pytest.raises(InputError, match=name):
        BASELINES["greedy"](load_graph("er:20:0.3:1"), **wrong)


def test_a_baseline_rehearses_once_for_problems_of_one_sort(monkeypatch):
    baseline = type(BASELINES["tabu"])("tabu")
    baseline.load_kernels(load_graph("ba:200:4:1"))
    delays = STOPWATCH.read()
    baseline(load_graph("ba:210:4:2"))
    assert STOPWATCH.read() == delays
    monkeypatch.setattr(baseline, "_search", None)
    baseline.load_kernels(load_graph("ba:210:4:2"))
