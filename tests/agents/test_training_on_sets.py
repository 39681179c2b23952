"""`train` on folders, generators and suites."""

import os
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from agents import resume, train
from agents.training.sameness import GraphSet
from hyperplane_env import InputError
from hyperplane_env.envs.common.graphs import CutGraph

QUICK = {"steps": 1, "horizon": 5, "n_envs": 32, "threads": 1}
GRAPHS = [nx.random_regular_graph(3, 12, seed) for seed in range(6)]


def test_a_run_on_a_folder_resumes_elsewhere_after_the_folder_changed():
    Path("set/deep").mkdir(parents=True)
    names = ["deep/g.txt", *(f"g{number}.txt" for number in range(8, 13))]
    for name, graph in zip(names, GRAPHS, strict=True):
        nx.write_edgelist(graph, f"set/{name}", data=False)
    whole = train("set", "es", **QUICK | {"steps": 20})
    assert train("set", "es", out="run", **QUICK).to_dict()["graphs"] == names
    os.remove("set/g9.txt")
    with pytest.raises(InputError, match="keeps its graphs"):
        resume("run", graphs="set", steps=20)
    shutil.rmtree("set")
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    resumed = resume("../run", steps=20)
    assert resumed.to_dict()["graphs"] == names and resumed.score == whole.score


def test_generators_serve_for_training_and_validation():
    result = train(iter(GRAPHS[:2]), "es", validation=(nx.path_graph(n) for n in (5, 6, 7)), **QUICK)
    assert result.validation == {"graphs": 3, "held_out": True}


@pytest.mark.parametrize(
    ("validation", "held_out"), [("suite:ba-small:3-4", False), ("suite:ba-small:4-5", True)]
)
def test_a_suite_s_graph_that_was_trained_on_is_not_held_out(validation, held_out):
    result = train("suite:ba-small:1-3", "es", validation=validation, **QUICK)
    assert result.validation["held_out"] is held_out


@pytest.mark.parametrize("nodes", [20, 120])
def test_regular_graphs_are_told_apart_in_any_numbering(nodes):
    rng = np.random.default_rng(0)
    matrices = [nx.to_numpy_array(nx.random_regular_graph(3, nodes, seed)) for seed in range(20)]
    known = GraphSet(map(CutGraph, matrices[:10]))
    order = rng.permutation(nodes)
    found = [CutGraph(matrix[order][:, order]) in known for matrix in matrices]
    assert found == [True] * 10 + [False] * 10
