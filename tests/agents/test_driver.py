"""What all kinds of run share: their defaults, their early ends, and the table of environments."""

import inspect
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

from agents import resume, solve, train
from agents.runs.store import Store
from agents.training.environments import ENVIRONMENTS
from agents.training.evaluation import evaluate_training
from agents.training.settings import TrainSettings
from hyperplane_env import NodePolicy
from hyperplane_env.envs.common.graphs import CutGraph

GRAPH = "er:12:0.4:1"


@pytest.fixture(autouse=True)
def _quick_figures(monkeypatch):
    monkeypatch.setattr("agents.rounding.figure.run_figure", lambda *_: b"figure")
    monkeypatch.setattr("agents.training.figure.training_figure", lambda *_: b"figure")


def stop_at_once(*_):
    return False


@pytest.mark.parametrize(("start", "source"), [(solve, GRAPH), (train, [GRAPH])])
def test_a_signature_shows_the_defaults_that_a_run_takes_also_for_none(start, source):
    parameters = inspect.signature(start).parameters
    settings = start(source, callback=stop_at_once).to_dict()["settings"]
    options = settings.keys() & parameters.keys()
    assert settings.keys() - options <= {"hyper", "validation_horizon"}
    assert {name: parameters[name].default for name in options} == {name: settings[name] for name in options}
    assert start(source, callback=stop_at_once, **dict.fromkeys(options)).to_dict()["settings"] == settings


@pytest.mark.parametrize(
    ("start", "source", "options"), [(solve, GRAPH, {"refine": False}), (train, [GRAPH], {"horizon": 2})]
)
def test_a_bug_in_a_callback_leaves_a_failed_run_that_goes_on(start, source, options):
    def failing(variables, _):
        if variables["self"].num_timesteps > 64:
            raise ZeroDivisionError
        return True

    with pytest.raises(ZeroDivisionError):
        start(source, steps=8, n_envs=16, callback=failing, out="run", **options)
    assert json.loads(Path("run/result.json").read_text())["status"] == "failed"
    assert resume("run").to_dict()["status"] == "finished"


@dataclass(frozen=True)
class CountingSettings(TrainSettings):
    ALGORITHMS: ClassVar = {"count": {"hyper": {}}}
    WITHOUT_SB3: ClassVar = ("count",)


def first_weight(policy, graphs, settings):
    return float(policy.noise[0])


class Counter:
    """A trainer whose one weight is the number of its steps."""

    model = None
    exports_exactly = True

    def __init__(self, *_):
        self.count = 0

    def train(self, progress):
        while progress.budget_spent < 1:
            self.count += 1
            progress.finish_step(progress.steps + 1)

    def weights(self):
        return {"count": np.array(self.count)}

    def load_weights(self, weights):
        self.count = int(weights["count"])

    def export(self, weights):
        policy = NodePolicy.untrained(1)
        policy.noise[0] = weights["count"]
        return policy

    def validation_score(self, graphs):
        assert [type(graph) for graph in graphs] == [CutGraph]
        return float(self.count)

    state = weights
    restore = load_weights


def test_one_row_gives_a_new_environment_the_whole_run(monkeypatch):
    row = replace(
        ENVIRONMENTS["walk"],
        settings=CountingSettings,
        graph_class=CutGraph,
        make_trainer=Counter,
        validation_score=first_weight,
        check_fits=lambda *_: None,
    )
    monkeypatch.setitem(ENVIRONMENTS, "counting", row)
    assert train([GRAPH], "count", env="counting", steps=3, out="run").score == 3
    assert resume("run", steps=5).score == 5
    report = evaluate_training(Store("run"))
    assert (report["kind"], report["env"], report["evaluation"]["score"]) == ("train", "counting", 5)
    assert "start" not in report["settings"]
