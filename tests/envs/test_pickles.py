"""A pickled or copied environment goes on exactly, also if an earlier release pickled it."""

import copy
import io
import json
import pickle
import warnings

import cloudpickle
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import ROOT, cut_of
from stable_baselines3.common.vec_env import VecEnv
from test_contracts import GRAPH, INDEPENDENT, OTHERS, VECTORS, cases, every_id

from agents import make_node_env, make_vec_env
from hyperplane_env import BlackBox, InputWarning
from hyperplane_env.envs.rounding.env import HyperplaneRoundingEnv
from hyperplane_env.sdp import solution

DATA = ROOT / "tests" / "data"
RELEASE = DATA / "stored-0.3.0"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
STORED_GRAPH = nx.erdos_renyi_graph(12, 0.4, seed=1)
PUBLIC_CLASSES = {
    "HyperplaneRoundingEnv",
    "HyperplaneRoundingVectorEnv",
    "HyperplaneSweepEnv",
    "HyperplaneSweepVectorEnv",
    "HyperplaneWalkEnv",
    "HyperplaneWalkVectorEnv",
    "HyperplaneVecEnv",
    "NodeVecEnv",
}
PROBLEM_MODULES = ("hyperplane_env.problems.", "hyperplane_env.sdp.")


def through_pickle(env):
    """The environment after pickling. Of our classes, the pickle may name only itself and its problem's."""
    named = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith(("hyperplane_env.", "agents.")) and not module.startswith(PROBLEM_MODULES):
                named.add(name)
            return super().find_class(module, name)

    again = Noting(io.BytesIO(cloudpickle.dumps(env))).load()
    assert named and named <= PUBLIC_CLASSES
    return again


def waves(env, number):
    """The fixed actions with which the stored samples were stepped."""
    shape = env.action_space.shape
    if isinstance(env, VecEnv):
        shape = (env.num_envs, *shape)
    return np.cos(number + np.arange(np.prod(shape))).reshape(shape).astype(np.float32)


def step(env, actions):
    """Step, and reset a single environment whose episode has ended."""
    result = env.step(actions)
    if isinstance(env, gym.Env) and any(result[2:4]):
        env.reset()
    return result


def rollout(env, steps):
    """All that a user sees in steps whose actions come from the environment's own space."""
    seen = []
    for _ in range(steps):
        if isinstance(env, VecEnv):
            seen.append(env.step(np.array([env.action_space.sample() for _ in range(env.num_envs)])))
        else:
            seen.append(step(env, env.action_space.sample()))
            seen.append([env.unwrapped.partition(), env.unwrapped.best_partition()])
    return seen


def assert_copies_go_on_alike(env):
    env.action_space.seed(0)
    twins = [through_pickle(env), copy.deepcopy(env), through_pickle(copy.deepcopy(env))]
    expected = rollout(env, 6)
    for twin in twins:
        np.testing.assert_equal(rollout(twin, 6), expected)


@cases(INDEPENDENT, OTHERS)
def test_both_forms_go_on_exactly(name, given):
    env = gym.make(name, max_episode_steps=4, **given)
    envs = gym.make_vec(name, 3, max_episode_steps=4, **given)
    env.reset(seed=0)
    envs.reset(seed=[5, None, 2])
    for one in (env, envs):
        rollout(one, 2)
    envs.reset(options={"reset_mask": np.array([False, True, False])})
    for one in (env, envs):
        rollout(one, 1)
        assert_copies_go_on_alike(one)


def test_a_mixed_model_goes_on_exactly():
    env = gym.make("HyperplaneRounding-v0", graph=RELEASE / "mixed.lp")
    env.reset(seed=0)
    rollout(env, 1)
    assert_copies_go_on_alike(env)


@pytest.mark.parametrize("reward", [None, "elite"])
def test_both_of_sb3_s_forms_go_on_exactly(reward):
    chains = make_vec_env(GRAPH, 3, seed=0, max_episode_steps=4, reward=reward or "difference")
    nodes = make_node_env(["ba:10-12:2", GRAPH], 4, n_envs=35, seed=0, start="sdp", reward=reward)
    for envs in (chains, nodes):
        np.testing.assert_equal(through_pickle(envs).reset(), envs.reset())
        rollout(envs, 2)
        envs.set_attr("tag", 7, indices=1)
        assert_copies_go_on_alike(envs)
        assert through_pickle(envs).get_attr("tag", indices=1) == [7]


def test_a_walk_keeps_its_own_horizon_when_the_next_one_has_another():
    envs = make_node_env([GRAPH], 4, seed=0)
    envs.reset()
    rollout(envs, 1)
    envs.set_attr("horizon", 2)
    assert_copies_go_on_alike(envs)


class Counting:
    """A reward with a memory of its own."""

    def __init__(self):
        self.calls = 0

    def __call__(self, before, after):
        self.calls += 1
        return after * self.calls


@every_id
def test_what_the_user_has_added_survives(name):
    reward = Counting()
    env = gym.make(name, graph=GRAPH, reward=reward).unwrapped
    np.testing.assert_equal(through_pickle(env).reset(seed=0), env.reset(seed=0))
    env.own_reward = reward
    rollout(env, 2)
    again = through_pickle(env)
    _, paid, _, _, info = again.step(waves(again, 0))
    assert paid == 3 * info["cut"]
    assert (again.own_reward.calls, reward.calls) == (3, 2)
    assert again.spec.id == name


@every_id
def test_the_sdp_is_not_solved_again(name, monkeypatch):
    env = gym.make(name, graph="er:17:0.3:4")
    env.reset(seed=0)
    data = pickle.dumps(env)
    expected = env.reset(seed=1)
    monkeypatch.setattr(solution, "relax", None)
    monkeypatch.setattr("hyperplane_env.envs.common.graphs.solution_for", None)
    np.testing.assert_equal(pickle.loads(data).reset(seed=1), expected)


class Simulator:
    """Its objective is its own method, so its black box and its environment refer to each other."""

    def __init__(self):
        self.scored = 0
        self.box = BlackBox(self.objective, VECTORS)
        self.env = HyperplaneRoundingEnv(self.box)

    def objective(self, points):
        self.scored += len(points)
        return points.sum(axis=1)


def test_a_black_box_pays_for_no_point_again_even_if_it_refers_to_its_environment():
    simulator = Simulator()
    first, _ = simulator.env.reset(seed=0)
    simulator.env.step(-first)
    again = pickle.loads(pickle.dumps(simulator.box)).objective.__self__
    assert again.env.step(first)[4] == simulator.env.step(first)[4]
    assert again.scored == simulator.scored == 2


def test_a_copy_does_not_repeat_a_warning_about_the_problem():
    with pytest.warns(InputWarning):
        env = gym.make("HyperplaneRounding-v0", graph=GRAPH, parts=3, minimize=True)
    with warnings.catch_warnings(action="error"):
        copy.deepcopy(env).reset(seed=0)


# What earlier releases stored. Never regenerate the files in tests/data.


def stored(folder, name):
    return pickle.loads((DATA / folder / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith(("-env", "-envs"))])
@pytest.mark.parametrize("pickled_again", [False, True])
def test_the_release_s_environments_go_on_as_they_did(name, pickled_again):
    env = stored("stored-0.3.0", name)
    if pickled_again:
        env = through_pickle(env)
    for number, expected in enumerate(EXPECTED[name], 10):
        if isinstance(env, VecEnv):
            observation, reward, ended, _ = env.step(waves(env, number))
        else:
            observation, reward, terminated, truncated, info = step(env, waves(env, number))
            ended = terminated | truncated
            assert info["best_value"] == pytest.approx(expected["best"])
        assert observation.sum(dtype=float) == pytest.approx(expected["observation"], abs=1e-4)
        assert reward == pytest.approx(expected["reward"], abs=1e-5)
        assert np.asarray(ended).tolist() == expected["ended"]


def test_the_release_s_unused_environment_and_its_specs_are_like_new_ones():
    def starts(env):
        return [env.reset(seed=seed) for seed in range(4)]

    source = "er:12:0.4:1"
    new = gym.make("HyperplaneWalk-v0", graphs=["ba:10-14:2", source], horizon=4)
    from_spec = gym.make(EnvSpec.from_json((RELEASE / "walk-spec.json").read_text()))
    for old in (stored("stored-0.3.0", "walk-new-env"), from_spec):
        np.testing.assert_equal(starts(old), starts(new))
    new = gym.make("HyperplaneWalk-v0", graph=source, horizon=4)
    np.testing.assert_equal(starts(gym.make(stored("stored-0.3.0", "walk-spec"))), starts(new))
    for file, name in (("walk", "HyperplaneWalk-v0"), ("rounding", "HyperplaneRounding-v0")):
        old = gym.make_vec(EnvSpec.from_json((RELEASE / f"{file}-vector-spec.json").read_text()))
        np.testing.assert_equal(starts(old), starts(gym.make_vec(name, 2, graph=source)))


def test_stored_environments_with_attributes_or_ended_chains_go_on_as_they_did():
    """Each was pickled in mid-episode, or just at the end of one, with what its next four steps gave."""
    samples = pickle.loads((DATA / "stored-v5" / "live-environments.pickle").read_bytes())
    assert len(samples) == 6
    for env, actions, observations in samples:
        for expected in observations:
            assert env.step(actions)[0] == pytest.approx(expected, abs=1e-5)
        if hasattr(env, "set_attr"):
            assert set(env.get_attr("tag")) == {7}
            env.set_attr("other", 8)


def test_a_method_of_an_old_private_class_loads_as_cloudpickle_names_it():
    """The release's walk held a bound method, which `cloudpickle` stores as its class's attribute."""
    assert callable(pickle.loads(b"\x80\x04chyperplane_env.families.cuts.rounding.task\nCutTask._answer\n."))


def test_environments_of_run_format_2_go_on_from_where_they_were():
    env = stored("stored-v2", "env")
    assert cut_of(STORED_GRAPH, env.unwrapped.best_partition()) == 21
    info = env.step(np.cos(np.arange(env.action_space.shape[0])))[4]
    assert info["cut"] == info["best_cut"] == cut_of(STORED_GRAPH, env.unwrapped.partition()) == 21
    envs = stored("stored-v2", "envs")
    assert envs.step(np.eye(4)[:3])[4]["cut"].tolist() == [7, 7, 7]
    assert "anchor" in envs.partition(0)
    assert gym.make(stored("stored-v2", "spec")).reset(seed=0)[1]["cut"] == 7


@pytest.mark.parametrize(
    ("name", "value"),
    [("cut", 21), ("parts", 21), ("sized", 21), ("model", -1), ("repairing", -1), ("box", -2)],
)
def test_environments_of_run_format_3_of_every_family(name, value):
    env = stored("stored-v3", f"{name}-env")
    assert env.step(np.cos(np.arange(env.action_space.shape[0])))[4]["value"] == value
    assert env.reset(seed=1)[0] in env.observation_space
    through_pickle(env)


def test_the_model_in_a_result_of_run_format_2_learns_on():
    model = stored("stored-v2", "trained").model
    assert model.learn(16, reset_num_timesteps=False).num_timesteps == 48
    assert cut_of(STORED_GRAPH, model.env.partition(0)) == model.env.step(model._last_obs)[3][0]["cut"]


def test_the_model_of_parts_in_a_result_of_run_format_3_learns_on():
    assert stored("stored-v3", "trained").model.learn(16, reset_num_timesteps=False).num_timesteps == 40


@pytest.mark.parametrize("name", ["result", "ppo-result"])
def test_the_models_in_the_release_s_results_learn_on(name):
    model = stored("stored-0.3.0", name).model
    before = model.num_timesteps
    assert model.learn(1, reset_num_timesteps=False).num_timesteps > before
    assert_copies_go_on_alike(model.env)
