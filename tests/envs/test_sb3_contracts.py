"""What Stable-Baselines3 expects of a `VecEnv`, for both of ours. A warning fails these tests."""

import networkx as nx
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecCheckNan, VecFrameStack, VecMonitor, VecNormalize

from agents import make_node_env, make_vec_env
from hyperplane_env import InputError

pytestmark = pytest.mark.filterwarnings("error")

# Each has episodes of three steps. No graph fills the nodes' environments, so some are left over.
MAKERS = {
    "rounding": lambda: make_vec_env("er:20:0.3:1", 4, seed=0, max_episode_steps=3),
    "nodes": lambda: make_node_env(["ba:20-25:2"], 3, n_envs=35, seed=0),
}
both = pytest.mark.parametrize("name", MAKERS)


def episode(envs):
    """The results of each step."""
    return [envs.step(np.ones((envs.num_envs, *envs.action_space.shape))) for _ in range(3)]


@both
def test_wrappers_see_whole_episodes(name):
    monitored = VecMonitor(MAKERS[name](), info_keywords=("cut",))
    envs = VecNormalize(VecFrameStack(VecCheckNan(monitored), 2))
    envs.reset()
    for _ in range(2):
        *before, (observations, _, dones, infos) = episode(envs)
        assert dones.all() and not any(step[2].any() for step in before)
        for observation, info in zip(observations, infos, strict=True):
            assert info["terminal_observation"].shape == observation.shape
            assert not np.array_equal(info["terminal_observation"], observation)
            assert info["TimeLimit.truncated"] is (name == "rounding")
            assert info["episode"]["l"] == 3 and info["episode"]["cut"] == info["cut"]


@both
def test_attributes_are_reached_as_in_dummy_vec_env(name):
    envs = MAKERS[name]()
    count = envs.num_envs
    assert not envs.has_attr("action_masks") and envs.get_images() == [None] * count
    assert envs.env_method("set_wrapper_attr", "tag", 1) == [True] * count
    envs.set_attr("tag", 2, indices=[1, -1])
    assert envs.env_method("get_wrapper_attr", "tag") == envs.get_attr("tag") == [1, 2, *[1] * (count - 3), 2]
    with pytest.raises(AttributeError):
        envs.env_method("action_masks")
    with pytest.raises(InputError, match="reward cannot be set"):
        envs.set_attr("reward", "elite")


@both
def test_a_seed_repeats_and_none_reseeds(name):
    def starts(seed):
        assert None not in envs.seed(seed)
        return envs.reset()

    envs = MAKERS[name]()
    first = starts(1)
    episode(envs)
    assert np.array_equal(starts(1), first) and not np.array_equal(starts(None), first)


@both
def test_an_unknown_option_is_refused_once(name):
    envs = MAKERS[name]()
    envs.set_options({"state": 1})
    with pytest.raises(InputError, match="unknown option 'state'"):
        envs.reset()
    assert len(envs.reset()) == envs.num_envs


def test_options_choose_the_graph_and_the_heights_of_the_next_reset():
    envs = MAKERS["nodes"]()
    envs.reset()
    heights = np.array([0.1, -0.2, 0.3, -0.4, 0.5])
    envs.set_options({"graph": nx.path_graph(5), "heights": heights})
    assert episode(envs)[-1][3][0]["cut"] > 4  # an automatic reset leaves them for later
    assert envs.reset()[:, 0] == pytest.approx(np.tile(abs(heights), 7))
    assert {info["cut"] for info in episode(envs)[-1][3]} == {4}
    assert len(set(envs.reset()[:, 0])) > 5
    envs.set_options([{"graph": f"ba:20:2:{seed}"} for seed in range(35)])
    with pytest.raises(InputError, match="the same graph"):
        envs.reset()


def test_a_new_horizon_holds_from_the_next_episode():
    envs = MAKERS["nodes"]()
    envs.reset()
    envs.set_attr("horizon", 1)
    assert [step[2].all() for step in episode(envs) + episode(envs)] == [False, False, True, True, True, True]


@pytest.mark.parametrize("episodes", [5, 35, 70])
def test_evaluate_policy_sees_only_real_nodes(episodes):
    """A real node has a sparsity above zero, and so earns something for a random move."""
    envs = VecMonitor(MAKERS["nodes"]())
    sparsities = []

    def note(names, _):
        sparsities.append(names["observations"][names["i"], 8])

    model = PPO("MlpPolicy", envs, n_steps=3, batch_size=105, seed=0)
    rewards, lengths = evaluate_policy(
        model, envs, episodes, deterministic=False, callback=note, return_episode_rewards=True
    )
    assert lengths == [3] * episodes and all(rewards) and min(sparsities) > 0


def test_an_environment_that_is_left_over_repeats_one_node_throughout():
    envs = make_node_env(["ba:20:2"], 3, n_envs=30, seed=0)
    rng = np.random.default_rng(0)
    first = envs.reset()
    twins = [(first[:20] == row).all(axis=1).argmax() for row in first[20:]]
    for _ in range(2):
        observations, rewards, _, _ = envs.step(rng.uniform(-1, 1, (30, 1)))
        assert np.array_equal(observations[20:], observations[twins])
        assert np.array_equal(rewards[20:], rewards[twins])
