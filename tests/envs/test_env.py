"""HyperplaneRounding-v0, in all three of its interfaces."""

import itertools

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from helpers import SMALL, cut_of, exact_objective, random_graph
from scipy import stats
from stable_baselines3.common import env_util

from agents import make_vec_env
from hyperplane_env import InputError, load_graph, solve_sdp
from hyperplane_env.sdp import solution

ID = "HyperplaneRounding-v0"
VARIANTS = [{"embedding": kind, "polish": k} for kind in ("gram", "factor", "lifted") for k in (0, 3)]


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_rollout_follows_the_mdp_in_all_three_interfaces(variant):
    graph = nx.relabel_nodes(random_graph(25, 0.3, "small"), lambda i: f"n{i}")
    env = gym.make(ID, graph=graph, **variant)
    native = gym.make_vec(ID, 3, graph=graph, **variant)
    sb3 = make_vec_env(graph, 3, seed=5, **variant)
    rng = np.random.default_rng(0)
    state, info = env.reset(seed=5)
    assert np.array_equal(native.reset(seed=5)[0][0], state) and np.array_equal(sb3.reset()[0], state)
    cuts = [info["cut"]]
    for _ in range(8):
        actions = 50 * rng.standard_normal((3, len(state)))
        state, reward, terminated, truncated, info = env.step(actions[0])
        cuts.append(cut_of(graph, env.unwrapped.partition()))
        assert state == pytest.approx(actions[0] / np.linalg.norm(actions[0]), abs=1e-6)
        assert (reward, terminated, truncated) == (cuts[-1] - cuts[-2], False, False)
        assert info == {"cut": cuts[-1], "best_cut": max(cuts), "value": cuts[-1], "best_value": max(cuts)}
        states, rewards, _, _, infos = native.step(actions)
        assert (rewards[0], infos["best_cut"][0]) == (reward, max(cuts)) and np.array_equal(states[0], state)
        assert cut_of(graph, native.unwrapped.partition(2)) == infos["cut"][2]
        assert sb3.step(actions)[1].tolist() == rewards.tolist()
        assert sb3.env_method("partition", indices=0) == [env.unwrapped.partition()]


def test_the_default_rounds_the_gram_matrix():
    env = gym.make(ID, graph=SMALL)
    state, _ = env.reset(seed=0)
    vectors = solve_sdp(SMALL).vectors
    assert list(env.unwrapped.partition().values()) == (vectors @ vectors.T @ state >= 0).tolist()


def test_starts_are_uniform_on_the_sphere():
    states, _ = gym.make_vec(ID, 4000, graph=nx.path_graph(3)).reset(seed=0)
    assert np.linalg.norm(states, axis=1) == pytest.approx(1, abs=1e-6)
    assert stats.kstest(states[:, 0], stats.uniform(-1, 2).cdf).pvalue > 0.01  # Archimedes' theorem


def test_a_zero_projection_goes_to_side_one():
    env = gym.make(ID, graph=nx.path_graph(3), sdp=[[1, 0], [0, 1], [-1, 0]], embedding="factor")
    env.reset()
    env.step(np.array([1.0, 0.0]))
    assert env.unwrapped.partition() == {0: 1, 1: 1, 2: 0}


def test_the_lifted_embedding_reaches_every_cut():
    env = gym.make(ID, graph=nx.cycle_graph(5), embedding="lifted").unwrapped
    env.reset()
    for sides in itertools.product((0, 1), repeat=5):
        env.step(np.concatenate([np.zeros(env.sdp.rank), 2 * np.array(sides) - 1]))
        assert tuple(env.partition().values()) == sides


def test_odd_actions():
    env = gym.make(ID, graph=SMALL).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.ones(60))
    state, info = env.reset(seed=1)
    for bad in (np.full(60, np.nan), np.r_[np.inf, np.ones(59)], np.ones(59), np.ones((1, 60)), "left", None):
        with pytest.raises(InputError):
            env.step(bad)
    kept, reward, *_, after = env.step(np.zeros(60))
    assert np.array_equal(kept, state) and reward == 0 and after == info
    for scale in (1e-300, 1e300):
        assert env.step(-state.astype(float) * scale)[0] == pytest.approx(-state, abs=1e-6)


@pytest.mark.parametrize(("limit", "ends"), [({}, [1500]), ({"max_episode_steps": -1}, [])])
def test_truncation(limit, ends):
    for env in (gym.make(ID, graph="er:5:1:0", **limit), gym.make_vec(ID, 2, graph="er:5:1:0", **limit)):
        action = env.reset(seed=0)[0]
        flags = [env.step(action)[2:4] for _ in range(1500)]
        assert [step for step, (_, truncated) in enumerate(flags, 1) if np.any(truncated)] == ends
        assert not np.any([terminated for terminated, _ in flags])


def test_sb3_resets_in_the_same_step():
    envs = make_vec_env(SMALL, 2, max_episode_steps=1, seed=0)
    action = envs.reset()
    states, _, dones, infos = envs.step(action)
    assert dones.all() and not np.allclose(states, action)
    assert infos[1]["TimeLimit.truncated"] and infos[1]["terminal_observation"] == pytest.approx(action[1])


def test_many_environments_solve_the_sdp_once(monkeypatch):
    calls = []
    relax = solution.relax
    monkeypatch.setattr(solution, "relax", lambda graph: calls.append(graph) or relax(graph))
    made = [
        gym.make_vec(ID, 256, graph="er:31:0.3:9", vectorization_mode="sync"),
        env_util.make_vec_env(ID, 4, env_kwargs={"graph": "er:31:0.3:9"}),
        make_vec_env("er:31:0.3:9"),
    ]
    assert len(calls) == 1 and [envs.num_envs for envs in made] == [256, 4, 256]


def test_a_user_s_own_solution():
    sdp = solve_sdp(SMALL, seed=3)
    assert gym.make(ID, graph=SMALL, sdp=sdp).unwrapped.sdp is sdp
    for own in (sdp.vectors, sdp.vectors @ sdp.vectors.T):
        used = gym.make(ID, graph=SMALL, sdp=own).unwrapped.sdp
        assert used.value == pytest.approx(sdp.value) and used.upper_bound >= sdp.value
    for bad, cause in (
        (solve_sdp("er:60:0.2:2"), "another graph"),
        (np.ones((3, 2)), "shape"),
        (2 * sdp.vectors, "length"),
    ):
        with pytest.raises(InputError, match=cause):
            gym.make(ID, graph=SMALL, sdp=bad)


@pytest.mark.parametrize(
    "bad", [{"embedding": "cube"}, {"polish": -1}, {"lift": 0}, {"device": "tpu"}, {"graph": None}]
)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        gym.make(ID, **{"graph": SMALL} | bad)


@pytest.mark.parametrize("graph", [SMALL, "er:1:0:0", "er:2:1:0"])
@pytest.mark.parametrize("embedding", ["gram", "factor", "lifted"])
def test_a_frame_shows_each_side_on_its_own_half(graph, embedding):
    env = gym.make(ID, graph=graph, embedding=embedding, render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    assert frame.shape == (480, 480, 3) and frame.dtype == np.uint8
    for side, colour in enumerate([(0, 114, 178), (213, 94, 0)]):
        columns = np.nonzero((frame[:440] == colour).all(axis=2))[1]
        assert bool(len(columns)) == (side in env.unwrapped.partition().values())
        assert (columns > 235).all() if side else (columns < 245).all()


def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make(ID, graph=SMALL, render_mode="rgb_array"), "videos")
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    assert [video.stat().st_size > 1000 for video in tmp_path.glob("videos/*.mp4")] == [True]


@pytest.mark.parametrize("kind", ["qubo", "ising"])
def test_value_is_in_the_problem_s_own_terms(kind):
    terms = {("x", "x"): -3, ("y", "y"): 2, ("x", "y"): 4.5}
    env = gym.make(ID, graph=load_graph(terms, kind=kind), embedding="lifted").unwrapped
    values = [env.reset(seed=0)[1]["value"]]
    for _ in range(20):
        info = env.step(env.action_space.sample())[4]
        sides = env.partition()
        z = {name: sides[name] ^ sides["anchor"] for name in "xy"}
        values.append(
            exact_objective(terms, z if kind == "qubo" else {name: 1 - 2 * x for name, x in z.items()})
        )
        assert (info["value"], info["best_value"]) == (values[-1], min(values))
