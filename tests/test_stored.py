"""What users stored with any release still opens. Never regenerate the files in tests/data."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import ROOT, cut_of
from sb3_contrib import ARS
from stable_baselines3 import PPO, SAC, TD3

from agents import compare, resume
from agents.rounding.evaluation import evaluate_run
from agents.runs.store import Store
from hyperplane_env import BlackBox, Graph, load_graph, optimize
from hyperplane_env.solver import cli

STORED, SECOND, THIRD = (ROOT / "tests" / "data" / f"stored-v{version}" for version in (1, 2, 3))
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


@pytest.mark.parametrize(("folder", "reward"), [(STORED, "difference"), (SECOND, None)], ids=["1", "2"])
def test_a_comparison_s_cells_are_reused(folder, reward):
    shutil.copytree(folder / "comparison", "out")
    stored = json.loads(Path("out/comparison.json").read_text())
    report = compare([SOURCE], ["ppo", "cem", "pgw"], [0], steps=4, n_envs=8, out="out", reward=reward)
    assert report["reused"] == 3 and report["rows"] == stored["rows"]


def test_a_qubo_run():
    shutil.copytree(STORED / "qubo-run", "run")
    result = resume("run", steps=4)
    assert (result.objective, result.assignment) == (-3.5, {"x": 0, "y": 1, "z": 1})


@pytest.mark.parametrize(
    ("name", "steps", "objective"), [("ppo-run", 6, None), ("qubo-run", 4, -2), ("maxsat-run", 2, 4)]
)
def test_runs_of_format_2(name, steps, objective):
    shutil.copytree(SECOND / name, "run")
    stored, checked = json.loads(Path("run/result.json").read_text()), evaluate_run(Store("run"))
    assert {key: checked[key] for key in stored} == stored
    result = resume("run", steps=steps)
    assert (result.best_cut, result.objective, len(result.curve)) == (stored["best_cut"], objective, steps)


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
    assert isinstance(qubo, Graph) and qubo.cut({"x": 0, "y": 1, "z": 1}) == 4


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


def test_pickled_environments_go_on_from_where_they_were():
    env, envs = unpickled("env"), unpickled("envs")
    assert cut_of(GRAPH, env.unwrapped.best_partition()) == 21
    info = env.step(np.cos(np.arange(env.action_space.shape[0])))[4]
    assert info["cut"] == info["best_cut"] == cut_of(GRAPH, env.unwrapped.partition()) == 21
    assert envs.step(np.eye(4)[:3])[4]["cut"].tolist() == [7, 7, 7]
    assert "anchor" in envs.partition(0) and gym.make(unpickled("spec")).reset(seed=0)[1]["cut"] == 7


def test_a_pickled_result_s_model_learns_on():
    model = unpickled("trained").model
    assert model.learn(16, reset_num_timesteps=False).num_timesteps == 48
    assert cut_of(GRAPH, model.env.partition(0)) == model.env.step(model._last_obs)[3][0]["cut"]


@pytest.mark.filterwarnings("error:Could not deserialize")
def test_a_model_file_of_the_elite_reward():
    model = PPO.load(SECOND / "ppo.zip")
    action = model.predict(np.eye(model.observation_space.shape[0], dtype=np.float32)[0], deterministic=True)
    assert action[0] == pytest.approx(json.loads((SECOND / "action.json").read_text()), abs=1e-6)


@pytest.mark.parametrize(("name", "objective"), [("parts-run", 24), ("model-run", 28)])
def test_runs_of_format_3(name, objective):
    shutil.copytree(THIRD / name, "run")
    stored, checked = json.loads(Path("run/result.json").read_text()), evaluate_run(Store("run"))
    assert {key: checked[key] for key in stored} == stored
    result = resume("run", steps=5)
    assert (result.objective, len(result.curve)) == (objective, 5)


def test_a_black_box_s_run_of_format_3():
    shutil.copytree(THIRD / "box-run", "run")
    box = BlackBox(lambda spins: spins.sum(axis=1), np.ones((10, 3)), maximize=True)
    result = resume("run", box, evaluations=64)
    assert result.objective == result.assignment.sum() >= 4 and len(result.curve) == 8


def test_a_model_s_comparison_cell_is_reused():
    shutil.copytree(THIRD / "comparison", "out")
    assert compare([THIRD / "shares.lp"], ["cem"], [0], steps=3, n_envs=8, out="out")["reused"] == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("cut", 21), ("parts", 21), ("sized", 21), ("model", -1), ("repairing", -1), ("box", -2)],
)
def test_pickled_environments_of_every_family(name, value):
    env = unpickled(f"{name}-env", THIRD)
    assert env.step(np.cos(np.arange(env.action_space.shape[0])))[4]["value"] == value
    assert env.reset(seed=1)[0] in env.observation_space


def test_a_pickled_model_with_its_solutions():
    model, sdp, solution = (unpickled(name, THIRD) for name in ("model", "model-sdp", "solution"))
    assert optimize(model).value == solution.to_dict()["value"] == 28
    assert gym.make("HyperplaneRounding-v0", graph=model, sdp=sdp).unwrapped.sdp is sdp


def test_a_pickled_model_of_parts_learns_on():
    assert unpickled("trained", THIRD).model.learn(16, reset_num_timesteps=False).num_timesteps == 40
