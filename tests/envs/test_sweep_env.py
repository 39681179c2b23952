"""`HyperplaneSweep-v0` against its formulas in plain NumPy, and against NetworkX's cuts."""

import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, python, random_graph, under_caps
from stable_baselines3 import PPO, SAC

from agents import MultiHeadPolicy
from hyperplane_env import InputError, load_graph
from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.envs.sweep.graphs import SweepGraph
from hyperplane_env.envs.sweep.hyperplanes import MOST_GAIN
from hyperplane_env.support.steps import finished

ID = "HyperplaneSweep-v0"
RNG = np.random.default_rng(0)
QUBO = np.triu(RNG.integers(-9, 10, (70, 70)))
GRAPHS = {
    "unweighted, with rows of several runs": "er:90:0.8:1",
    "hubs": "ba:300:3:1",
    "a star": nx.star_graph(400),
    "attracting": -nx.to_numpy_array(nx.gnp_random_graph(60, 0.2, seed=1)),
    "signed": "er:100:0.3:1:signed",
    "gaussian": "er:100:0.5:1:gaussian",
    "zero weights and lone nodes": nx.Graph({0: {1: {"weight": 0}}, 2: {3: {}, 4: {}}, 5: {}}),
    "qubo": load_graph(QUBO, kind="qubo"),
    "ising": load_graph(QUBO, kind="ising"),
}
NO_NOISE = -1  # as the third action, a spread far below one level


def expected_heights(graph, action, time, before, after):
    """Each node's projection before rounding, given the heights that the nodes before it really took."""
    weights = graph.as_cut.adjacency.toarray()[: graph.nodes]
    norms = np.linalg.norm(weights, axis=1)
    norms[norms == 0] = norms[norms > 0].mean()
    strengths = np.rint(8 * np.log(norms / norms.mean()).clip(-2, 2)) / 8
    memory = -1 + 1.2 * action[1] + 1.5 * action[4] * strengths
    response = np.exp(0.3 + 1.2 * time + 1.2 * action[0] + (-0.5 + 1.5 * action[3]) * strengths)
    gain = np.minimum(response * np.maximum((1 - memory) / 2, 0.1), MOST_GAIN)
    heights = np.append(before, [-1] if graph.anchored else [])
    expected = np.empty(graph.nodes)
    for node in graph.layout.nodes.order:
        pull = -weights[node] @ heights / norms[node]
        expected[node] = gain[node] * pull + memory[node] * heights[node]
        heights[node] = after[node]
    return expected.clip(-1, 1)


@pytest.mark.parametrize(("chains", "dense"), [(1, True), (3, False), (32, False), (64, False)])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_sweep_follows_the_formula(name, chains, dense):
    graph = SweepGraph(GRAPHS[name])
    rng = np.random.default_rng(1)
    pack = Pack(graph.layout, np.arange(chains), 5, 3, rng.uniform(-1, 1, (graph.nodes, chains)), dense)
    for time in (0, 0.5):
        actions = rng.uniform(-0.6, 0.3, (chains, 5)).astype(np.float32)
        actions[:, 2] = NO_NOISE
        before = pack.heights()
        finished(pack.step(actions))
        after = pack.heights()
        for chain in range(0, chains, 5):
            expected = expected_heights(graph, actions[chain], time, before[:, chain], after[:, chain])
            errors = after[:, chain] - expected
            assert np.abs(errors).max() < 0.25 and np.median(np.abs(errors)) <= 0.125


def test_the_noise_has_its_spread_and_differs_between_chains():
    graph = SweepGraph(nx.empty_graph(20_000))
    pack = Pack(graph.layout, [1, 2], 5, 3, np.zeros((20_000, 2)))
    finished(pack.step(np.array([[0, 0, 0.5, 0, 0]] * 2, np.float32)))
    heights = pack.heights()
    assert heights.std(axis=0) == pytest.approx([0.1 * np.exp(1.25)] * 2, rel=0.05)
    assert np.abs(heights.mean(axis=0)).max() < 0.01 and abs(np.corrcoef(heights.T)[0, 1]) < 0.6


@pytest.mark.parametrize("weights", WEIGHTS)
def test_cuts_and_rewards_are_those_of_networkx(weights):
    graph = random_graph(40, 0.3, weights)
    env = gym.make(ID, graph=graph, sweeps=14, horizon=4)
    _, info = env.reset(seed=0)
    cuts = [cut_of(graph, env.unwrapped.partition())]
    for step in range(4):
        _, reward, terminated, _, info = env.step(RNG.uniform(-0.3, 0.3, 5))
        cuts.append(cut_of(graph, env.unwrapped.partition()))
        assert (info["cut"], reward) == pytest.approx((cuts[-1], cuts[-1] - cuts[-2]), rel=1e-9, abs=1e-9)
        assert terminated == (step == 3)
    assert cut_of(graph, env.unwrapped.best_partition()) == pytest.approx(max(cuts))
    assert info["best_cut"] == pytest.approx(max(cuts))


def test_greedy_sweeps_never_lose_and_keep_a_local_optimum():
    graph = load_graph("er:200:0.3:1:signed")
    env = gym.make(ID, graph=graph, sweeps=2, horizon=1)
    heights = RNG.choice([-1, 1], 200)
    cuts = []
    for _ in range(12):
        cuts.append(env.reset(options={"heights": heights})[1]["cut"])
        env.step(np.zeros(5))
        heights = env.unwrapped.heights
    assert cuts == sorted(cuts) and cuts[0] < cuts[-1]
    assert (heights * (graph.adjacency @ heights)).max() <= 0


def test_small_first_heights_keep_their_sides():
    env = gym.make(ID, graph=nx.cycle_graph(6))
    assert env.reset(options={"heights": [0.01, -0.01] * 3})[1]["cut"] == 6


def test_a_long_episode_takes_no_more_memory_as_it_goes():
    sizes = []
    for horizon in (50, 500):
        env = gym.make(ID, graph=nx.cycle_graph(99), horizon=horizon, sweeps=horizon)
        env.reset(seed=0)
        for _ in range(horizon):
            env.step(np.zeros(5))
        sizes.append(len(pickle.dumps(env)))
    assert sizes[1] < 1.1 * sizes[0]


def test_the_observation_follows_its_definition():
    graph = nx.gnp_random_graph(80, 0.2, seed=2)
    env = gym.make(ID, graph=graph, sweeps=30, horizon=5)
    env.reset(seed=0)
    before = env.unwrapped.heights
    observation = env.step(np.zeros(5))[0]
    after = env.unwrapped.heights
    roots = np.sqrt([degree for _, degree in graph.degree])
    kept = np.where((before >= 0) == (after >= 0), 1, -1)
    crossed = np.mean(kept < 0)
    of_time = [-0.5, 0, -1]
    of_graph = [4 * (np.mean(1 / roots) - 0.25), 2 * np.log(roots).std(), 1, 0]
    of_chain = [
        2 * np.abs(after).mean() - 1,
        2 * np.mean(np.abs(after) == 1) - 1,
        np.abs(after) @ kept / np.abs(after).sum(),
        np.log((crossed + 0.001) / 0.03) / np.log(30),
    ]
    assert observation == pytest.approx([*of_time, *of_graph, *of_chain], abs=1e-5)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**300])
def test_the_scale_of_the_weights_changes_nothing(scale):
    matrix = np.triu(RNG.standard_normal((30, 30)), 1)
    ends = []
    for factor in (1, scale):
        env = gym.make(ID, graph=factor * matrix, horizon=1)
        env.reset(seed=0)
        ends.append([env.step(np.zeros(5))[0], env.unwrapped.heights])
    np.testing.assert_equal(*ends)


def test_chains_of_several_packs_and_graphs_step_as_single_environments():
    given = {"graphs": ["er:30:0.3:1", "ba:25:2:1:gaussian"], "sweeps": 9, "horizon": 2}
    envs = gym.make_vec(ID, 150, **given)
    envs.reset(seed=list(range(150)))
    actions = RNG.uniform(-0.5, 0.5, (150, 5))
    observations, rewards, *_ = envs.step(actions)
    env = gym.make(ID, **given)
    for chain in range(0, 150, 7):
        env.reset(seed=chain)
        np.testing.assert_equal(env.step(actions[chain])[:2], (observations[chain], rewards[chain]))


@pytest.mark.parametrize("source", [nx.empty_graph(1), nx.empty_graph(5), nx.path_graph(2)])
def test_the_smallest_graphs(source):
    env = gym.make(ID, graph=source, horizon=1, render_mode="rgb_array")
    env.reset(seed=0)
    observation, *_, info = env.step(np.zeros(5))
    assert observation in env.observation_space and info["cut"] == source.size()
    assert env.render().shape == (480, 640, 3)


def test_stock_sb3_trains_with_no_glue():
    env = gym.make(ID, graphs=["ba:20-40:2"], sweeps=20, horizon=4)
    ppo = PPO(MultiHeadPolicy, env, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    observation = env.reset(seed=0)[0]
    assert not ppo.predict(observation, deterministic=True)[0].any()
    assert ppo.learn(16).predict(observation, deterministic=True)[0].any()
    assert SAC("MlpPolicy", env, learning_starts=4, batch_size=4).learn(8).ep_info_buffer


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"sweeps": 0}, "sweeps must be"),
        ({"sweeps": 10**12}, "past the limit"),
        ({"horizon": 2.5}, "horizon must be"),
        ({"start": "greedy"}, "unknown start"),
        ({"graph": "torus:4:1", "parts": 3}, "a sweep is for"),
        ({"graphs": ["torus:4"]}, "either graph or graphs"),
        ({"graph": "suite:ba-small"}, "500 graphs"),
    ],
)
def test_bad_arguments_are_refused_at_once(given, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(ID, **{"graph": "torus:4"} | given)


@pytest.mark.slow
def test_absurd_sizes_are_refused():
    calls = [
        f"gym.make_vec('{ID}', 10**9, graph='torus:4')",
        "SweepPolicy.untrained().run('torus:4', 5, 10**10)",
    ]
    setup = "import gymnasium as gym; from hyperplane_env import SweepPolicy"
    assert under_caps(*calls, setup=setup) == ["InputError"] * 2


@pytest.mark.slow
def test_a_processor_without_avx2_gives_the_same_cuts(monkeypatch, tmp_path):
    runs = "[('ba:99:4:1', 64), ('er:99:0.2:1:gaussian', 64), ('er:99:0.1:1:signed', 3), ('sk:600:1', 1)]"
    program = (
        "from hyperplane_env import SweepPolicy\n"
        f"print([SweepPolicy.untrained().run(graph, 99, chains).values.tolist() for graph, chains in {runs}])"
    )
    here = python("-c", program).stdout
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert python("-c", program).stdout == here != ""
