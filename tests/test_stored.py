"""What users stored with release 0.1 still opens. Never regenerate the files in tests/data."""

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

STORED = ROOT / "tests" / "data" / "stored-v1"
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
    ],
    ids=["json", "pickle"],
)
def test_gymnasium_specs(read):
    env = gym.make(read())
    assert env.reset(seed=0)[1]["cut"] == cut_of(GRAPH, env.unwrapped.partition())


def test_a_comparison_s_cells_are_reused():
    shutil.copytree(STORED / "comparison", "out")
    stored = json.loads(Path("out/comparison.json").read_text())
    report = compare([SOURCE], ["ppo", "cem", "pgw"], [0], steps=4, n_envs=8, out="out", reward="difference")
    assert report["reused"] == 3 and report["rows"] == stored["rows"]


def test_a_qubo_run():
    shutil.copytree(STORED / "qubo-run", "run")
    result = resume("run", steps=4)
    assert (result.objective, result.assignment) == (-3.5, {"x": 0, "y": 1, "z": 1})
