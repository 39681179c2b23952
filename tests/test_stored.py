"""What users stored with any release still opens. Never regenerate the files in tests/data.

Runs, comparison cells and live environments have tests of their own, beside the code that opens them.
"""

import importlib
import json
import pickle
import pkgutil

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import ROOT, cut_of
from sb3_contrib import ARS
from stable_baselines3 import PPO, SAC, TD3

import agents
import hyperplane_env
from agents.walks.mixes import sparse
from hyperplane_env import NodePolicy, load_graph, optimize
from hyperplane_env.migrations.modules import MOVED
from hyperplane_env.solver import cli

STORED, SECOND, THIRD = (ROOT / "tests" / "data" / f"stored-v{version}" for version in (1, 2, 3))
RELEASE_0_3 = ROOT / "tests" / "data" / "stored-0.3.0"
EXPECTED = json.loads((RELEASE_0_3 / "expected.json").read_text())["policy"]
OBSERVATIONS = np.cos(np.arange(30.0)).reshape(3, 10).astype(np.float32)
SOURCE, GRAPH = "er:12:0.4:1", nx.erdos_renyi_graph(12, 0.4, seed=1)


@pytest.mark.filterwarnings("error:Could not deserialize")
@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3, ARS])
def test_sb3_model_files(algorithm):
    name = algorithm.__name__.lower()
    model = algorithm.load(STORED / f"{name}.zip")
    action = model.predict(np.eye(12, dtype=np.float32)[0], deterministic=True)[0]
    assert action == pytest.approx(json.loads((STORED / "actions.json").read_text())[name], abs=1e-6)


@pytest.mark.parametrize(
    "read",
    [
        lambda: EnvSpec.from_json((STORED / "spec.json").read_text()),
        lambda: pickle.loads((STORED / "spec.pickle").read_bytes()),  # it holds a graph and an SDP solution
        lambda: EnvSpec.from_json((SECOND / "spec.json").read_text()),
    ],
    ids=["json", "pickle", "json with a reward"],
)
def test_gymnasium_specs(read):
    env = gym.make(read())
    assert env.reset(seed=0)[1]["cut"] == cut_of(GRAPH, env.unwrapped.partition())


@pytest.mark.parametrize(("name", "value"), [("answer.json", 21), ("answer.csv", 4)])
def test_answer_files_are_starts(capsys, name, value):
    source = SOURCE if name.endswith("json") else str(SECOND / "rules.wcnf")
    assert cli.main([source, "--start", str(SECOND / name), "--time-limit", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == value


def unpickled(name, folder=SECOND):
    return pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())


def test_pickled_problems():
    graph, qubo, maxsat = map(unpickled, ("graph", "qubo", "maxsat"))
    assert [optimize(problem).value for problem in (graph, qubo, maxsat)] == [21, -3.5, 4]
    assert (qubo.num_nodes, qubo.num_edges, qubo.total_weight) == (3, 2, 2)
    assert qubo.cut({"x": 0, "y": 1, "z": 1}) == 4


def test_pickled_answers():
    solution, result, sdp = map(unpickled, ("solution", "result", "sdp"))
    assert solution.alternatives == [(-3.5, {"x": 0, "y": 1, "z": 1}), (-3, {"x": 1, "y": 0, "z": 0})]
    assert solution.to_dict()["value"] == result.to_dict()["problem"]["objective"] == -3.5
    assert gym.make("HyperplaneRounding-v0", graph=SOURCE, sdp=sdp).unwrapped.sdp.upper_bound >= 21


def test_pickled_errors_and_functions():
    assert [type(error).__mro__[-4].__name__ for error in unpickled("errors")] == [
        *("ValueError", "ValueError", "Warning", "RuntimeError")
    ]
    assert unpickled("functions")[:2] == [load_graph, optimize]


@pytest.mark.filterwarnings("error:Could not deserialize")
def test_a_model_file_of_the_elite_reward():
    model = PPO.load(SECOND / "ppo.zip")
    action = model.predict(np.eye(model.observation_space.shape[0], dtype=np.float32)[0], deterministic=True)
    assert action[0] == pytest.approx(json.loads((SECOND / "action.json").read_text()), abs=1e-6)


def test_a_pickled_model_with_its_solutions():
    model, sdp, solution = (unpickled(name, THIRD) for name in ("model", "model-sdp", "solution"))
    assert optimize(model).value == solution.to_dict()["value"] == 28
    assert gym.make("HyperplaneRounding-v0", graph=model, sdp=sdp).unwrapped.sdp is sdp


@pytest.mark.parametrize("name", ["walk-spec.json", "walk-vector-spec.json", "rounding-vector-spec.json"])
def test_specs_of_release_0_3(name):
    spec = EnvSpec.from_json((RELEASE_0_3 / name).read_text())
    env = gym.make_vec(spec) if "vector" in name else gym.make(spec)
    assert env.reset(seed=0)[0] in env.observation_space
    assert type(env.unwrapped).__module__.startswith("hyperplane_env.envs.")


def test_a_pickled_spec_of_the_walk():
    env = gym.make(unpickled("walk-spec", RELEASE_0_3))
    assert env.reset(seed=0)[1]["cut"] == cut_of(GRAPH, env.unwrapped.partition())


@pytest.mark.parametrize(
    "read",
    [
        lambda: NodePolicy.load(RELEASE_0_3 / "policy.npz"),
        lambda: NodePolicy.load(RELEASE_0_3 / "mix-run"),
        lambda: unpickled("policy", RELEASE_0_3),
        lambda: unpickled("es-result", RELEASE_0_3).policy,
    ],
    ids=["file", "run", "pickle", "result"],
)
def test_a_policy_of_release_0_3_acts_as_it_did(read):
    policy = read()
    policy.save("again.npz")
    for one in (policy, NodePolicy.load("again.npz")):
        assert one.act(OBSERVATIONS) == pytest.approx(np.array(EXPECTED["actions"]), abs=1e-6)
        assert one.run(SOURCE, steps=20).values.tolist() == EXPECTED["values"]
        assert not one.imitation


def test_the_policy_of_an_old_distilled_run_is_known_to_be_an_imitation():
    assert NodePolicy.load(RELEASE_0_3 / "distilled-run").imitation
    assert NodePolicy.load(RELEASE_0_3 / "distilled-run" / "policy.npz").imitation


@pytest.mark.filterwarnings("error:Could not deserialize")
def test_model_files_of_release_0_3():
    actions = PPO.load(RELEASE_0_3 / "node-ppo.zip").predict(OBSERVATIONS, deterministic=True)[0]
    assert actions == pytest.approx(np.array(EXPECTED["ppo actions"]), abs=1e-6)
    assert PPO.load(RELEASE_0_3 / "ppo.zip").lr_schedule(1.0) > 0


def test_pickled_answers_of_release_0_3():
    walk = unpickled("walk-result", RELEASE_0_3)
    assert walk.value == max(EXPECTED["values"]) == cut_of(GRAPH, walk.assignment)
    solution = unpickled("solution", RELEASE_0_3)
    assert [cut_of(GRAPH, sides) for _, sides in solution.alternatives] == [21, solution.alternatives[1][0]]
    mixed = unpickled("mixed-solution", RELEASE_0_3)
    assert mixed.to_dict()["value"] == optimize(unpickled("mixed-model", RELEASE_0_3)).value == 6


def test_pickled_functions_of_release_0_3():
    in_agents = ("train", "solve", "resume", "compare", "make_node_env", "make_vec_env")
    assert unpickled("functions", RELEASE_0_3) == [
        *(getattr(agents, name) for name in in_agents),
        *(optimize, hyperplane_env.solve_sdp, sparse, NodePolicy, agents.MultiHeadPolicy),
    ]


def test_every_moved_name_is_found():
    for old, homes in MOVED.items():
        for name, home in homes.items():
            present = pkgutil.resolve_name(home if ":" in home else f"{home}:{name}")
            assert getattr(importlib.import_module(old), name) is present


def test_a_module_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("hyperplane_env.solvr")
