import csv
import json
import pickle
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import own_algorithms
import pytest
from helpers import QUICK, SMALL, cut_of, random_graph
from matplotlib.image import imread
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import RunError, resume, solve
from agents.rounding.evaluation import evaluate_run
from agents.runs.store import Store
from hyperplane_env import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_run_reopens_after_it_and_its_graph_have_moved(monkeypatch):
    graph = random_graph(40, 0.2, "fractional")
    nx.write_gml(graph, "graph.gml")
    first = solve("graph.gml", steps=100, out="run", refine_effort=0.05)
    assert json.loads(Path("run/result.json").read_text()) == first.to_dict()
    assert len(Path("run/curve.csv").read_text().splitlines()) == 101
    assert imread("run/figure.png").std() > 0.05
    Path("graph.gml").unlink()
    shutil.move("run", "moved")
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    before = contents("moved")
    report = evaluate_run(Store("moved"))
    assert contents("moved") == before
    assert report["evaluation"]["recounted_cut"] == pytest.approx(
        cut_of(graph, list(first.partition.values()))
    )
    gain = report["agent"]["avg"] - report["pgw"]["avg"]
    assert report["evaluation"]["fresh"]["avg"] > report["pgw"]["avg"] + gain / 2 > report["pgw"]["avg"]
    assert resume("moved").to_dict() == first.to_dict()


@pytest.mark.parametrize("algo", ["ppo", "a2c", "trpo", "ars", "cem", "pgw", "sb3_contrib:RecurrentPPO"])
def test_an_extended_run_equals_an_unbroken_one(algo):
    options = {"n_envs": 16, "refine": False} | ({} if algo in ("cem", "pgw") else {"lr_decay": 0.0})
    solve(SMALL, algo, steps=8, out="run", **options)
    extended = resume("run", steps=20)
    unbroken = solve(SMALL, algo, steps=20, **options)
    assert np.array_equal(extended.curve, unbroken.curve) and extended.partition == unbroken.partition


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_off_policy_runs_extend(algo):
    first = solve(SMALL, algo, steps=14, refine=False, out="run")
    extended = resume("run", steps=18)
    assert np.array_equal(extended.curve[:14], first.curve) and len(extended.curve) == 18
    assert evaluate_run(Store("run"))["evaluation"]["fresh"]["samples"] == 256


def test_what_a_resumed_run_may_change():
    solve("er:200:0.1:1", "cem", out="run", **QUICK)
    for options, cause in (({"steps": 3}, "new total"), ({"polish": 2}, "keeps its polish")):
        with pytest.raises(InputError, match=cause):
            resume("run", **options)
    assert resume("run", refine_effort=0.05, seed=0).to_dict()["best_stage"] == "refined"


def test_labels_come_back_as_they_were_and_stay_text():
    labels = [
        "=1+1",
        "-x",
        "@a",
        "'q",
        1,
        "1",
        -2,
        (1, ("a", None)),
        2.5,
        'say "hi",\nthen go',
        frozenset([3]),
        "$\\x$",
    ]
    graph = nx.cycle_graph(labels)
    graph.name = "[bold]$\\oops$ _名"
    solve(graph, "pgw", out="run")
    assert list(resume("run").partition) == labels
    assert len(json.loads(Path("run/result.json").read_text())["partition"]) == len(labels)
    solve(nx.cycle_graph([*labels[:4], -2, labels[9]]), "pgw", out="plain")
    with Path("plain/partition.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["node", "'=1+1", "'-x", "'@a", "''q", "-2", labels[9]]


def test_init_from():
    trained = solve(SMALL, steps=150, refine=False, out="run").curve
    warm = solve(SMALL, seed=1, init_from="run", steps=4, refine=False).curve
    assert warm[-1, 0] > (trained[0, 0] + trained[-1, 0]) / 2
    for options, cause in (
        ({"embedding": "gram"}, "dimensions differ"),
        ({"algo": "sac"}, "another algorithm"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(SMALL, init_from="run", out="other", **options)
        assert not Path("other").exists()


def test_a_run_is_never_overwritten_unasked():
    solve(SMALL, "pgw", out="run", refine=False)
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    with pytest.raises(InputError, match="--overwrite"):
        solve(SMALL, "pgw", out="run")
    with pytest.raises(InputError, match="takes no"):
        solve(SMALL, "sac", clip_range=0.1, out="run", overwrite=True)
    assert contents("run") == before
    solve("er:9:0.5:1", "pgw", out="run", overwrite=True)
    assert len(resume("run").partition) == 9 and Path("run/notes.txt").read_text() == "mine"


def test_two_writers_cannot_share_a_run():
    solve(SMALL, "pgw", out="run", refine=False)
    with Store("run").claimed(), pytest.raises(InputError, match="another process"):
        resume("run")


@pytest.mark.parametrize(
    "name", ["run.json", "problem.npz", "sdp.npz", "checkpoint.npz", "result.json", "partition.csv"]
)
@pytest.mark.parametrize("damage", ["cut short", "changed", "missing"])
def test_a_damaged_file_is_named_and_nothing_is_touched(name, damage):
    solve(SMALL, "cem", out="run", **QUICK)
    path = Path("run", name)
    data = path.read_bytes()
    middle = len(data) // 2
    path.write_bytes(
        data[:middle] if damage == "cut short" else data[:middle] + bytes(200) + data[middle + 200 :]
    )
    if damage == "missing":
        path.unlink()
    before = contents("run")
    if (name, damage) == ("result.json", "missing"):
        assert evaluate_run(Store("run"))["status"] == "interrupted"
    else:
        with pytest.raises(InputError, match=f"{name} is (damaged|missing).*best cut is still in"):
            evaluate_run(Store("run"))
    assert contents("run") == before


def test_training_again_after_a_lost_checkpoint_keeps_the_best_cut():
    best = solve("er:200:0.1:1", "cem", out="run", steps=3, refine_effort=0.1).best_cut
    kept = Path("run/partition.csv").read_bytes()
    Path("run/checkpoint.npz").unlink()
    assert resume("run", refine=False).best_cut < best
    assert Path("run/partition-before-restart.csv").read_bytes() == kept


def test_a_newer_format_is_refused():
    solve(SMALL, "pgw", out="run", refine=False)
    Path("run/run.json").write_text('{"format_version": 9}')
    with pytest.raises(InputError, match=r"version 9.*upgrade"):
        resume("run")


def test_a_diverged_run_keeps_sound_weights():
    with pytest.raises(RunError) as caught:
        solve(SMALL, own_algorithms.Diverging, steps=20, out="run")
    report = evaluate_run(Store("run"))
    assert report["status"] == "failed" and report["best_cut"] == caught.value.result.best_cut
    assert np.isfinite(report["evaluation"]["fresh"]["avg"])


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_tensorboard(algo):
    result = solve(SMALL, algo, steps=20, refine=False, out="run", tensorboard=True)
    events = EventAccumulator("run/tensorboard").Reload()
    assert events.Scalars("cut/best")[-1].value == result.to_dict()["agent"]["best"]
    assert any(tag.startswith("train/") for tag in events.Tags()["scalars"])


def test_a_resume_that_trains_nothing_keeps_the_chains():
    options = {"n_envs": 16, "refine": False, "lr_decay": 0.0}
    solve(SMALL, steps=8, out="run", **options)
    resume("run")
    assert np.array_equal(resume("run", steps=20).curve, solve(SMALL, steps=20, **options).curve)
