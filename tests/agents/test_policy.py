import warnings

import numpy as np
import pytest
import torch
from helpers import SMALL
from sb3_contrib import TRPO
from scipy import stats
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from agents import MultiHeadPolicy, make_vec_env, solve

PAPER = {"hidden": 32, "bias": False}


def model(algorithm=PPO, **kwargs):
    return algorithm(
        MultiHeadPolicy, make_vec_env(SMALL, 32), n_steps=4, seed=0, policy_kwargs=PAPER, **kwargs
    )


def test_the_paper_s_equations():
    policy = model().policy
    weights = {name.split(".")[0]: w.detach().numpy().astype(float) for name, w in policy.named_parameters()}
    assert sum(w.size for w in weights.values()) == 3 * 60 * 32 + 32 and not hasattr(policy, "log_std")
    states = torch.randn(5, 60)
    code = np.maximum(states.numpy() @ weights["encoder"].T, 0)
    mean = code @ weights["mean_head"].T
    variance = np.log(1 + np.exp(code @ weights["variance_head"].T))
    gaussian = stats.norm(mean, np.sqrt(variance))
    with torch.no_grad():
        actions, values, log_density = policy(states)
        evaluated = policy.evaluate_actions(states, actions)
        distribution = policy.get_distribution(states)
        draws = policy(states[:1].repeat(20_000, 1))[0].numpy()
        assert policy(states, deterministic=True)[0].numpy() == pytest.approx(mean, abs=1e-5)
        for value in (values, evaluated[0], policy.predict_values(states)):
            assert value.numpy() == pytest.approx(code @ weights["value_head"].T, abs=1e-5)
        for density in (log_density, evaluated[1], distribution.log_prob(actions)):
            assert density.numpy() == pytest.approx(gaussian.logpdf(actions).sum(axis=1), rel=1e-5)
    assert evaluated[2].numpy() == pytest.approx(gaussian.entropy().sum(axis=1), rel=1e-5)
    assert draws.var(axis=0) == pytest.approx(variance[0], rel=0.06)


@pytest.mark.parametrize("algorithm", [PPO, A2C, TRPO])
def test_every_head_trains(algorithm):
    agent = model(algorithm)
    before = {name: weight.clone() for name, weight in agent.policy.named_parameters()}
    agent.learn(512)
    assert len(before) == 4
    assert [
        name for name, weight in agent.policy.named_parameters() if torch.equal(weight, before[name])
    ] == []


@pytest.mark.parametrize("policy", ["stock PPO", "multihead", "mlp"])
def test_the_sampled_direction_is_the_one_scored(policy):
    seen = []

    def record(local, _):
        seen.append((local["actions"].copy(), local["new_obs"].copy()))
        return True

    if policy == "stock PPO":
        model().learn(128, callback=record)
    else:
        solve(SMALL, policy=policy, steps=4, refine=False, callback=record)
    assert len(seen) == 4
    for actions, states in seen:
        assert np.abs(actions).max() > 1
        assert states == pytest.approx(actions / np.linalg.norm(actions, axis=1, keepdims=True), abs=1e-6)


def test_the_paper_preset_uses_one_step_td():
    agent = solve(SMALL, preset="paper", steps=10, n_envs=8).model
    buffer = agent.rollout_buffer
    values, advantages = (array.reshape(8, 10).T for array in (buffer.values, buffer.advantages))
    assert advantages[:-1] == pytest.approx(buffer.rewards[:-1] + 0.99 * values[1:] - values[:-1], abs=1e-4)
    assert np.array_equal(buffer.rewards, buffer.rewards.round()) and type(agent) is PPO
    assert agent.policy.encoder.weight.shape == (1024, 60) and agent.policy.encoder.bias is None


def test_sb3_s_own_save_and_load():
    agent = model().learn(128)
    states = np.ones((2, 60), np.float32)
    agent.save("model")
    agent.policy.save("policy")
    for loaded in (PPO.load("model"), MultiHeadPolicy.load("policy")):
        assert np.array_equal(
            loaded.predict(states, deterministic=True)[0], agent.predict(states, deterministic=True)[0]
        )


def test_evaluation_returns_with_a_limit_and_warns_without():
    lengths = evaluate_policy(
        model(), make_vec_env(SMALL, 2, max_episode_steps=3), 2, return_episode_rewards=True, warn=False
    )[1]
    assert lengths == [3, 3]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        endless = make_vec_env(SMALL, 2)
        VecMonitor(endless)
        with pytest.raises(UserWarning, match="never return"):
            evaluate_policy(model(), endless, warn=False)
