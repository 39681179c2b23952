"""Every entry point takes the reading options, and refuses an absurd size before it takes the memory."""

import json
from pathlib import Path

import gymnasium as gym
import pytest
from helpers import under_caps
from test_contracts import IDS

from agents import compare, make_node_env, make_vec_env
from agents.cli import evaluate
from hyperplane_env import InputError, NodePolicy, solve_sdp
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.options import picked

FILE = "roads.csv"
TOLLS = 12  # the roads form a path, so this is their largest cut too


def from_make(name):
    def total(**reading):
        env = gym.make(name, graph=FILE, **reading)
        env.reset(seed=0)
        return env.unwrapped.graph.total_weight

    return total


def from_make_vec(name):
    def total(**reading):
        envs = gym.make_vec(name, 2, graph=FILE, **reading)
        envs.reset(seed=0)
        return envs.get_attr("graph")[1].total_weight

    return total


def from_node_env(**reading):
    envs = make_node_env(lambda rng: FILE, horizon=1, **reading)
    envs.set_options({"heights": [1, -1, 1, -1]})
    envs.reset()
    return envs.step([[1]] * 4)[3][0]["cut"]


def from_compare(**reading):
    rows = compare([FILE, lambda rng: FILE], ["pgw"], [0], policies=["sparse"], steps=1, **reading)["rows"]
    (best,) = {row["best_mean"] for row in rows}
    return best


ENTRY_POINTS = {
    **{f"make {name}": from_make(name) for name in IDS},
    **{f"make_vec {name}": from_make_vec(name) for name in IDS},
    "make_vec_env": lambda **reading: make_vec_env(FILE, 2, **reading).get_attr("graph")[0].total_weight,
    "make_node_env": from_node_env,
    "run": lambda **reading: NodePolicy.load("sparse").run(FILE, **reading).value,
    "solve_sdp": lambda **reading: round(solve_sdp(FILE, **reading).upper_bound),
    "compare": from_compare,
}


@pytest.fixture
def roads():
    Path(FILE).write_text("source,target,miles,toll\na,b,70,3\nb,c,80,4\nc,d,90,5\n", encoding="utf-16-le")


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_the_reading_options_reach_the_file(name, roads):
    total = ENTRY_POINTS[name]
    with pytest.raises(InputError, match="weight"):
        total(encoding="utf-16-le")
    assert total(**vars(picked(ReadOptions, {"weight": "toll", "encoding": "utf-16-le"}))) == TOLLS
    with pytest.raises((InputError, TypeError), match="wieght"):
        total(wieght="toll")


def test_the_reading_flags_reach_the_file(roads, capsys):
    flags = f"--graphs {FILE} --algos pgw --seeds 0 --steps 1 --weight toll --encoding utf-16-le --json"
    assert evaluate.main(flags.split()) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["best_mean"] == TOLLS


def test_absurd_sizes_are_refused():
    setup = """
import itertools, gymnasium as gym
from agents import compare, make_node_env, make_vec_env
from hyperplane_env import NodePolicy, solve_sdp
G, policy = "ba:20:2:1", NodePolicy.load("sparse")
"""
    calls = [
        *(f"gym.make_vec({name!r}, 10**10, graph=G)" for name in IDS),
        "gym.make('HyperplaneRounding-v0', graph=G, polish=10**12).reset()",
        "gym.make('HyperplaneRounding-v0', graph=G, parts=10**12, sizes='equal').reset()",
        "gym.make('HyperplaneWalk-v0', graph=G, max_nodes=10**12)",
        "gym.make('HyperplaneWalk-v0', graph=G, horizon=10**12)",
        "gym.make('HyperplaneWalk-v0', graphs=['ba:20-100000000000:2'])",
        "make_vec_env(G, 10**10)",
        "make_node_env([G], n_envs=10**10)",
        "make_node_env([G], horizon=10**12)",
        "policy.run(G, chains=10**10)",
        "policy.run(G, steps=10**12)",
        "NodePolicy.untrained(10**11)",
        "solve_sdp(G, max_iterations=10**12)",
        "compare([G], policies=['sparse'], chains=10**10)",
        "compare([G], policies=['sparse'], horizon=10**12)",
        "compare([G], ['pgw'], n_envs=10**10)",
        "compare([G], ['ppo'], hidden=10**10)",
        "compare([G], ['pgw'], range(10**12))",
        "compare([G] * 10**4, ['pgw'], range(10**4))",
        "compare(itertools.repeat(G), ['pgw'])",
        "compare([G], ['pgw'], jobs=10**10)",
    ]
    assert dict(zip(calls, under_caps(*calls, setup=setup), strict=True)) == dict.fromkeys(
        calls, "InputError"
    )
