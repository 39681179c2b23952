import itertools
import json
import math
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, all_assignments, cut_of, exact_objective, exact_optimum, max_cut, random_graph

from agents import solve, solve_qubo
from hyperplane_env import InputError, InputWarning, load_graph, optimize, solve_sdp
from hyperplane_env.solver.engine.findings import Findings, judged
from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.solver.table import family_of

MEDIUM = "er:150:0.2:1"
GRAPH = nx.erdos_renyi_graph(150, 0.2, seed=1)


def random_terms(size, seed, draw=lambda rng: int(rng.integers(-9, 10))):
    rng = np.random.default_rng(seed)
    return {
        (f"x{i}", f"x{j}"): draw(rng)
        for i in range(size)
        for j in range(i + 1)
        if i == j or rng.random() < 0.6
    }


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("time_limit", [None, 600])
def test_a_tiny_graph_is_solved_exactly(weights, time_limit):
    graph = random_graph(15, 0.6, weights)
    s = optimize(graph, time_limit=time_limit)
    assert (s.status, s.optimal, s.bound_proved, s.gap) == ("optimal", True, True, 0)
    assert s.value == pytest.approx(max_cut(graph), rel=1e-14) == cut_of(graph, s.assignment)
    assert isinstance(s.value, int) == (weights != "fractional") and s.alternatives == [
        (s.value, s.assignment)
    ]


@pytest.mark.parametrize("kind", ["qubo", "ising"])
@pytest.mark.parametrize("maximize", [False, True])
def test_objectives_are_in_the_user_s_terms(kind, maximize):
    terms = random_terms(9, 0)
    sign = -1 if maximize else 1
    s = optimize(terms, kind=kind, maximize=maximize)
    assert s.value == s.bound == sign * exact_optimum({pair: sign * q for pair, q in terms.items()}, kind)
    assert exact_objective(terms, s.assignment) == s.value
    written = json.dumps(s.to_dict())
    assert "cut" not in written and "anchor" not in written
    assert pickle.loads(pickle.dumps(s)).assignment == s.assignment


def test_fixed_work_repeats_whatever_the_threads_and_bounds_like_the_sdp():
    one, two = (optimize(MEDIUM, seed=3, threads=count) for count in (1, 2))
    assert (one.assignment, one.bound, one.status) == (two.assignment, two.bound, "finished")
    assert one.value == cut_of(GRAPH, one.assignment) < one.bound
    assert one.bound == pytest.approx(solve_sdp(MEDIUM).value, abs=1.5) and one.bound_proved
    assert one.gap == pytest.approx(1 - one.value / one.bound) and not one.optimal


@pytest.mark.parametrize("time_limit", [0, 0.01, 0.4])
def test_a_time_limit_always_leaves_a_cut_and_a_valid_bound(time_limit):
    s = optimize(MEDIUM, time_limit=time_limit)
    best = optimize(MEDIUM).value
    assert s.status == "time_limit" and s.seconds >= 0.99 * time_limit
    assert GRAPH.size() / 2 <= s.value == cut_of(GRAPH, s.assignment) <= best <= s.bound


@pytest.mark.parametrize("time_limit", [None, 600])
def test_a_target_stops_the_work(time_limit):
    goal = optimize(MEDIUM).value - 5
    s = optimize(MEDIUM, target=goal, time_limit=time_limit)
    assert s.status == "target" and s.value >= goal
    terms = random_terms(60, 1, lambda rng: rng.normal())
    goal = optimize(terms, kind="qubo").value
    s = optimize(terms, kind="qubo", target=goal, time_limit=time_limit)
    assert s.status in ("target", "optimal") and s.value <= goal


def test_the_result_is_never_worse_than_a_start():
    best = optimize(MEDIUM)
    values = list(best.assignment.values())
    for start in (
        best,
        best.assignment,
        values,
        [dict.fromkeys(GRAPH, 0), best.assignment],
        np.array([values]),
    ):
        assert optimize(MEDIUM, start=start, time_limit=0).value == best.value


@pytest.mark.parametrize("kind", ["maxcut", "qubo", "ising"])
@pytest.mark.parametrize("count", [1, 3, 8])
def test_fixed_values_hold_and_the_bound_is_for_the_problem_with_them(kind, count):
    terms = {pair: q for pair, q in random_terms(8, count).items() if kind != "maxcut" or pair[0] != pair[1]}
    labels = load_graph(terms, kind=kind).labels
    choices = (-1, 1) if kind == "ising" else (0, 1)
    fixed = {label: choices[at % 3 != 1] for at, label in enumerate(labels[:count])}

    def value(z):
        return (
            sum(q for (u, v), q in terms.items() if z[u] != z[v])
            if kind == "maxcut"
            else exact_objective(terms, z)
        )

    allowed = (dict(zip(labels, z, strict=True)) | fixed for z in itertools.product(choices, repeat=8))
    s = optimize(terms, kind=kind, fixed=fixed)
    assert s.assignment.items() >= fixed.items() and s.optimal
    assert (
        s.value == s.bound == value(s.assignment) == (max if kind == "maxcut" else min)(map(value, allowed))
    )


def test_fixed_values_on_a_larger_graph_with_a_mirrored_start():
    fixed = {node: node % 2 for node in range(20)}
    s = optimize(MEDIUM, fixed=fixed)
    assert (
        s.assignment.items() >= fixed.items()
        and s.value == cut_of(GRAPH, s.assignment) < optimize(MEDIUM).value
    )
    again = optimize(
        MEDIUM, fixed=fixed, start={node: 1 - side for node, side in s.assignment.items()}, time_limit=0
    )
    assert again.assignment == s.assignment


@pytest.mark.parametrize("wanted", [7, 5000])
def test_the_n_best_of_a_small_graph_are_the_true_ones(wanted):
    graph = random_graph(9, 0.6, "small")
    cuts = sorted((cut_of(graph, sides) for sides in all_assignments(9)[:256]), reverse=True)
    found = optimize(graph, n_best=wanted).alternatives
    assert [value for value, _ in found] == [cut_of(graph, sides) for _, sides in found] == cuts[:wanted]


@pytest.mark.parametrize("graph", [GRAPH, nx.random_regular_graph(3, 40, seed=1), nx.empty_graph(30)])
@pytest.mark.parametrize("time_limit", [None, 0.2])
def test_alternatives_are_distinct_and_best_first(graph, time_limit):
    s = optimize(graph, n_best=12, time_limit=time_limit)
    values = [value for value, _ in s.alternatives]
    assert values == sorted((cut_of(graph, sides) for _, sides in s.alternatives), reverse=True)
    assert len({tuple(side ^ sides[0] for side in sides.values()) for _, sides in s.alternatives}) == 12
    assert s.alternatives[0] == (s.value, s.assignment) and values[-1] >= s.value - 3


def test_the_best_cuts_neighbours_replace_rough_points_when_the_time_is_up():
    problem = load_graph(GRAPH)
    instance = family_of(problem).terms(problem, False, Fixed.none()).instance
    best = optimize(GRAPH).assignment
    found = Findings(instance, 4, lambda: None)
    found.add(judged(instance, np.array([best[node] for node in problem.labels], np.uint8)))
    for rough in np.random.default_rng(0).integers(2, size=(3, len(GRAPH)), dtype=np.uint8):
        found.add(judged(instance, rough))
    found.add_neighbours(work=1e7, left=lambda: 0.0, grace=1.0)
    flipped = [cut_of(GRAPH, best | {node: 1 - best[node]}) for node in GRAPH]
    assert [one.score for one in found.best()[1:]] == sorted(flipped, reverse=True)[:3]


@pytest.mark.parametrize("time_limit", [None, 0.5])
def test_a_callback_hears_of_each_gain(time_limit):
    seen = []
    s = optimize(MEDIUM, time_limit=time_limit, callback=seen.append)
    figures = [(one.value, -one.bound) for one in seen]
    assert len(seen) > 1 and figures == sorted(set(figures)) and figures[-1] == (s.value, -s.bound)
    assert all(one.value == cut_of(GRAPH, one.assignment) for one in seen)


def test_false_from_a_callback_and_ctrl_c_give_the_best_so_far():
    def ctrl_c(s):
        if s.value > 1300:
            raise KeyboardInterrupt

    for callback in (lambda s: s.value <= 1300, ctrl_c):
        s = optimize(MEDIUM, time_limit=600, callback=callback)
        assert s.status == "interrupted" and s.value == cut_of(GRAPH, s.assignment) > 1300


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": -1}, "time_limit must be .* at least 0"),
        ({"time_limit": "10"}, "time_limit"),
        ({"target": math.nan}, "target"),
        ({"n_best": 0}, "n_best"),
        ({"threads": 0}, "threads"),
        ({"seed": -1}, "seed"),
        ({"prove": "yes"}, "True or False"),
        ({"callback": 3}, "callback"),
        ({"kind": "sat"}, "choose from maxcut"),
        ({"maximize": True}, "QUBO and Ising"),
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "prove"),
        ({"start": {0: 0, 1: 1, "z": 0}}, "start names 'z'"),
        ({"start": {0: 0, 1: -1, 2: 0}}, "value -1; it must be 0 or 1"),
        ({"start": {0: 0}}, "lacks a value for the node 1 and 1 more"),
        ({"start": [0, 1]}, "3 values"),
        ({"start": "best.json"}, "start must be"),
        ({"fixed": {7: 0}}, "fixed names 7"),
        ({"fixed": [0]}, "dict"),
        ({"fixed": {0: 0, 1: 0}, "start": [0, 1, 0]}, "disagree on the node 1"),
    ],
)
def test_bad_values_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize(nx.path_graph(3), **options)


@pytest.mark.parametrize("heavy", [1e14, 1e30, 1e-310, 1.2345e13 * math.pi])
def test_light_edges_count_beside_one_far_heavier(heavy):
    """In float64 the light edges vanish from the total, so the partition has to be judged."""
    light = random_graph(14, 0.5)
    unit = 1e-320 if heavy < 1 else 0.01
    graph = nx.Graph([(u, v, {"weight": unit}) for u, v in light.edges] + [(0, "far", {"weight": heavy})])
    s = optimize(graph)
    run = solve(graph, "pgw")
    for sides, optimal in ((s.assignment, s.optimal), (run.partition, run.optimal)):
        assert optimal and sides[0] != sides["far"] and cut_of(light, sides) == max_cut(light)
    unrefined = [solve(graph, "pgw", seed=seed, refine=False, n_envs=1, sdp=np.eye(15)) for seed in range(6)]
    short = [run for run in unrefined if cut_of(light, run.partition) < max_cut(light)]
    assert short and not any(run.optimal for run in short)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("large", [1e17, 2.0**90])
def test_small_terms_survive_beside_huge_ones(seed, large):
    terms = random_terms(
        9, seed, lambda rng: float(rng.choice([1, -1, -2, large, large, -large * (seed % 2)]))
    )
    best = exact_optimum(terms, "qubo")
    s = optimize(terms, kind="qubo")
    run = solve_qubo(terms, algo="pgw")
    assert exact_objective(terms, s.assignment) == exact_objective(terms, run.assignment) == best == s.value
    assert s.optimal and run.optimal and run.objective_bound <= run.objective


def test_terms_that_64_bits_cannot_hold_together_are_reported_and_never_called_optimal():
    terms = random_terms(8, 0, lambda rng: rng.normal() * 10.0 ** rng.choice([-15, 0, 15]))
    with pytest.warns(InputWarning, match="too far apart"):
        s = optimize(terms, kind="qubo", prove=True)
    assert not s.optimal and s.status == "finished" and Fraction(s.bound) <= exact_optimum(terms, "qubo")


def test_a_large_graph_says_that_its_bound_is_not_proved():
    graph = nx.random_regular_graph(8, 3200, seed=0)
    s = optimize(graph, time_limit=600, callback=lambda s: s.bound > 0.9 * graph.size())
    assert not s.bound_proved and s.bound >= solve_sdp(graph, tolerance=1e-2).value - 1


@pytest.mark.parametrize("weights", ["unit", "fractional"])
@pytest.mark.parametrize("nodes", [20, 200])
def test_thousands_of_solutions_are_distinct_and_rightly_valued(nodes, weights):
    graph = random_graph(nodes, 20 / (nodes + 20), weights)
    values, assignments = zip(*optimize(graph, n_best=5000).alternatives, strict=True)
    sides = np.array([list(one.values()) for one in assignments])
    matrix = nx.to_numpy_array(graph)
    assert len(np.unique(sides ^ sides[:, :1], axis=0)) == 5000 and list(values) == sorted(
        values, reverse=True
    )
    assert values == pytest.approx(((sides @ matrix) * (1 - sides)).sum(axis=1), rel=1e-12)


def test_a_grid_of_nearly_equal_huge_weights_is_proved():
    rng = np.random.default_rng(1)
    grid = nx.grid_2d_graph(20, 20)
    draws = {edge: (int(rng.choice([-1, 1])), int(rng.integers(-3, 4))) for edge in grid.edges}
    small, huge = (
        {edge: sign * size + rest for edge, (sign, rest) in draws.items()} for size in (10**5, 10**12)
    )
    s = optimize(huge, prove=True, time_limit=120)
    best = optimize(small, prove=True)
    assert s.optimal and best.optimal and s.value == load_graph(huge).cut(best.assignment)


@pytest.mark.parametrize(("prove", "is_presolved"), [(False, False), (True, True)])
def test_a_search_skips_a_presolve_that_would_take_much_of_its_time(prove, is_presolved):
    solver = Solver(load_graph("er:20:0.5:1"), Request(time_limit=60, prove=prove))
    solver.terms.instance.presolve_work = 6e10
    solution = solver.run(tick=lambda: not solver.engine._searched)
    assert solution.optimal == is_presolved


@pytest.mark.parametrize(("least_work", "is_bounded"), [(6e10, False), (0, True)])
def test_a_proof_gets_no_time_unless_its_share_can_bring_a_bound(monkeypatch, least_work, is_bounded):
    monkeypatch.setattr("hyperplane_env.solver.cuts.proof.prover._first_bound_work", lambda _: least_work)
    graph = load_graph("er:60:0.5:1")
    solver = Solver(graph, Request(time_limit=60, threads=1))

    def is_undecided():
        _, bound = solver.figures()
        return bound == graph.num_edges and (is_bounded or solver.engine._searched < 0.3)

    assert (solver.run(tick=is_undecided).bound < graph.num_edges) == is_bounded
