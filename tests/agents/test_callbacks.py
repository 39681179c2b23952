"""The user's callbacks in every form, `checkpoint_every` and `eval_every`."""

import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents import RunError, resume, solve, train
from agents.cli.train import main
from hyperplane_env import BlackBox, InputError, InputWarning, NodePolicy

GRAPH = "er:14:0.4:1"
ONE = {"n_envs": 8, "refine": False}
MANY = {"horizon": 3, "n_envs": 32, "validation": ["er:10:0.5:2", "er:16:0.3:3"]}
RUNS = {
    "solve": lambda **options: solve(GRAPH, **ONE | options),
    "train": lambda **options: train([GRAPH], **MANY | options),
    "es": lambda **options: train([GRAPH], "es", **MANY | options),
}
COMMAND = [GRAPH, "--n-envs", "8", "--no-refine", "--steps", "4", "--out", "run"]
MINE = """
from stable_baselines3.common.callbacks import BaseCallback

calls = []

class Counting(BaseCallback):
    def __init__(self, name="class"):
        super().__init__()
        self.name = name

    def _on_step(self):
        calls.append(self.name)
        return True

class Needy(Counting):
    def __init__(self, name):
        super().__init__(name)

def function(local_variables, global_variables):
    calls.append("function")

def maker(name="maker", unused=None):
    calls.append("made")
    return Counting(name)

def forgetful():
    Counting()

def failing(local_variables, _):
    return 1 / (3 - local_variables["self"].num_timesteps // 8)

instance = Counting("instance")
several = [Counting("listed"), Counting("listed")]
number = 3
"""


@pytest.fixture(autouse=True)
def _mine(monkeypatch):
    """The module is in the working directory, which is not on the path, as under an installed command."""
    monkeypatch.setattr("agents.rounding.figure.run_figure", lambda *_: b"figure")
    monkeypatch.setattr("agents.training.figure.training_figure", lambda *_: b"figure")
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    Path("watchers.py").write_text(MINE)
    yield
    sys.modules.pop("watchers", None)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def evaluations(run="run"):
    with np.load(f"{run}/eval/evaluations.npz") as log:
        return dict(log)


def test_the_command_takes_every_form_and_a_resumed_run_keeps_them():
    names = ("Counting", "instance", "several", "function", "maker")
    assert main([*COMMAND, *(f"--callback=watchers:{name}" for name in names)]) == 0
    step = ["class", "instance", "listed", "listed", "function", "maker"]
    assert sys.modules.pop("watchers").calls == ["made", *4 * step]
    assert main(["--resume", "run", "--steps", "6"]) == 0
    assert sys.modules.pop("watchers").calls == ["made", *2 * step]

    Path("watchers.py").rename("moved.py")
    with pytest.raises(InputError, match="--callback none"):
        resume("run", steps=8)
    assert main(["--resume", "run", "--steps", "8", "--callback", "none"]) == 0
    assert "watchers" not in Path("run/run.json").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--callback", "absent:Counting"], "No module named 'absent'"),
        (["--callback", "watchers:Absent"], "no attribute 'Absent'"),
        (["--callback", "watchers.py"], "module:name"),
        (["--callback", "watchers:number"], "no callback"),
        (["--callback", "watchers:forgetful"], "gives None"),
        (["--callback", "watchers:Needy"], "from no arguments"),
        (["--eval-every", "-1"], "at least 0"),
        (["--algo", "cem", "--checkpoint-every", "2"], "cem does not use"),
    ],
)
def test_wrong_input_is_refused_before_anything_is_written(flags, cause, capsys):
    assert main([*COMMAND, *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("run").exists()


def test_periods_that_cannot_work_are_named():
    with pytest.raises(InputError, match="give out="):
        solve(GRAPH, checkpoint_every=2)
    with pytest.raises(InputError, match="outside the run's budget"):
        solve(BlackBox(lambda x: x.sum(1), np.eye(3)), eval_every=2, out="run")
    with pytest.warns(InputWarning, match="counts the run's steps"):
        RUNS["solve"](steps=2, checkpoint_every=16, out="run")


def test_a_callback_that_raises_leaves_a_run_that_goes_on():
    with pytest.raises(ZeroDivisionError) as raised:
        main([*COMMAND, "--callback", "watchers:failing", "--checkpoint-every", "2"])
    assert "--resume run" in raised.value.__notes__[-1]
    assert resume("run", callback=[]).to_dict()["agent"]["steps"] == 4
    assert files_in("run/checkpoints").keys() == {"step_2.zip", "step_4.zip"}


@pytest.mark.parametrize("kind", RUNS)
def test_periodic_files_leave_training_as_it_was_and_go_on_when_resumed(kind):
    plain = RUNS[kind](steps=6, out="plain")
    watched = RUNS[kind](steps=6, out="run", checkpoint_every=3, eval_every=2)
    assert np.array_equal(plain.curve[:, [0, -1]], watched.curve[:, [0, -1]])
    if kind != "es":
        assert all(map(torch.equal, plain.model.policy.parameters(), watched.model.policy.parameters()))
    earlier_files = files_in("run/checkpoints")
    earlier_results = evaluations()["results"]

    resume("run", steps=10)
    suffix = "npz" if kind == "es" else "zip"
    assert files_in("run/checkpoints").keys() == {f"step_{step}.{suffix}" for step in (3, 6, 9)}
    assert earlier_files.items() <= files_in("run/checkpoints").items()
    log = evaluations()
    assert log["steps"].tolist() == [2, 4, 6, 8, 10]
    assert np.array_equal(log["results"][:3], earlier_results)
    if kind != "es":
        best = log["results"].mean(axis=1).argmax()
        assert PPO.load("run/eval/best_model.zip").num_timesteps == log["timesteps"][best]


def test_one_graph_is_evaluated_by_its_cuts():
    """Every cut of a triangle is 0 or the sum of two weights. float32 could not hold these."""
    triangle = nx.Graph()
    triangle.add_weighted_edges_from([(0, 1, 10**8 + 1), (1, 2, 10**8 + 2), (0, 2, 10**8 + 4)])
    solve(triangle, steps=2, eval_every=2, out="run", **ONE)
    (results,) = evaluations()["results"]
    assert set(results) - {0} == {2 * 10**8 + 3, 2 * 10**8 + 5, 2 * 10**8 + 6}


def test_many_graphs_are_evaluated_on_each_validation_graph():
    """A cut of a complete graph of n nodes has k * (n - k) edges."""
    sizes = (7, 12)
    RUNS["train"](steps=1, eval_every=1, out="run", validation=[nx.complete_graph(n) for n in sizes])
    (shares,) = evaluations()["results"]
    for nodes, share in zip(sizes, shares, strict=True):
        assert round(share * nodes * (nodes - 1) / 2, 6) in {k * (nodes - k) for k in range(1, nodes)}


def test_es_shows_its_generations_to_callbacks_which_can_stop_it():
    seen = []

    class StopAtThree(BaseCallback):
        def _on_step(self):
            self.logger.record("generation", self.num_timesteps)
            return self.locals["generation"] < 3

    callbacks = [StopAtThree, lambda variables, _: seen.append(dict(variables))]
    result = RUNS["es"](steps=9, callback=callbacks, checkpoint_every=3, eval_every=1, out="run")
    assert result.steps == 3
    assert [one["generation"] for one in seen] == [1, 2, 3]
    assert [one["validation_score"] for one in seen] == result.curve[1:, 2].tolist()
    assert evaluations()["results"][:, 0].tolist() == result.curve[1:, 2].tolist()
    assert seen[-1]["best_score"] == result.score
    assert 0 < seen[-1]["training_score"] < 1
    assert np.array_equal(NodePolicy.load("run/checkpoints/step_3.npz").vector, seen[-1]["policy"].vector)


def test_a_step_that_is_trained_again_keeps_the_earlier_files():
    RUNS["solve"](steps=2, out="run", checkpoint_every=2, eval_every=2)
    first = files_in("run/checkpoints")["step_2.zip"]
    best = files_in("run/eval")["best_model.zip"]
    Path("run/checkpoint.npz").unlink()
    Path("run/eval/evaluations.npz").unlink()
    resume("run")
    assert files_in("run/checkpoints")["step_2-before-restart.zip"] == first
    assert files_in("run/eval")["best_model-before-restart.zip"] == best


def test_overwrite_replaces_the_old_run_s_files_only_once_the_new_run_has_finished():
    RUNS["solve"](steps=4, out="run", checkpoint_every=2, eval_every=2)
    Path("run/checkpoints/rl_model_8_steps.zip").write_text("the user's")
    old = files_in("run/checkpoints")
    with pytest.raises(ZeroDivisionError):
        RUNS["solve"](steps=3, out="run", overwrite=True, checkpoint_every=3, callback="watchers:failing")
    assert files_in("run/checkpoints") == old
    resume("run", callback=[])
    assert files_in("run/checkpoints").keys() == {"step_3.zip", "rl_model_8_steps.zip"}
    assert not Path("run/eval").exists()


def test_the_user_s_own_files_of_the_same_names_are_left_alone():
    RUNS["solve"](steps=2, out="run")
    Path("run/eval").mkdir()
    Path("run/eval/best_model.zip").write_text("the user's")
    with pytest.raises(InputError, match="belongs to no run"):
        resume("run", steps=4, eval_every=1)
    with pytest.raises(InputError, match="belongs to no run"):
        RUNS["solve"](steps=2, out="run", overwrite=True, eval_every=1)
    RUNS["solve"](steps=2, out="run", overwrite=True)
    assert files_in("run/eval") == {"best_model.zip": b"the user's"}


def test_a_full_disk_leaves_no_half_written_model(monkeypatch):
    def save_half(model, path):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(PPO, "save", save_half)
    with pytest.raises(RunError, match="No space"):
        RUNS["solve"](steps=4, out="run", checkpoint_every=2)
    assert not list(Path("run").rglob("*.zip"))
    assert json.loads(Path("run/result.json").read_text())["status"] == "failed"
