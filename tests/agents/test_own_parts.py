"""Researchers' own rewards, policies and settings, in runs, on the command line and in comparisons."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import QUICK, QUICK_FLAGS, SMALL
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecMonitor

from agents import MultiHeadPolicy, compare, make_vec_env, resume, solve
from agents.cli import evaluate, train
from hyperplane_env import InputError, InputWarning, load_graph


def gain(before, after):
    return after - before


def halving(remaining):
    return 1e-3 * (1 + remaining) / 2


class Stock(ActorCriticPolicy):
    pass


class Heads(MultiHeadPolicy):
    pass


class StopAtThree(BaseCallback):
    def _on_step(self):
        return self.n_calls < 3


def test_the_environment_pays_the_user_s_reward():
    env = gym.make("HyperplaneRounding-v0", graph=SMALL, reward=lambda before, after: 2 * after + before)
    before = env.reset(seed=0)[1]["cut"]
    _, reward, _, _, info = env.step(np.arange(60.0) - 20)
    assert reward == 2 * info["cut"] + before


@pytest.mark.parametrize(
    ("reward", "cause"),
    [
        (lambda before, after: 1.0, "one number for each"),
        (lambda before, after: after * np.nan, "NaN"),
        (lambda after: after, "two arrays"),
        ("no_such_module:reward", "cannot import the reward"),
    ],
)
def test_a_bad_reward_is_named(reward, cause):
    with pytest.raises(InputError, match=cause):
        solve(SMALL, reward=reward, **QUICK)


def test_own_parts_that_copy_ours_give_the_same_run():
    for own, ours in (({"reward": gain}, {"reward": "difference"}), ({"policy": Heads}, {})):
        assert np.array_equal(solve(SMALL, **own, **QUICK).curve, solve(SMALL, **ours, **QUICK).curve)


def test_classes_and_functions_are_stored_by_path_and_resumed():
    arguments = {"policy": Stock, "policy_kwargs": {"activation_fn": torch.nn.ELU}}
    options = {"reward": gain, "learning_rate": halving, "algo_kwargs": arguments, "n_envs": 16}
    solve(SMALL, steps=4, refine=False, out="run", **options)
    saved = json.loads(Path("run/run.json").read_text())
    assert saved["format_version"] == 6 and saved["settings"]["reward"] == "test_own_parts:gain"
    policy = resume("run", steps=8, reward=gain).model.policy
    assert type(policy) is Stock and policy.activation_fn is torch.nn.ELU
    assert evaluate.main(["run"]) == 0


def test_import_paths_on_the_command_line(capsys):
    own = ["--reward", "test_own_parts:gain", "--policy", "test_own_parts:Stock", "--no-refine"]
    own += ["--learning-rate", "test_own_parts:halving"]
    own += ["--algo-kwargs", '{"policy_kwargs": {"activation_fn": "torch.nn:ELU"}}']
    assert train.main([SMALL, *QUICK_FLAGS, *own, "--out", "run"]) == 0
    assert resume("run").model.policy.activation_fn is torch.nn.ELU
    variants = '{"a": {"reward": "test_own_parts:gain"}, "b": {"algo": "cem"}}'
    assert evaluate.main(["--graphs", SMALL, "--variants", variants, "--seeds", "0", *QUICK_FLAGS]) == 0
    assert "a: With reward=test_own_parts:gain, other defaults became" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"reward": lambda before, after: after}, "reward"),
        ({"policy": type("Local", (Stock,), {})}, "policy"),
        ({"clip_range": lambda _: 0.1}, "clip_range"),
        ({"algo_kwargs": {"policy_kwargs": {"optimizer_kwargs": {"eps": object()}}}}, "optimizer_kwargs.eps"),
    ],
)
def test_what_cannot_be_stored_is_refused_by_name_before_anything_is_written(options, name):
    for start in (solve, lambda graph, **given: compare([graph], ["ppo"], **given)):
        with pytest.raises(InputError, match=f"setting \\S*{name} cannot be stored"):
            start(SMALL, out="run", **options)
    assert not Path("run").exists()


def test_variants_get_their_own_options_and_the_shared_ones_that_they_have():
    variants = {"paper": {"reward": "difference"}, "mine": {"policy": Stock, "steps": 2}, "cma": "cma"}
    report = compare([SMALL], variants, [0], steps=4, n_envs=8, learning_rate=0.01, n_epochs=2, out="out")
    assert [(row["algo"], row["evaluations"]) for row in report["rows"]] == [
        ("paper", 32),
        ("mine", 16),
        ("cma", 32),
    ]
    cells = [json.loads(path.read_text())["settings"] for path in Path("out/cells").iterdir()]
    assert sorted(cell["hyper"].get("learning_rate", 0) for cell in cells) == [0, 0.01, 0.01]
    assert report["changed_defaults"]["paper"]["defaults"]["ent_coef"] == 0.03
    with pytest.raises(InputError, match="takes no learning_rate"):
        compare([SMALL], ["cem", "pgw"], learning_rate=0.01)


def test_each_cell_finds_a_callback_as_it_was_given():
    report = compare([SMALL], ["ppo", "pgw"], [0, 1], steps=8, n_envs=8, callback=StopAtThree())
    assert [row["evaluations"] for row in report["rows"]] == [24, 64]


def test_a_run_says_which_defaults_a_choice_has_changed():
    changed = solve(SMALL, reward="difference", ent_coef=0.5, **QUICK).to_dict()["changed_defaults"]
    defaults = {"lr_decay": 0.8, "bias_rate": 0, "restart_steps": 0, "learning_rate": 0.002}
    assert changed == {"because": {"reward": "difference"}, "defaults": defaults}
    assert "changed_defaults" not in solve(SMALL, **QUICK).to_dict()


@pytest.mark.parametrize(
    "options",
    [
        {"lift": 0.5},
        {"algo": "cem", "reward": "elite"},
        {"normalize_reward": False},
        {"policy": "mlp", "bias_rate": 0.1},
        {"policy": Stock, "hidden": 8},
        {"algo_kwargs": {"seed": 3}},
        {"n_epochs": 2, "algo_kwargs": {"n_epochs": 3}},
        {"format": "rudy"},
    ],
)
def test_a_setting_with_no_effect_gets_a_warning(options):
    with pytest.warns(InputWarning, match="no effect"):
        solve(SMALL, **options, **QUICK)


@pytest.mark.parametrize("reward", ["elite", "difference"])
def test_eval_callback_keeps_the_best_model_if_it_is_paid_the_cut(reward):
    graph = load_graph("er:100:0.1:1")

    def paid_the_cut():
        return make_vec_env(
            graph, 16, seed=1, max_episode_steps=5, embedding="factor", reward=lambda _, cut: cut
        )

    def mean_cut(model):
        envs = paid_the_cut()
        states = envs.reset()
        return envs.step(model.predict(states, deterministic=True)[0])[1].mean()

    keeper = EvalCallback(
        VecMonitor(paid_the_cut()), n_eval_episodes=16, eval_freq=8, best_model_save_path=".", verbose=0
    )
    envs = VecMonitor(make_vec_env(graph, embedding="factor", reward=reward))
    model = PPO("MlpPolicy", envs, n_steps=2, batch_size=512, gamma=0, learning_rate=0.003, seed=0)
    untrained = mean_cut(model)
    last = mean_cut(model.learn(10_240, keeper))
    assert mean_cut(PPO.load("best_model")) >= max(untrained + 5, last - 2)
