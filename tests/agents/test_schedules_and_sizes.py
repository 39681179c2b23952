"""SB3's schedules under every budget, and budgets or sizes that no machine could meet."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import under_caps
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback

from agents import resume, solve, train

GRAPH = "er:20:0.3:1"
SMALL_BATCH = {"n_envs": 8, "refine": False}
READ_AT = []


def linear(remaining):
    READ_AT.append(remaining)
    return 0.001 * remaining


class Watching(BaseCallback):
    def __init__(self):
        super().__init__()
        self.remaining = []

    def _on_step(self):
        self.remaining.append(self.model._current_progress_remaining)
        return True


class Exploring(SAC):
    """It reads its progress where DQN sets its exploration rate."""

    def _on_step(self):
        READ_AT.append(self._current_progress_remaining)


@pytest.fixture(autouse=True)
def _forget_readings():
    READ_AT.clear()


def solving(*algo, **options):
    return solve(GRAPH, *algo, **SMALL_BATCH, **options)


def training(*algo, **options):
    return train([GRAPH], *algo, horizon=4, n_envs=20, **options)


@pytest.mark.parametrize(
    ("start", "budget"),
    [
        (solving, {"steps": 6}),
        (solving, {"evaluations": 48}),
        (training, {"steps": 3}),
    ],
)
def test_progress_falls_to_zero_for_callbacks(start, budget):
    watching = Watching()
    start(callback=watching, **budget)
    assert watching.remaining == sorted(watching.remaining, reverse=True)
    assert watching.remaining[-1] == 0


@pytest.mark.parametrize(("start", "expected"), [(solving, [0.25, 0]), (training, [0.375, 0.25, 0.125, 0])])
@pytest.mark.parametrize("name", ["learning_rate", "clip_range"])
def test_schedules_follow_the_whole_budget_of_a_resumed_run(start, expected, name):
    start(steps=4, out="run", **{name: linear})
    assert READ_AT[-1] == 0
    READ_AT.clear()
    resume("run", steps=8)
    assert sorted(set(READ_AT) - {1}, reverse=True) == expected


def test_the_schedule_of_ars_follows_a_resumed_run():
    solving("ars", steps=4, out="run", learning_rate=linear)
    READ_AT.clear()
    resume("run", steps=8)
    assert sorted(set(READ_AT) - {1}, reverse=True) == [0.5, 0.375, 0.25, 0.125]


@pytest.mark.parametrize(("start", "module"), [(solving, "rounding.tracking"), (training, "training.run")])
def test_a_schedule_is_read_at_the_time_that_is_left(start, module, monkeypatch):
    """Each look at the clock takes a second."""
    tick = itertools.count().__next__
    monkeypatch.setattr(f"agents.{module}.time", SimpleNamespace(perf_counter=tick, monotonic=tick))
    start(seconds=100, learning_rate=linear)
    assert (np.diff(READ_AT) <= 0).all()
    assert len(set(READ_AT)) > 4 and READ_AT[-1] < 0.2


def test_exploration_follows_the_budget():
    training(Exploring, steps=2)
    assert [8 * remaining for remaining in READ_AT] == [7, 6, 5, 4, 3, 2, 1, 0]


def test_models_that_a_run_saves_or_returns_follow_their_own_learn():
    returned = solving(steps=4, callback=CheckpointCallback(4, "saved")).model
    (path,) = Path("saved").iterdir()
    for model in (returned, PPO.load(path, env=returned.get_env())):
        watching = Watching()
        model.learn(64, watching)
        assert watching.remaining[2:] == [0.75, 0.75, 0.5, 0.5, 0.25, 0.25]


ABSURD = [
    *(f"solve(G, {size}=10**12, out='run')" for size in ("steps", "evaluations", "polish", "refine_effort")),
    *(
        f"solve(G, {size}=10**9, out='run')"
        for size in ("n_envs", "hidden", "n_steps", "n_epochs", "threads")
    ),
    "solve(G, n_envs=10**400, out='run')",
    "solve(G, policy='mlp', hidden=10**6, out='run')",
    "solve(G, policy='mlp', algo_kwargs={'policy_kwargs': {'net_arch': {'pi': [10**6] * 2}}}, out='run')",
    "solve(G, 'cem', n_envs=10**11, out='run')",
    "solve(G, 'sac', batch_size=10**10, out='run')",
    "solve(G, 'sac', algo_kwargs={'buffer_size': 10**11}, out='run')",
    "solve(G, 'sac', algo_kwargs={'gradient_steps': 10**9}, out='run')",
    *(
        f"train(['ba:20:2'], {algo!r}, {size}, out='run')"
        for algo in ("es", "ppo", "sac")
        for size in ("horizon=10**9", "n_envs=10**9", "hidden=10**4", "steps=10**12")
    ),
    "train([G], n_steps=10**9, out='run')",
    "train([G], n_epochs=10**9, out='run')",
    "train([G], 'sac', batch_size=10**10, out='run')",
    "train([G], 'sac', algo_kwargs={'buffer_size': 10**11}, out='run')",
    "resume('stored', steps=10**12)",
]


def test_absurd_sizes_are_refused_before_anything_is_spent_or_written():
    solving("cem", steps=1, out="stored")
    setup = (
        f"from agents import resume, solve, train; import agents.training.walk.node_trainer; G = {GRAPH!r}"
    )
    outcomes = dict(zip(ABSURD, under_caps(*ABSURD, setup=setup), strict=True))
    assert outcomes == dict.fromkeys(ABSURD, "InputError")
    assert not Path("run").exists()
