from pathlib import Path

import numpy as np
import pytest
from helpers import all_assignments
from scipy import sparse

from agents import resume, solve, solve_ising, solve_qubo
from hyperplane_env import InputError, load_graph
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.sources.objects.dispatch import ising_terms

FAST = {"algo": "pgw", "refine_effort": 0.05}


def problem(kind, seed, size=7):
    """A random problem, and its objective written out directly."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)).round(seed % 2 * 3)
    fields = rng.normal(size=size).round(seed % 2 * 3)
    if kind == "qubo":
        return (matrix,), lambda z: z @ matrix @ z
    np.fill_diagonal(matrix, 0)
    return (fields, matrix), lambda z: fields @ z + z @ matrix @ z


@pytest.mark.parametrize("kind", ["qubo", "ising"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_every_cut_stands_for_its_assignment_s_objective(kind, maximize, seed):
    arguments, objective = problem(kind, seed)
    quadratic = (
        load_graph(*arguments, kind=kind)
        if kind == "qubo"
        else build_quadratic(ising_terms(*arguments), kind, "")
    )
    reduction = reduce(quadratic, maximize)
    for sides in all_assignments(8):
        assert reduction.objective_of_cut(reduction.graph.count(sides)) == pytest.approx(
            objective(reduction.values(sides)), abs=1e-9
        )


@pytest.mark.parametrize("kind", ["qubo", "ising"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_optima_and_bounds_in_the_user_s_terms(kind, maximize, seed):
    arguments, objective = problem(kind, seed, 10)
    result = (solve_qubo if kind == "qubo" else solve_ising)(*arguments, maximize=maximize, **FAST)
    values = [objective(z if kind == "qubo" else 2 * z - 1) for z in all_assignments(10)]
    assert result.objective == pytest.approx(max(values) if maximize else min(values))
    assert objective(np.array([result.assignment[i] for i in range(10)])) == pytest.approx(result.objective)
    assert 0 <= (result.objective_bound - result.objective) * (1 if maximize else -1) < 0.3 * np.ptp(values)


def test_dicts_and_sparse_matrices():
    result = solve_qubo(
        {("anchor", "anchor"): -1, ("b", "b"): -2, ("anchor", "b"): 2, ("b", "anchor"): 2}, **FAST
    )
    assert (result.assignment, result.objective) == ({"anchor": 0, "b": 1}, -2)
    assert solve_qubo(sparse.csr_array([[-1, 2], [2, -2]]), **FAST).assignment == {0: 0, 1: 1}
    result = solve_ising({"a": 1, "c": -3}, {("a", "b"): 2}, **FAST)
    assert (result.assignment, result.objective) == ({"a": -1, "b": 1, "c": 1}, -6)
    assert solve_ising(None, {(0, 1): -1}, **FAST).objective == -1


@pytest.mark.parametrize(
    ("name", "text", "lowest", "highest"),
    [
        ("own.sparse", "2 3\n1 1 -3\n2 2 -4\n1 2 -1\n", -9, 0),
        ("own.sparse", "2 4\n1 1 -3\n2 2 -4\n1 2 -1\n2 1 -1\n", -9, 0),
        ("own.txt", "c a comment\np qubo 0 2 2 1\n0 0 -3\nc couplers\n1 1 -4\n0 1 -1\n", -8, 0),
        ("own.ising", "2 2\n1 1 3\n1 2 -1\n", -4, 4),
    ],
)
def test_files(name, text, lowest, highest):
    Path(name).write_text(text)
    assert [solve(name, maximize=flag, **FAST).objective for flag in (False, True)] == [lowest, highest]


def test_the_or_library_file_has_the_known_maximum(data):
    assert solve(data / "formats" / "bqp50_1.qubo", maximize=True, algo="pgw").objective == 2098


def test_a_saved_run_keeps_the_user_s_terms():
    first = solve_qubo({("x", "x"): 2, ("x", "y"): -1, ("y", "y"): -1}, maximize=True, out="run", **FAST)
    assert Path("run/partition.csv").read_text().split() == ["variable,value", "x,1", "y,0"]
    assert resume("run").to_dict()["problem"] == first.to_dict()["problem"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve_qubo({"x": 1}), "pair of variables"),
        (lambda: solve_qubo({("x", "x"): float("nan")}), "NaN"),
        (lambda: solve_qubo(np.ones((2, 3))), "square"),
        (lambda: solve_qubo({}), "no nodes"),
        (lambda: solve_ising([1, 2, 3], np.zeros((2, 2))), "3 entries"),
        (lambda: solve_ising(None, np.eye(2)), "itself"),
    ],
)
def test_bad_problems(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
