"""Runs, commands and comparisons on parts, models and black boxes."""

import json
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import QUICK, QUICK_FLAGS, all_assignments, dask_cluster
from scipy.optimize import LinearConstraint

from agents import RunError, compare, make_vec_env, resume, solve
from agents.cli import evaluate, train
from agents.rounding.presets import ALGORITHMS
from hyperplane_env import BlackBox, InputError, optimize, solve_sdp

GRAPH = nx.erdos_renyi_graph(40, 0.3, seed=1)
MATRIX = nx.to_numpy_array(GRAPH)
Q = np.random.default_rng(0).integers(-9, 10, (14, 14))
ROWS = LinearConstraint(np.ones(14), 6, 6)
PROBLEMS = {
    "three": {"source": GRAPH, "parts": 3},
    "least": {"source": GRAPH, "sizes": (15, 25), "minimize": True},
    "model": {"source": Q, "kind": "qubo", "constraints": ROWS},
    "most": {"source": Q / 7, "kind": "qubo", "constraints": ROWS, "maximize": True},
}


def recount(name, assignment):
    x = np.array(list(assignment.values()))
    if name in ("three", "least"):
        assert name == "three" or np.bincount(x).tolist() == [15, 25]
        return sum(x[u] != x[v] for u, v in GRAPH.edges)
    assert x.sum() == 6
    return x @ PROBLEMS[name]["source"] @ x


class Watched:
    """Minus the cut of GRAPH. It keeps what it returned, and after `sound` rows does what `fault` does."""

    def __init__(self, sound=np.inf, fault=None):
        self.values = []
        self.sound = sound
        self.fault = fault

    def __call__(self, spins):
        values = ((spins @ MATRIX) * spins).sum(axis=-1) / 4 - len(GRAPH.edges) / 2
        if len(self.values) >= self.sound:
            return self.fault(values)
        self.values += np.ravel(values).tolist()
        return values


def box_of(objective, **options):
    return BlackBox(objective, solve_sdp(GRAPH).vectors, **options)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run_is_stored_resumed_and_checked(name, capsys):
    first = solve(**PROBLEMS[name], out="run", **QUICK)
    assert first.objective == first.best_cut == pytest.approx(recount(name, first.assignment))
    longer = resume("run", steps=10, refine=True)
    straight = optimize(**PROBLEMS[name], time_limit=0.5)
    sign = 1 if name in ("three", "most") else -1
    assert longer.objective == pytest.approx(straight.value) == recount(name, longer.assignment)
    assert sign * longer.objective_bound >= sign * longer.objective - 1e-9
    assert np.array_equal(longer.curve[:6], first.curve) and (sign * np.diff(first.curve) >= -1e-9).all()
    assert evaluate.main(["run", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evaluation"]["recounted_cut"] == longer.objective
    assert evaluate.main(["run"]) == 0 and "recounted" in capsys.readouterr().out
    assert solve(**PROBLEMS[name], init_from="run", **QUICK).assignment


@pytest.mark.parametrize("algo", ["ppo", "cma"])
def test_learning_beats_uniform_rounding_into_three_parts(algo):
    result = solve("er:150:0.1:1", algo, parts=3, evaluations=8000, refine=False).to_dict()
    assert result["agent"]["best"] > result["pgw_equal_budget"]["max"]
    assert 7900 < result["agent"]["samples"] == result["pgw_equal_budget"]["samples"] <= 8000


def test_a_model_is_proved():
    result = solve(**PROBLEMS["model"], **QUICK | {"prove": True})
    every = all_assignments(14)
    every = every[every.sum(axis=1) == 6]
    assert (
        result.optimal
        and result.objective == result.objective_bound == ((every @ Q) * every).sum(axis=1).min()
    )


@pytest.mark.filterwarnings("ignore:.*too far apart")
def test_a_model_keeps_numbers_that_floats_cannot():
    terms = {("a", "b", "c"): -(10**20) - 1, ("a",): Fraction(1, 3), ("b",): 10**19}
    first = solve(terms, "cem", kind="qubo", out="run", **QUICK)
    assert resume("run", steps=8).objective == first.objective and set(first.assignment.values()) == {1}


@pytest.mark.parametrize("refine", [False, True])
def test_an_infeasible_model_has_no_result(refine):
    with pytest.raises(RunError, match="is infeasible" if refine else "no feasible"):
        solve(
            2 * Q,
            kind="qubo",
            constraints=LinearConstraint(np.full(14, 2), 5, 5),
            **QUICK | {"refine": refine},
        )


def test_the_commands_take_parts_and_constraints(capsys):
    Path("rows.json").write_text('[[{"0": 1, "1": 1, "2": 1}, "==", 3]]')
    assert train.main(["er:20:0.4:1", "--constraints", "rows.json", "--json", *QUICK_FLAGS]) == 0
    assert list(json.loads(capsys.readouterr().out)["partition"].values())[:3] == [1, 1, 1]
    assert train.main(["er:20:0.4:1", "--sizes", "5,15", "--minimize", *QUICK_FLAGS]) == 0
    assert "Lower bound" in capsys.readouterr().out
    assert (
        evaluate.main(["--graphs", "er:20:0.4:1", "--parts", "3", "--seeds", "0", "--json", *QUICK_FLAGS])
        == 0
    )
    assert (
        min(row["best_mean"] for row in json.loads(capsys.readouterr().out)["rows"])
        > optimize("er:20:0.4:1").value
    )


def test_callbacks_see_the_user_s_values():
    seen = []
    result = solve(
        **PROBLEMS["model"],
        **QUICK,
        callback=lambda own, _: not seen.extend(i["value"] for i in own["infos"]),
    )
    assert min(seen) == result.to_dict()["agent"]["best"]
    assert make_vec_env(GRAPH, 4, parts=3, embedding="gram").reset().shape == (4, 120)


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("budget", [200, 777])
def test_evaluations_cap_all_that_the_objective_sees(algo, budget):
    watched = Watched()
    result = solve(
        box_of(watched, cache=False),
        algo,
        evaluations=budget,
        out="run" if budget == 200 else None,
    )
    assert 0.95 * budget < len(watched.values) == result.to_dict()["agent"]["samples"] <= budget
    assert (
        result.objective == min(watched.values) == watched(result.assignment)
        and result.objective_bound is None
    )


@pytest.mark.filterwarnings("always::hyperplane_env.InputWarning")
@pytest.mark.parametrize("algo", ["ppo", "cma", "cem"])
def test_a_box_is_resumed_within_the_new_total(algo, capsys):
    options = {"evaluations": 400, "n_envs": 10, "out": "run"} | (
        {"reward": "difference"} if algo == "ppo" else {}
    )
    watched = Watched()
    box = box_of(watched, cache=False)
    solve(box, algo, **options)
    with pytest.raises(InputError, match="give it again"):
        resume("run")
    with pytest.raises(InputError, match="differs from this one in its rule"):
        resume("run", box_of(watched, rule=3))
    result = resume("run", box, evaluations=600)
    assert len(watched.values) == 600 + 1  # the stored best is scored again
    assert result.objective == min(watched.values)
    if algo != "ppo":  # whose learning rate follows the total
        assert np.allclose(result.curve, solve(box, algo, evaluations=600, n_envs=10).curve)
    assert evaluate.main(["run"]) == 0
    out, err = capsys.readouterr()
    assert "with no bound" in out and "nothing was counted" in err


@pytest.mark.parametrize("algo", ["ppo", "cma"])
@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda _: 1 / 0, "raised ZeroDivisionError"),
        (lambda v: v * np.nan, "NaN"),
        (lambda v: [v, v], "shape"),
        (lambda v: None, "real numbers"),
    ],
)
def test_a_failing_objective_loses_nothing(algo, vectorized, fault, message):
    watched = Watched(45, fault)
    with pytest.raises(RunError, match=message) as caught:
        solve(box_of(watched, vectorized=vectorized), algo, evaluations=500)
    assert caught.value.result.objective == min(watched.values)


def test_a_box_with_phases_and_forbidden_points_is_stored():
    box = BlackBox(
        lambda z: np.where(z[:, 0].real > 0.9, abs(z.sum(axis=1)), -np.inf),
        np.eye(5),
        rule="phase",
        maximize=True,
    )
    result = solve(box, evaluations=1000, out="run")
    stored = json.loads(Path("run/result.json").read_text())["problem"]["assignment"]
    assert [complex(*pair) for pair in stored.values()] == result.assignment.tolist()
    assert result.assignment[0].real > 0.9 and result.objective > 4.5


def test_a_box_has_no_finishing_search():
    with pytest.raises(InputError, match="no finishing search"):
        solve(box_of(Watched()), refine=True)


def test_boxes_are_compared_in_their_own_sense():
    rows = compare({"box": box_of(Watched())}, ["cma", "pgw"], [0, 1], evaluations=300, out="out")["rows"]
    assert (
        all(row["best_max"] <= row["best_mean"] < 0 and row["evaluations"] <= 300 for row in rows)
        and len(rows) == 2
    )


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_dask_runs_every_family(tmp_path):
    problems = {"model": {("a", "b", "c"): -1, ("a",): 0.5}}
    with dask_cluster(tmp_path) as (address, add_worker):
        add_worker("--nthreads", "1")
        for sources, options in (
            (problems, {"kind": "qubo"}),
            (GRAPH, {"parts": 3}),
            (box_of(lambda spins: spins.sum(axis=1)), {}),
        ):
            here, there = (
                compare(sources, "cma", 0, evaluations=200, scheduler=at, **options) for at in (None, address)
            )
            assert here["rows"][0]["best_mean"] == there["rows"][0]["best_mean"]
        here, there = (
            compare(["ba:40-50:3"], policies=["sparse"], horizon=9, scheduler=at) for at in (None, address)
        )
        assert here["rows"][0]["last_avg"] == there["rows"][0]["last_avg"]
