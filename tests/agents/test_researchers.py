"""What people do with an environment and a trained model."""

import random

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from helpers import QUICK, ROOT, SMALL, cut_of
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

from agents import compare, make_vec_env, resume, solve
from agents.rounding import finishing
from hyperplane_env import InputError

ID = "HyperplaneRounding-v0"
GRAPH = nx.erdos_renyi_graph(60, 0.2, seed=1)


def test_the_elite_reward_pays_for_the_best_tenth_of_a_batch():
    envs = make_vec_env(SMALL, 200, seed=0, reward="elite")
    envs.reset()
    _, rewards, _, infos = envs.step(np.random.default_rng(0).normal(size=(200, 60)))
    cuts = np.array([info["cut"] for info in infos])
    excess = np.maximum(cuts - np.percentile(cuts, 90), 0)
    assert rewards == pytest.approx(excess / excess.std(), rel=1e-6) and 0 < np.count_nonzero(rewards) <= 20
    assert not envs.step(np.ones((200, 60)))[1].any()
    with pytest.raises(InputError, match="choose from difference, elite"):
        make_vec_env(SMALL, reward="best")


def test_a_single_chain_s_elite_reward_looks_at_its_last_cuts():
    env = gym.make(ID, graph=SMALL, reward="elite")
    rng = np.random.default_rng(0)
    cuts = [env.reset(seed=0)[1]["cut"]]
    for _ in range(120):
        _, reward, _, _, info = env.step(rng.normal(size=60))
        cuts.append(info["cut"])
        assert (reward > 0) == (cuts[-1] > np.percentile(cuts[-50:], 90) + 1e-9)


def test_each_preset_has_its_reward_and_a_run_keeps_the_one_it_began_with():
    def reward(**options):
        return solve(SMALL, **QUICK, **options).to_dict()["settings"]["reward"]

    assert reward() == "elite"
    assert reward(preset="paper") == "difference"
    assert reward(reward="difference", out="run") == "difference"
    assert resume("run", steps=8).to_dict()["settings"]["reward"] == "difference"
    with pytest.raises(InputError, match="keeps its reward"):
        resume("run", reward="elite")


def test_a_run_with_restarts_resumes_as_if_unbroken():
    options = {"n_envs": 16, "refine": False, "lr_decay": 0.0, "restart_steps": 6}
    solve(SMALL, steps=8, out="run", **options)
    assert np.array_equal(resume("run", steps=20).curve, solve(SMALL, steps=20, **options).curve)


def test_rounds_start_afresh_and_the_best_one_goes_on():
    averages = solve("er:300:0.1:1", refine=False, steps=300).curve[:, 0]
    ends = averages[[69, 139, 209]]
    assert all(averages[start] < (averages[0] + ends.min()) / 2 for start in (70, 140))
    assert averages[-1] > ends.mean()


def test_the_finishing_search_gets_distinct_cuts_from_the_whole_training(monkeypatch):
    given = []
    solver = finishing.Solver

    def note_the_starts(problem, request, starts, **options):
        given.extend(starts)
        return solver(problem, request, starts, **options)

    monkeypatch.setattr(finishing, "Solver", note_the_starts)
    result = solve(SMALL, "cem", steps=80, refine_effort=0.01)
    batch_average, batch_best = result.curve.T
    assert batch_best[-1] - batch_average[-1] < 1  # The last batch alone has little variety.
    cuts = {cut_of(GRAPH, sides) for sides in given}
    assert len(cuts) > 20
    assert max(cuts) == batch_best.max()


@pytest.mark.parametrize("polish", [0, 2])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_best_partition_is_the_cut_behind_best_cut(polish, mode):
    rng = np.random.default_rng(0)
    single = gym.make(ID, graph=SMALL, polish=polish)
    envs = gym.make_vec(ID, 70, graph=SMALL, polish=polish, max_episode_steps=4, autoreset_mode=mode)
    single.reset(seed=0)
    envs.reset(seed=0)
    for step in range(11):
        *_, info = single.step(rng.normal(size=60))
        assert info["best_cut"] == cut_of(GRAPH, single.unwrapped.best_partition())
        *_, infos = envs.step(rng.normal(size=(70, 60)))
        if step == 5:
            _, infos = envs.reset(options={"reset_mask": np.arange(70) % 2 == 0})
        for chain in (0, 1, 69):
            assert infos["best_cut"][chain] == cut_of(GRAPH, envs.best_partition(chain))
    for_sb3 = make_vec_env(SMALL, 3, seed=0)
    for_sb3.reset()
    *_, infos = for_sb3.step(rng.normal(size=(3, 60)))
    (partition,) = for_sb3.env_method("best_partition", indices=2)
    assert infos[2]["best_cut"] == cut_of(GRAPH, partition)


def learning_moves_weights(model):
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    model.learn(64)
    return not torch.equal(before, torch.nn.utils.parameters_to_vector(model.policy.parameters()))


@pytest.mark.parametrize(
    "options", [{}, {"policy": "mlp"}, {"algo": "a2c"}, {"out": "run", "tensorboard": True}]
)
def test_a_trained_model_goes_on_learning_also_when_loaded(options):
    model = solve(SMALL, **QUICK, **options).model
    model.save("model")
    loaded = type(model).load("model", env=make_vec_env(SMALL, 16, embedding="factor"))
    assert learning_moves_weights(model) and learning_moves_weights(loaded)


def test_a_model_of_the_first_release_goes_on_learning():
    model = PPO.load(ROOT / "tests/data/stored-v1/ppo.zip", env=make_vec_env("er:12:0.4:1", 4))
    assert learning_moves_weights(model)


def test_recurrent_ppo():
    assert len(solve(SMALL, RecurrentPPO, out="run", **QUICK).curve) == 6
    assert len(resume("run", steps=8).curve) == 8
    with pytest.raises(InputError, match="use mlp"):
        solve(SMALL, RecurrentPPO, policy="multihead")


@pytest.mark.parametrize("algo", ["ppo", "td3", "cem"])
def test_the_caller_s_random_generators_are_left_as_they_were(algo):
    def draws(work):
        random.seed(1)
        np.random.seed(1)
        torch.manual_seed(1)
        work()
        return random.random(), np.random.rand(), torch.rand(1).item()

    def work():
        solve(SMALL, algo, out="run", **QUICK)
        resume("run", steps=8)
        compare([SMALL], [algo], [0], steps=2, n_envs=8)

    assert draws(work) == draws(lambda: None)


def test_a_run_on_the_cpu_leaves_the_seed_that_is_queued_for_cuda():
    torch.manual_seed(123)
    queued = torch.cuda._lazy_seed_tracker.get_calls()
    solve(SMALL, **QUICK, seed=7)
    assert torch.cuda._lazy_seed_tracker.get_calls() == queued
