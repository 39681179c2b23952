"""Runs and results of every release open whole. Never regenerate the files in tests/data."""

import json
import os
import pickle
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import QUICK, ROOT, cut_of, python

from agents import resume, solve, train
from agents.rounding.evaluation import evaluate_run
from agents.runs.archive import read_tree
from agents.runs.store import Store
from agents.training.evaluation import evaluate_training
from hyperplane_env import BlackBox, NodePolicy

DATA = ROOT / "tests" / "data"
SOURCE = "er:12:0.4:1"
TRAINING_RUNS = [
    "stored-v5/es-run",
    "stored-v5/ppo-run",
    "stored-0.3.0/mix-run",
    "stored-0.3.0/walk-run",
    "stored-0.3.0/distilled-run",
]
# These two are older than release 0.3.0, whose evaluate.py gives these validation scores for them.
MEASURED_BY_RELEASE = {"stored-v5/es-run": 0.6996438249244136, "stored-v5/ppo-run": 0.5150862068965517}


@pytest.fixture(autouse=True)
def _quick_figures_and_imitations(monkeypatch):
    monkeypatch.setattr("agents.rounding.figure.run_figure", lambda *_: b"figure")
    monkeypatch.setattr("agents.training.figure.training_figure", lambda *_: b"figure")
    monkeypatch.setattr("agents.training.walk.export._GRADIENT_STEPS", 5)


def copy_of(name):
    """Copy a stored run to the folder "run", and return its result.json."""
    shutil.copytree(DATA / name, "run")
    return read_json("run/result.json")


def read_json(path):
    return json.loads(Path(path).read_text())


def contents(folder="run"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def heading_of(record):
    return record["format_version"], record["kind"], record["env"]


def holds(whole, part):
    """Whether every entry of `part` is in `whole`, at any depth."""
    if isinstance(part, dict):
        return all(name in whole and holds(whole[name], value) for name, value in part.items())
    return whole == part


def assert_same_figures(report, stored):
    """The current format adds settings, and changes nothing else but the version."""
    figures = stored.keys() - {"format_version", "settings"}
    assert {name: report[name] for name in figures} == {name: stored[name] for name in figures}
    assert holds(report["settings"], stored["settings"])


@pytest.mark.parametrize(
    ("name", "in_cuts", "objective"),
    [
        ("run-v1", True, None),
        ("stored-v1/qubo-run", True, -3.5),
        ("stored-v2/ppo-run", True, None),
        ("stored-v2/qubo-run", True, -2),
        ("stored-v2/maxsat-run", True, 4),
        ("stored-v3/parts-run", False, 24),
        ("stored-v3/model-run", False, 28),
        ("stored-0.3.0/reward-run", True, None),
        ("stored-0.3.0/bisection-run", False, None),
        ("stored-0.3.0/mixed-run", False, None),
    ],
)
def test_a_run_of_solve_is_evaluated_unchanged_and_upgraded_when_resumed(name, in_cuts, objective):
    stored = copy_of(name)
    before = contents()
    report = evaluate_run(Store("run"))
    assert contents() == before
    if name == "stored-v1/qubo-run":  # Bounds have since been rounded outwards, in their last digits.
        stored["problem"]["bound"] = pytest.approx(stored["problem"]["bound"], rel=1e-14)
    assert_same_figures(report, stored)
    assert heading_of(report) == (6, "solve", "rounding") and report["in_cuts"] is in_cuts

    steps = stored["agent"]["steps"]
    result = resume("run", steps=steps + 2)
    assert result.best_cut == stored["best_cut"] and len(result.curve) == steps + 2
    assert result.curve[steps - 1, 0] == stored["agent"]["avg"]
    if stored["problem"]:
        assert result.objective == stored["problem"]["objective"]
    if objective is not None:
        assert result.objective == objective
    for file in ("run/run.json", "run/result.json"):
        assert heading_of(read_json(file)) == (6, "solve", "rounding")
    assert evaluate_run(Store("run"))["agent"]["steps"] == steps + 2


def test_a_run_of_format_1_keeps_its_policy_and_its_reward():
    stored = copy_of("run-v1")
    graph = nx.florentine_families_graph()
    assert evaluate_run(Store("run"))["evaluation"]["fresh"]["avg"] > stored["pgw"]["avg"]
    assert len(solve(graph, init_from="run", hidden=8, **QUICK).curve) == 6
    extended = resume("run", steps=stored["agent"]["steps"] + 4)
    assert extended.best_cut == cut_of(graph, extended.partition) == 17
    settings = extended.to_dict()["settings"]
    assert (settings["reward"], settings["restart_steps"], settings["bias_rate"]) == ("difference", 0, 0)


def test_a_qubo_s_run_of_format_1_keeps_its_labels():
    copy_of("stored-v1/qubo-run")
    assert resume("run", steps=4).assignment == {"x": 0, "y": 1, "z": 1}


def test_a_black_box_s_run_of_format_3():
    copy_of("stored-v3/box-run")
    box = BlackBox(lambda spins: spins.sum(axis=1), np.ones((10, 3)), maximize=True)
    result = resume("run", box, evaluations=64)
    assert result.objective == result.assignment.sum() >= 4 and len(result.curve) == 8


@pytest.mark.parametrize("name", TRAINING_RUNS)
def test_a_run_of_train_is_evaluated_unchanged_and_upgraded_when_resumed(name):
    stored = copy_of(name)
    before = contents()
    report = evaluate_training(Store("run"))
    assert contents() == before
    measured = MEASURED_BY_RELEASE.get(name, stored["score"])
    assert report["evaluation"]["score"] == pytest.approx(measured, abs=1e-9)
    # The others may have drawn a validation graph for training, whatever their results said.
    stored["validation"]["held_out"] = name == "stored-v5/ppo-run"
    assert_same_figures(report, stored)

    steps = stored["steps"] + 8  # One of these runs updates its policy only every eight steps.
    result = resume("run", steps=steps)
    assert result.steps == steps
    assert result.curve[:, 2].max() >= stored["network"]["best_score"]
    if not result.distilled:
        assert result.score >= stored["score"]
    for file in ("run/run.json", "run/result.json"):
        assert heading_of(read_json(file)) == (6, "train", "walk")
    again = evaluate_training(Store("run"))
    # It still has its own validation graphs, whether or not the further steps found a better policy.
    assert again["evaluation"]["score"] in (result.score, report["evaluation"]["score"])
    assert again["validation"] == result.validation == stored["validation"]


def test_an_upgraded_run_owns_up_to_its_draws_also_without_its_checkpoint():
    copy_of("stored-0.3.0/mix-run")
    resume("run")
    os.remove("run/checkpoint.npz")
    assert not resume("run").validation["held_out"]


@pytest.mark.parametrize(
    ("name", "source", "options"),
    [
        ("reward-run", SOURCE, {"hidden": 4}),
        ("mixed-run", DATA / "stored-0.3.0/mixed.lp", {"algo": "cem"}),
        ("bisection-run", SOURCE, {"algo": "cem", "parts": 2, "minimize": True, "sizes": "equal"}),
    ],
)
def test_solve_starts_from_a_stored_run(name, source, options):
    copy_of(f"stored-0.3.0/{name}")
    before = contents()
    still = (
        {"algo_kwargs": {"smoothing": 0}} if "algo" in options else {"learning_rate": 1e-30, "bias_rate": 0}
    )
    solve(source, init_from="run", out="new", steps=1, n_envs=64, refine=False, **options, **still)
    old, new = (read_tree(Path(run, "checkpoint.npz").read_bytes())["learner"] for run in ("run", "new"))
    np.testing.assert_equal(new["weights"], old["weights"])
    assert contents() == before


@pytest.mark.parametrize(("name", "algo"), [("mix-run", "es"), ("walk-run", "ppo")])
def test_train_starts_from_a_stored_run(name, algo):
    copy_of(f"stored-0.3.0/{name}")
    options = {"steps": 1, "n_envs": 32, "horizon": 5, "hidden": 4, "learning_rate": 1e-9}
    result = train(["ba:10-14:2"], algo, seed=1, init_from="run", **options)
    assert result.policy.vector == pytest.approx(NodePolicy.load("run").vector, abs=1e-6)


@pytest.mark.parametrize("name", ["run-v1", "stored-v5/es-run"])
def test_a_kill_at_any_moment_of_an_upgrade_leaves_a_run_that_opens(name, monkeypatch):
    """The folder is copied before each change to it, as kill -9 would leave it."""
    copy_of(name)
    moments = []

    def copying_first(change):
        def changed(*args, **options):
            moments.append(
                shutil.copytree("run", f"moment-{len(moments)}", ignore=shutil.ignore_patterns(".*"))
            )
            return change(*args, **options)

        return changed

    with monkeypatch.context() as patch:
        for change in ("replace", "unlink"):
            patch.setattr(os, change, copying_first(getattr(os, change)))
        expected = resume("run").to_dict()

    distinct = {frozenset(contents(moment).items()): moment for moment in moments}
    versions = [read_json(f"{moment}/run.json")["format_version"] for moment in distinct.values()]
    assert versions.count(versions[0]) > 1 and versions[0] < versions[-1] == 6
    evaluate = evaluate_run if expected["kind"] == "solve" else evaluate_training
    for moment in distinct.values():
        if Path(moment, "result.json").exists():
            assert evaluate(Store(moment))["status"] == "finished"
        assert resume(moment).to_dict() == expected


def unpickled(name):
    return pickle.loads((DATA / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "in_cuts"),
    [
        ("stored-v2/pickles/result", True),
        ("stored-v2/pickles/trained", True),
        ("stored-v3/pickles/trained", False),
        ("stored-0.3.0/pickles/result", True),
    ],
)
def test_a_pickled_result_of_solve(name, in_cuts):
    result = unpickled(name)
    report = result.to_dict()
    assert heading_of(report) == (6, "solve", "rounding") and report["in_cuts"] is in_cuts
    assert report["best_cut"] == result.best_cut and f"best_cut={result.best_cut}" in repr(result)


@pytest.mark.parametrize(("name", "run"), [("es-result", "mix-run"), ("ppo-result", "walk-run")])
def test_a_pickled_result_of_train(name, run):
    result = unpickled(f"stored-0.3.0/pickles/{name}")
    assert heading_of(result.to_dict()) == (6, "train", "walk")
    assert_same_figures(result.to_dict(), read_json(DATA / "stored-0.3.0" / run / "result.json"))
    assert np.array_equal(result.policy.vector, NodePolicy.load(DATA / "stored-0.3.0" / run).vector)
    assert "env='walk'" in repr(result)


@pytest.mark.parametrize(("name", "more"), [("result", 16), ("ppo-result", 160)])
def test_a_pickled_result_s_model_of_the_last_release_learns_on(name, more):
    model = unpickled(f"stored-0.3.0/pickles/{name}").model
    timesteps = model.num_timesteps
    weights = model.policy.parameters_to_vector()
    assert model.learn(more, reset_num_timesteps=False).num_timesteps == timesteps + more
    assert not np.array_equal(model.policy.parameters_to_vector(), weights)


def test_a_run_of_the_current_format_loads_no_migration():
    program = """
import pickle, sys
from agents import resume, solve
from agents.rounding.evaluation import evaluate_run
from agents.runs.store import Store
from agents.rounding.pipeline import RoundingRun
RoundingRun._figure = lambda *_: None
solve("er:9:0.5:1", "cem", steps=1, refine=False, out="run")
pickle.loads(pickle.dumps(resume("run", steps=2)))
evaluate_run(Store("run"))
print("hyperplane_env.migrations.runs" in sys.modules)
"""
    done = python("-c", program)
    assert done.stdout.split() == ["False"], done.stderr
