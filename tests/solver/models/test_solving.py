"""Models through `optimize`, against brute force."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments, cut_of
from scipy.optimize import Bounds, LinearConstraint, milp
from tiny_models import tiny

from hyperplane_env import InputError, load_graph, optimize, solve_sdp
from hyperplane_env.solver.cli import main


def check(model, s, values):
    if not values:
        assert (s.status, s.feasible, s.value, s.assignment) == ("infeasible", False, None, None)
        assert s.violated and set(s.violated) <= set(range(len(model.constraints)))
        return
    assert s.optimal and not model.broken(s.assignment) and not s.violated
    for value in (s.value, s.bound, model.value(s.assignment)):
        assert value == values[0] if isinstance(s.value, int) else value == pytest.approx(values[0], abs=1e-8)


@pytest.mark.batches(8)
def test_tiny_models_match_brute_force(batch):
    infeasible = 0
    for seed in range(250 * batch, 250 * batch + 250):
        model = tiny(seed, 60)
        values = model.values()
        check(model, optimize(model.problem(), time_limit=20), values)
        infeasible += not values
    assert 25 < infeasible < 150


@pytest.mark.parametrize("seed", range(40))
def test_fixed_values_and_lists_of_solutions(seed):
    model = tiny(seed)
    fixed = {1: model.domains[1][-1]}
    values = model.values(fixed)
    s = optimize(model.problem(), fixed=fixed, n_best=7)
    check(model, s, values)
    assert [value for value, _ in s.alternatives] == pytest.approx(values[:7])
    assert len({tuple(x.values()) for _, x in s.alternatives}) == len(s.alternatives)
    assert all(x[1] == fixed[1] and not model.broken(x) for _, x in s.alternatives)


def knapsack(seed=0, size=60):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 50, size)
    return np.triu(rng.integers(100, size=(size, size))), LinearConstraint([weights], ub=weights.sum() // 3)


def test_a_seed_repeats_and_a_start_is_never_worsened():
    profits, constraint = knapsack()
    options = {"kind": "qubo", "constraints": constraint, "maximize": True}
    first, second = (optimize(profits, threads=threads, **options) for threads in (1, 2))
    assert (first.value, first.assignment, first.bound) == (second.value, second.assignment, second.bound)
    assert optimize(profits, start=first, time_limit=0, **options).value == first.value <= first.bound
    assert optimize(profits, target=1000, time_limit=60, **options).status == "target"
    listed = optimize(profits, n_best=20, time_limit=0.3, **options).alternatives
    points = np.array([list(x.values()) for _, x in listed])
    assert len(np.unique(points, axis=0)) == 20 and (points @ constraint.A[0] <= constraint.ub).all()
    assert [value for value, _ in listed] == ((points @ profits) * points).sum(axis=1).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_linear_models_against_highs(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 99, 70)
    constraints = LinearConstraint(rng.random((50, 70)) < 0.1, lb=0)
    constraints = LinearConstraint(constraints.A, lb=np.minimum(constraints.A.sum(axis=1), 2))
    best = milp(costs, constraints=constraints, integrality=np.ones(70), bounds=Bounds(0, 1)).fun
    s = optimize(np.diag(costs), kind="qubo", constraints=constraints, prove=True)
    assert s.optimal and s.value == round(best)


@pytest.mark.parametrize("sense", ["==", "<="])
def test_an_assignment_given_as_plain_rows(sense):
    flows, distances = np.random.default_rng(0).integers(9, size=(2, 7, 7))
    lines = np.kron(np.eye(7), np.ones(7))
    columns = np.kron(np.ones(7), np.eye(7))
    constraints = [LinearConstraint(lines, 1, 1), LinearConstraint(columns, 1 if sense == "==" else 0, 1)]
    best = min((flows * distances[np.ix_(p, p)]).sum() for p in itertools.permutations(range(7)))
    s = optimize(np.kron(flows, distances), kind="qubo", constraints=constraints, prove=True)
    assert s.optimal and s.value == best


def test_constraints_on_a_cut():
    graph = nx.gnp_random_graph(12, 0.5, seed=0)
    s = optimize(graph, constraints=(dict.fromkeys(graph, 1), "==", 3))
    best = max(nx.cut_size(graph, side) for side in itertools.combinations(graph, 3))
    assert s.value == cut_of(graph, s.assignment) == best and sum(s.assignment.values()) == 3


def test_planted_parities_are_met():
    rng = np.random.default_rng(0)
    spins = rng.choice([-1, 1], 150)
    triples = {tuple(sorted(rng.choice(150, 3, replace=False).tolist())) for _ in range(150)}
    s = optimize(
        {triple: -int(spins[list(triple)].prod()) for triple in triples}, kind="ising", time_limit=30
    )
    assert s.optimal and s.value == -len(triples)


def test_whole_rows_hold_exactly_beyond_floats():
    constraint = ({"a": 2**60 + 1, "b": 2**60, "c": 1}, "<=", 2**60)
    s = optimize(
        {("a", "a"): -9, ("b", "b"): -3, ("c", "c"): -1}, kind="qubo", constraints=constraint, prove=True
    )
    assert (s.value, s.assignment, s.optimal) == (-3, {"a": 0, "b": 1, "c": 0}, True)


def test_a_miss_is_not_called_infeasible_without_a_proof():
    rng = np.random.default_rng(0)
    matrix = rng.integers(10**6, size=(5, 90))
    totals = matrix @ rng.integers(2, size=90)
    s = optimize(
        np.eye(90),
        kind="qubo",
        constraints={"split": LinearConstraint(matrix, totals, totals)},
        time_limit=0.3,
    )
    assert (s.feasible, s.status, s.value, s.optimal) == (False, "time_limit", None, False)
    assert s.violated and all(name.startswith("split[") for name in s.violated)


def test_weighted_partial_maxsat(tmp_path):
    rng = np.random.default_rng(1)
    clauses = [rng.choice(10, rng.integers(1, 6)) + 1 for _ in range(80)]
    clauses = [own * rng.choice([-1, 1], len(own)) for own in clauses]
    weights = rng.integers(1, 9, 80)
    hard = np.array([len(own) == 5 for own in clauses])
    lines = (
        f"{'h' if h else w} {' '.join(map(str, own))} 0"
        for own, w, h in zip(clauses, weights, hard, strict=True)
    )
    path = tmp_path / "f.wcnf"
    path.write_text("\n".join(lines))
    met = np.array([(all_assignments(10)[:, abs(own) - 1] == (own > 0)).any(axis=1) for own in clauses]).T
    best = (met[:, ~hard] @ weights[~hard])[met[:, hard].all(axis=1)].max()
    s = optimize(path)
    assert s.optimal and (s.value, s.to_dict()["unmet_weight"]) == (best, weights[~hard].sum() - best)


LP = "Maximize\n obj: 3 x + 2 y\nSubject To\n room: x + y <= 7\nBounds\n x <= 5\nGeneral\n x y\nEnd\n"


def test_the_command(tmp_path, capsys):
    (tmp_path / "m.lp").write_text(LP)
    for out in ("best.json", "best.csv"):
        assert main(["m.lp", "--out", out]) == 0 and "x=5 y=2" in capsys.readouterr().out
        assert main(["m.lp", "--start", out, "--time-limit", "0", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["value"] == 19
    (tmp_path / "rows.json").write_text('{"demand": [{"x": 1, "y": 1}, ">=", 8]}')
    for out in ("none.json", "none.csv"):
        assert main(["m.lp", "--constraints", "rows.json", "--out", out]) == 3
        assert "Proved infeasible; the nearest miss breaks" in capsys.readouterr().out
    answer = json.loads((tmp_path / "none.json").read_text())
    assert answer["feasible"] is False and set(answer["violated"]) <= {"room", "demand"}


def test_solve_sdp_takes_only_cuts_and_says_so(tmp_path):
    path = tmp_path / "m.lp"
    path.write_text(LP)
    with pytest.raises(InputError, match="optimize"):
        solve_sdp(load_graph(path))


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (({"a": 1}, "<", 1), "sense"),
        (({"a": math.nan}, "<=", 1), "finite"),
        (({"a": "much"}, "<=", 1), "not a real number"),
        (({"typo": 1}, "<=", 1), "'typo'"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "3 columns"),
        ("a + b <= 1", "constraints must be"),
    ],
)
def test_bad_constraints(constraints, cause):
    with pytest.raises(InputError, match=cause):
        optimize(nx.Graph([("a", "b")]), constraints=constraints)
