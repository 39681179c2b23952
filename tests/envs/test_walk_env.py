"""HyperplaneWalk-v0, in both of its forms."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from helpers import SMALL, WEIGHTS, cut_of, random_graph

from hyperplane_env import InputError, load_graph, solve_sdp
from hyperplane_env.envs.walk import episodes

make = partial(gym.make, "HyperplaneWalk-v0")
make_vec = partial(gym.make_vec, "HyperplaneWalk-v0")
MIX = ["ba:20-30:2", "torus:4", nx.petersen_graph()]


def random_steps(env, count, seed=0):
    rng = np.random.default_rng(seed)
    return [env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)) for _ in range(count)]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_rewards_are_changes_in_the_cut(weights):
    graph = random_graph(25, 0.3, weights)
    env = make(graph=graph, horizon=8, max_nodes=40)
    _, info = env.reset(seed=0)
    cuts = [info["cut"]]
    for step in range(1, 9):
        ((observation, reward, terminated, truncated, info),) = random_steps(env, 1, step)
        cuts.append(cut_of(graph, env.unwrapped.partition()))
        assert (info["cut"], reward) == pytest.approx((cuts[-1], cuts[-1] - cuts[-2]))
        assert (terminated, truncated) == (step == 8, False)
        assert observation in env.observation_space and not observation[info["num_nodes"] :].any()
    assert info["best_cut"] == pytest.approx(max(cuts)) == cut_of(graph, env.unwrapped.best_partition())
    with pytest.raises(ResetNeeded, match="8 steps"):
        random_steps(env, 1)


@pytest.mark.parametrize("kind", ["qubo", "ising"])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_quadratic_problem_is_paid_in_its_own_sense(kind, maximize):
    matrix = np.triu(np.random.default_rng(0).integers(-9, 10, (12, 12)))
    env = make(graph=matrix, kind=kind, maximize=maximize)
    before = env.reset(seed=0)[1]["value"]
    for seed in range(10):
        ((_, reward, _, _, info),) = random_steps(env, 1, seed)
        z = np.array(list(env.unwrapped.partition().values()))
        assert info["value"] == z @ np.triu(matrix, 1) @ z + matrix.diagonal() @ z and info["num_nodes"] == 12
        assert np.sign(reward) == np.sign(info["value"] - before) * (1 if maximize else -1)
        before = info["value"]


@pytest.mark.parametrize("weights", ["unit", "fractional"])
def test_observations_ignore_order_scale_and_mirror_image(weights):
    rng = np.random.default_rng(0)
    matrix = nx.to_numpy_array(random_graph(30, 0.3, weights))
    heights = rng.uniform(-1, 1, 30)
    moves = rng.uniform(-1, 1, (6, 30))
    order = rng.permutation(30)

    def seen(matrix, heights, moves):
        env = make(graph=matrix)
        return np.array([env.reset(options={"heights": heights})[0], *(env.step(move)[0] for move in moves)])

    plain = seen(matrix, heights, moves)
    assert seen(matrix[order][:, order], heights[order], moves[:, order]) == pytest.approx(
        plain[:, order], abs=1e-5
    )
    assert np.array_equal(seen(matrix, -heights, moves), plain)
    for scale in (1e-40, 3e9):
        assert seen(scale * matrix, heights, moves) == pytest.approx(plain, abs=1e-5)


def test_the_pull_follows_its_definition():
    signed = np.triu(np.random.default_rng(0).normal(size=(20, 20)), 1)
    heights = np.random.default_rng(1).uniform(-1, 1, 20)
    for upper, positive in ((signed, False), (abs(signed), True)):
        matrix = upper + upper.T
        degrees = matrix.sum(axis=1)
        pull = -matrix @ heights
        if positive:
            pull += degrees * (degrees @ heights) / degrees.sum()
        observation, _ = make(graph=matrix).reset(options={"heights": heights})
        assert observation[:, 1] == pytest.approx(
            np.sign(heights) * pull / np.linalg.norm(matrix, axis=1), abs=1e-5
        )


def test_the_sdp_start_is_a_good_rounding():
    cuts = {
        start: np.mean([make(graph=SMALL, start=start).reset(seed=seed)[1]["cut"] for seed in range(20)])
        for start in ("sdp", "random")
    }
    assert cuts["sdp"] > 0.878 * solve_sdp(SMALL).value
    assert cuts["random"] == pytest.approx(load_graph(SMALL).num_edges / 2, rel=0.05)


def test_each_reset_draws_a_graph_whose_edges_are_given():
    env = make(graphs=MIX, start="random")
    sizes = set()
    for seed in range(20):
        sizes.add(env.reset(seed=seed)[1]["num_nodes"])
        tails, heads = env.unwrapped.edge_index
        weights = env.unwrapped.edge_weight
        sides = np.signbit(env.unwrapped.heights)
        assert weights[sides[tails] != sides[heads]].sum() == 2 * env.unwrapped.graph.cut(
            env.unwrapped.partition()
        )
    assert {10, 16} < sizes and len(sizes) > 3 and env.observation_space.shape == (30, 10)
    assert env.reset(options={"graph": nx.path_graph(3)})[1]["num_nodes"] == 3
    assert env.unwrapped.edge_index.tolist() == [[0, 1, 1, 2], [1, 2, 0, 1]]


def test_a_function_draws_graphs_and_a_reward_may_be_the_user_s():
    env = make(graphs=lambda rng: nx.cycle_graph(rng.integers(5, 9)), reward=lambda before, after: after)
    assert {env.reset(seed=seed)[1]["num_nodes"] for seed in range(30)} == {5, 6, 7, 8}
    assert all(reward == info["cut"] for _, reward, _, _, info in random_steps(env, 5))


def test_bad_input_changes_nothing():
    env = make(graph=SMALL).unwrapped
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(60))
    env.reset(seed=0)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action, cause in ((np.zeros(3), "shape"), (np.full(60, np.nan), "finite"), (["a"] * 60, "real")):
        with pytest.raises(InputError, match=cause):
            env.step(action)
    with pytest.raises(InputError, match="max_nodes=100"):
        env.reset(options={"graph": "torus:10:1"})
    expected = random_steps(env, 2)[-1][0]
    assert all(np.array_equal(random_steps(twin, 2)[-1][0], expected) for twin in twins)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "either graph or graphs"),
        ({"graph": SMALL, "graphs": MIX}, "either graph or graphs"),
        ({"graphs": []}, "at least one"),
        ({"graphs": lambda rng: None}, "function from a NumPy generator"),
        ({"graphs": ["ba:9-5:2"]}, "smaller first"),
        ({"graph": SMALL, "horizon": 0}, "horizon"),
        ({"graph": SMALL, "start": "warm"}, "start"),
        ({"graph": SMALL, "parts": 3}, "Max-Cut, QUBO and Ising"),
    ],
)
def test_bad_arguments(given, cause):
    with pytest.raises(InputError, match=cause):
        make(**given)


def test_the_vector_form_gives_each_chain_s_graph_and_all_of_them_as_one():
    given = {"graphs": MIX, "horizon": 3, "num_envs": 4}
    ours = make_vec(**given)
    theirs = make_vec(**given, vectorization_mode="sync")
    for envs in (ours, theirs):
        envs.reset(seed=[5, 6, 7, 8])
    for name in ("edge_index", "edge_weight", "heights", "horizon"):
        np.testing.assert_equal(ours.call(name), theirs.call(name))
    assert ours.edge_index.shape == (2, len(ours.edge_weight)) and ours.edge_index.max() > 90


@pytest.mark.parametrize("device", ["cpu:0", "cuda"] if torch.cuda.is_available() else ["cpu:0"])
def test_torch_steps_as_numpy_does(monkeypatch, device):
    """Any name but "cpu" goes through torch."""
    monkeypatch.setattr(episodes, "resolve_device", str)
    graphs = [*MIX, load_graph(np.eye(6) - 0.3, kind="qubo")]
    seen = []
    for where in ("cpu", device):
        envs = make_vec(num_envs=8, graphs=graphs, horizon=6, device=where)
        envs.reset(seed=0)
        random_steps(envs, 2)
        envs = pickle.loads(pickle.dumps(envs))
        envs.reset(options={"reset_mask": np.arange(8) < 3})
        seen.append(random_steps(envs, 9))
    for ours, theirs in zip(*seen, strict=True):
        assert theirs[0] == pytest.approx(ours[0], abs=1e-5) and np.array_equal(ours[1], theirs[1])


def test_the_picture_follows_the_heights():
    env = make(graph=SMALL, horizon=5, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    random_steps(env, 5)
    assert first.shape == (480, 640, 3) and first.dtype == np.uint8 and env.render().mean() < first.mean()
