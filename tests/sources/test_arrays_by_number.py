"""Nodes that are the integers 0 to n - 1 take an array's entries by number, in whatever order they come."""

import pickle
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.solver.starts import read_starts

EDGES = [(2, 1), (1, 0), (0, 3)]
FRAME = pd.DataFrame(EDGES, columns=["source", "target"])
SOURCES = {
    "pairs": EDGES,
    "dict": dict.fromkeys(EDGES, 1),
    "frame": FRAME,
    "frame of floats": FRAME.astype(float),
    "NetworkX": nx.Graph(EDGES),
    "adjacency frame": nx.to_pandas_adjacency(nx.Graph(EDGES)),
    "pickle": pickle.loads(pickle.dumps(load_graph(EDGES))),
}


@pytest.fixture(params=SOURCES)
def source(request):
    return SOURCES[request.param]


def test_node_weights(source):
    Path("weights.txt").write_text("3\n1\n1\n1\n")
    for weights in ([3, 1, 1, 1], np.array([3, 1, 1, 1]), "weights.txt"):
        s = optimize(source, imbalance=0, minimize=True, node_weights=weights)
        assert s.value == 2 and s.assignment[0] != s.assignment[1] == s.assignment[2] == s.assignment[3]


def test_a_partition(source):
    graph = load_graph(source)
    for node, degree in nx.Graph(EDGES).degree:
        assert graph.cut(np.arange(4) == node) == graph.cut(np.eye(4, dtype=int)[node].tolist()) == degree
    with pytest.raises(InputError, match="array of 4 sides"):
        graph.cut([0, 1])


def test_a_start(source):
    s = optimize(source, start=[0, 1, 0, 1], fixed={0: 0, 1: 1, 2: 0, 3: 1}, time_limit=0)
    assert s.value == 3


def test_a_linear_constraint(source):
    both_on_side_1 = LinearConstraint([[1, 0, 0, 1]], lb=2)
    s = optimize(source, constraints=both_on_side_1)
    assert s.assignment == {0: 1, 1: 0, 2: 1, 3: 1}


@pytest.mark.parametrize("form", ["dict", "NetworkX", "frame"])
def test_fields(form):
    fields = [5, -4, 3, 7]
    best = dimod.ExactSolver().sample_ising(fields, SOURCES["dict"]).first
    s = optimize((fields, SOURCES[form]))
    assert (s.value, s.assignment) == (best.energy, best.sample)


def test_a_start_of_a_model_and_a_start_in_a_file():
    terms = {(2, 1, 0): 1, (1,): 2}
    assert optimize(terms, kind="qubo", start=[1, 0, 0], fixed={0: 1, 1: 0, 2: 0}).value == 0
    Path("graph.json").write_text("[[2, 1], [1, 0], [0, 3]]")
    Path("sides.txt").write_text("0\n1\n0\n1\n")
    problem = load_graph("graph.json")
    assert read_starts(Path("sides.txt"), problem) == [{0: 0, 1: 1, 2: 0, 3: 1}]


def test_an_answer_s_values_are_such_an_array(source):
    s = optimize(source)
    assert list(s.assignment) == [0, 1, 2, 3]
    assert load_graph(source).cut(list(s.assignment.values())) == s.value


def test_other_labels_take_the_entries_in_turn():
    graph = load_graph([(3, 2), (2, 1), (1, 4)])
    assert graph.labels == (3, 2, 1, 4) and graph.cut([1, 0, 0, 0]) == 1


def test_the_labels_keep_their_order_so_that_stored_work_stays_valid():
    graph = load_graph(EDGES)
    assert graph.labels == (2, 1, 0, 3)
    assert graph.fingerprint == load_graph(nx.path_graph(4)).fingerprint
