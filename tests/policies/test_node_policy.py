"""`NodePolicy`: its kernel against the environment and torch, its results, and its file."""

import io
import json
import pickle
from pathlib import Path

import dimod
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from helpers import ROOT, SMALL, WEIGHTS, cut_of, max_cut, python, random_graph

from agents import MultiHeadPolicy, make_node_env
from agents.training.walk.export import exported
from hyperplane_env import InputError, NodePolicy, load_graph, optimize
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.policies.node.kernel import NOISE, KernelWalk
from hyperplane_env.policies.node.walks import laid_out
from hyperplane_env.policies.table import load_policy
from hyperplane_env.support import threads

rng = np.random.default_rng(0)
PROBLEMS = {
    "sparse": "ba:700:3:1",
    "dense": "er:70:0.8:1",
    "signed": "wishart:33:0.5:1",
    "isolated nodes": "er:50:0.02:1",
    "qubo": load_graph(rng.normal(size=(20, 20)), kind="qubo"),
    "penalties": load_graph(np.ones((20, 20)) - 6 * np.eye(20), kind="qubo"),
}


def random_policy(hidden, seed=0):
    vector = NodePolicy.untrained(hidden).vector
    return NodePolicy.from_vector(vector + np.random.default_rng(seed).normal(0, 0.1, len(vector)))


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("hidden", [0, 3, 32])
def test_the_kernel_and_the_environment_agree_step_by_step(name, hidden):
    """Each chain has a network of its own, and a constant in place of noise."""
    graph = WalkGraph(PROBLEMS[name])
    policies = [random_policy(hidden, seed) for seed in range(16)]
    heights = graph.first_heights(rng, 16, "random")
    walk = KernelWalk(laid_out(graph), np.array([one.vector for one in policies]), heights, 8, rng)
    walk.noise = np.zeros_like(NOISE)
    steps = []
    for _ in range(8):
        walk.advance(1)
        steps.append(walk.heights)
    env = gym.make("HyperplaneWalk-v0", graph=PROBLEMS[name], horizon=8)
    for chain in (0, 9, 15):
        observation, _ = env.reset(options={"heights": heights[:, chain]})
        for expected in steps:
            observation = env.step(policies[chain].act(observation))[0]
            assert env.unwrapped.heights == pytest.approx(expected[:, chain], abs=2e-3)


def test_the_kernel_s_noise_is_the_network_s():
    policy = NodePolicy.untrained(2)
    policy.direct[:] = 0
    graph = WalkGraph("regular:4000:2:1")
    for logit in (-12, -8, -4):
        policy.noise[:] = logit, 0
        walk = KernelWalk(laid_out(graph), policy.vector, np.full((4000, 16), 0.5, np.float32), 1, rng)
        walk.advance(1)
        moves = (walk.heights - 0.5) / np.sqrt(np.logaddexp(0, logit))
        assert moves.std() == pytest.approx(1, abs=0.05) and abs(moves.mean()) < 0.03
        assert np.abs(np.corrcoef(moves.T) - np.eye(16)).max() < 0.12


@pytest.mark.parametrize("bias", [True, False])
def test_an_exported_policy_acts_as_torch_does(bias):
    torch.manual_seed(0)  # some first weights give a variance beyond the range of a NodePolicy
    envs = make_node_env(SMALL, horizon=10, seed=0)
    network = MultiHeadPolicy(envs.observation_space, envs.action_space, lambda _: 0.1, hidden=5, bias=bias)
    policy = exported({name: tensor.numpy() for name, tensor in network.state_dict().items()})
    observations = envs.reset()
    for _ in range(10):
        with torch.no_grad():
            normal = network.get_distribution(torch.tensor(observations)).distribution
        mean, deviation = policy.distribution(observations)
        assert mean == pytest.approx(normal.mean[:, 0].numpy(), abs=1e-4)
        assert deviation == pytest.approx(normal.stddev[:, 0].numpy(), abs=1e-3)
        actions = network.predict(observations, deterministic=True)[0]
        assert policy.act(observations) == pytest.approx(actions[:, 0], abs=1e-4)
        observations = envs.step(actions)[0]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("name", ["sparse", "dense"])
def test_the_shipped_policies_solve_small_graphs(name, weights):
    graph = nx.relabel_nodes(random_graph(14, 0.5, weights), "node {}".format)
    walk = NodePolicy.load(name).run(graph, chains=100)
    assert walk.value == pytest.approx(cut_of(graph, walk.assignment)) == max_cut(graph)
    assert walk.value == walk.values.max() and walk.values.shape == (100,)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("start", ["random", "sdp"])
def test_a_quadratic_problem_is_answered_in_its_own_terms(vartype, start):
    model = dimod.BinaryQuadraticModel(np.random.default_rng(0).normal(size=(12, 12)), vartype)
    energies = dimod.ExactSolver().sample(model).record.energy
    for maximize, best in ((False, np.min), (True, np.max)):
        walk = NodePolicy.load("dense").run(model, start=start, maximize=maximize, chains=32)
        assert walk.value == best(walk.values) == pytest.approx(model.energy(walk.assignment))
        assert walk.value == pytest.approx(best(energies))


@pytest.mark.parametrize(
    "source",
    [
        nx.star_graph(400),
        nx.complete_graph(150),
        nx.complete_bipartite_graph(30, 90),
        nx.empty_graph(3),
        "er:400:0.4:1",
    ],
    ids=["star", "complete", "bipartite", "empty", "dense"],
)
def test_the_shipped_policies_do_not_collapse(source):
    best = optimize(source, time_limit=0.1).value
    for name in ("sparse", "dense", "large"):
        assert NodePolicy.load(name).run(source).values.mean() >= 0.97 * best


@pytest.mark.parametrize("chains", [16, 40])
def test_the_seed_alone_decides_the_result(monkeypatch, chains):
    monkeypatch.setattr(threads, "_THREAD_WORK", 1)
    policy = NodePolicy.load("sparse")
    one, two, other = (
        policy.run("regular:3000:3:1", 20, chains, seed, threads=count)
        for seed, count in ((0, 1), (0, 3), (1, 1))
    )
    assert one.assignment == two.assignment != other.assignment and np.array_equal(one.values, two.values)


def test_policies_and_environments_run_without_torch_the_solver_or_migrations():
    program = """
import sys, gymnasium as gym, hyperplane_env as h
for name in ("large", "sparse", "dense"):
    h.NodePolicy.load(name).run("ba:99:2:1")
for name in ("HyperplaneRounding-v0", "HyperplaneWalk-v0"):
    env = gym.make(name, graph="ba:99:2:1")
    env.reset()
    env.step(env.action_space.sample())
assert {"optimize", "Solution"} <= set(dir(h))
print(*sys.modules)
"""
    loaded = python("-c", program).stdout.split()
    assert "numba" in loaded
    assert not {"torch", "hyperplane_env.solver", "hyperplane_env.migrations"} & set(loaded)


def test_a_policy_survives_saving_and_pickling():
    policy = random_policy(5)
    policy.save("mine")
    loaded = [NodePolicy.load("mine"), NodePolicy.load(Path("mine")), load_policy("mine")]
    for again in (*loaded, pickle.loads(pickle.dumps(policy))):
        assert np.array_equal(again.vector, policy.vector) and type(again) is NodePolicy


class Greedy(NodePolicy):
    """Moves each node along its pull, whatever the weights."""

    def act(self, observations, rng=None):
        return 0.3 * observations[:, 1]


class Frozen(NodePolicy):
    def distribution(self, observations):
        return np.zeros((2, len(observations)))


@pytest.mark.parametrize("problem", ["sparse", "qubo"])
def test_a_subclass_s_own_act_walks_as_in_the_environment(problem):
    policy = Greedy.load("sparse")
    walk = policy.run(PROBLEMS[problem], steps=5, chains=3, seed=7)
    env = gym.make("HyperplaneWalk-v0", graph=PROBLEMS[problem], horizon=5).unwrapped
    answers = []
    for chain in range(3):
        heights = WalkGraph(PROBLEMS[problem]).first_heights(np.random.default_rng([7, chain]), 1, "random")
        observations, _ = env.reset(options={"heights": heights[:, 0]})
        for _ in range(5):
            observations, *_, info = env.step(policy.act(observations))
        assert walk.values[chain] == pytest.approx(info["value"])
        answers.append(env.partition())
    assert walk.assignment == answers[walk.values.tolist().index(walk.value)]


def test_a_subclass_s_own_distribution_is_what_runs():
    short, long = (Frozen.load("sparse").run(SMALL, steps).values for steps in (1, 20))
    assert np.array_equal(short, long)


@pytest.mark.parametrize("subclass", [Greedy, Frozen])
def test_what_takes_only_the_weights_refuses_a_subclass_s_own_method(subclass):
    policy = subclass.load("sparse")
    with pytest.raises(InputError, match=f"save takes only.*{subclass.__name__}"):
        policy.save("mine.npz")
    assert not Path("mine.npz").exists()
    with pytest.raises(InputError, match=f"takes only.*{subclass.__name__}"):
        optimize(SMALL, policy=policy)


def test_a_subclass_that_acts_as_its_weights_say_is_a_policy_like_any_other():
    class Named(NodePolicy):
        author = "me"

    policy = Named.load("sparse")
    policy.save("mine.npz")
    assert np.array_equal(policy.run(SMALL).values, NodePolicy.load("mine.npz").run(SMALL).values)


def test_a_stored_file_of_version_1_acts_as_it_did():
    folder = ROOT / "tests/data/stored-v5"
    observations, means = np.load(folder / "actions.npz").values()
    assert NodePolicy.load(folder / "es-run").act(observations) == pytest.approx(means, abs=1e-5)


def test_the_release_s_policy_file_pickle_and_result_are_what_they_were():
    folder = ROOT / "tests/data/stored-0.3.0"
    expected = json.loads((folder / "expected.json").read_text())["policy"]
    observations = np.cos(np.arange(30.0)).reshape(3, 10)
    pickled = pickle.loads((folder / "pickles/policy.pickle").read_bytes())
    for policy in (load_policy(folder / "policy.npz"), pickled):
        assert policy.act(observations) == pytest.approx(expected["actions"], abs=1e-6)
    result = pickle.loads((folder / "pickles/walk-result.pickle").read_bytes())
    assert result.values.tolist() == expected["values"]
    assert load_policy(folder / "distilled-run").kind == "node"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"policy_format": 3}, "upgrade"),
        ({"kind": None}, "kind is missing"),
        ({"kind": "sweep"}, "kind 'sweep', and not 'node'"),
        ({"policy_format": None}, "not a policy file"),
        ({"policy_format": "1"}, "not a policy file"),
        ({"heads": None}, "heads is missing"),
        ({"heads": np.zeros((2, 9))}, "heads must be floats of shape"),
        ({"encoder": 1.0}, "encoder must be"),
        ({"noise": [np.nan, 0]}, "noise holds NaN"),
        ({"noise": [1e300, 0]}, "beyond"),
        ({"noise": np.array([print, 0], object)}, "pickled"),
        ({"features": ["pull"]}, "features"),
    ],
)
def test_a_damaged_entry_is_named(changes, cause):
    random_policy(2).save("mine.npz")
    arrays = dict(np.load(io.BytesIO(Path("mine.npz").read_bytes()))) | changes
    np.savez("mine.npz", **{name: array for name, array in arrays.items() if array is not None})
    with pytest.raises(InputError, match=rf"mine\.npz.*{cause}"):
        NodePolicy.load("mine.npz")


def test_damaged_bytes_are_refused_or_harmless():
    policy = random_policy(2)
    policy.save("mine.npz")
    data = Path("mine.npz").read_bytes()
    refused = 0
    for at in range(0, len(data), 7):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :]):
            Path("mine.npz").write_bytes(damaged)
            try:
                assert np.array_equal(NodePolicy.load("mine.npz").vector, policy.vector)
            except InputError:
                refused += 1
    assert refused > len(data) / 7


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda policy: policy.load("spares"), "sparse or dense"),
        (lambda policy: policy.load("."), "has no policy.npz"),
        (lambda policy: policy.load(3), "a path or a name"),
        (lambda policy: policy.load(ROOT / "tests/data/stored-v1/ppo.zip"), "Stable-Baselines3"),
        (lambda policy: policy.save("no/such.npz"), "no folder"),
        (lambda policy: policy.run(SMALL, steps=0), "steps"),
        (lambda policy: policy.run(SMALL, chains=0), "chains"),
        (lambda policy: policy.run(SMALL, seed=-1), "seed"),
        (lambda policy: policy.run(SMALL, start="warm"), "start"),
        (lambda policy: policy.run("ba:20:2"), "SEED"),
        (lambda policy: policy.act(np.zeros(3)), "10 features"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(InputError, match=cause):
        call(random_policy(2))
