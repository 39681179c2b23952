"""Input that resembles something that we read is refused under its own name."""

from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
import torch
from docplex.mp.model import Model
from helpers import edges_of

from hyperplane_env import InputError, load_graph, optimize

NETS = "4 7\n1 2\n1 7\n5 6\n2 3\n"
TRIANGLES = "4\n1 2 3\n1 2 4\n2 4 3\n1 3 4\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.hgr", NETS, "hMETIS"),
        ("a.txt", "4 7 1\n2 1 2\n3 1 7 5 6\n8 5 6 4\n7 2 3 4\n", "hMETIS"),
        ("a.txt", NETS, "--format edgelist.*hMETIS"),
        ("a.txt", TRIANGLES, "--format rudy.*METIS mesh"),
        ("a.adjlist", "a b\nb c\n", "adjacency lists"),
        ("a.txt", "IIZZ, 1.0\nZZII, -1.0\n", "Pauli"),
        ("a.txt", "IIZZ (1+0j)\nZZII (2+0j)\n", "Pauli"),
        ("a.mesh", TRIANGLES, "METIS mesh"),
        ("a.txt", "3\n1 2 3 4\n2 3 4 5\n3 4 5 6\n", "METIS mesh"),
        ("a.lp", "max: 3 x + 2 y;\n2 x + 1 y <= 4;\n", "lp_solve"),
        ("a.txt", "/* plan */\nmin: 3x + 2y;\nc1: x + y >= 2;\nint x, y;\n", "lp_solve"),
        ("a.txt", "g3 1 1 0\t# problem plan\n 2 1 1 0 0\n", "AMPL .nl"),
    ],
)
def test_other_formats_are_refused_by_name(name, text, cause):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_graph(name)


@pytest.mark.parametrize("zipped", [True, False])
def test_a_file_of_torch_is_refused_by_name(zipped):
    torch.save(torch.ones(3, 3), "matrix.pt", _use_new_zipfile_serialization=zipped)
    with pytest.raises(InputError, match=r"torch\.save"):
        load_graph("matrix.pt")


@pytest.mark.parametrize("weight", [None, "none"])
@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("0 1 1 2 2 0 weights 0.5 1 2 label 0 1 1\n" * 70, 70),
        ("0 1 1 2 2 3 label 0 1 0 1\n0 1 1 2 2 0 label 0 1 1\n", 2),
        ("graph_id,src,dst\n7,0,1\n7,1,2\n8,0,1\n9,0,2\n", 3),
        ("u,v,weight,Graph\n" + "a,b,1,first\n" * 70 + "a,b,2,second\n", 2),
        ("2\n2 1\n0 1 1\n0 1 0\n3 0\n5 1 1\n5 2 0 2\n5 1 1\n", 2),
    ],
    ids=["a line each", "unweighted lines", "a column", "a column, far down", "counted adjacency lists"],
)
def test_a_file_of_several_graphs_says_how_many(text, count, weight):
    Path("graphs.txt").write_text(text)
    with pytest.raises(InputError, match=f"holds {count} graphs"):
        load_graph("graphs.txt", weight=weight)


def test_a_column_that_names_one_graph_is_neither_nodes_nor_weights():
    Path("one.csv").write_text("graph_id,u,v\n7,0,1\n7,1,2\n")
    assert edges_of(load_graph("one.csv")) == {frozenset((0, 1)): 1, frozenset((1, 2)): 1}


def test_a_tu_data_set_is_several_graphs():
    Path("SET_A.txt").write_text("1, 2\n2, 1\n3, 4\n4, 3\n")
    assert load_graph("SET_A.txt").num_edges == 2
    Path("SET_graph_indicator.txt").write_text("1\n1\n2\n2\n")
    with pytest.raises(InputError, match=r"holds 2 graphs.*--format edgelist"):
        load_graph("SET_A.txt")
    assert load_graph("SET_A.txt", format="edgelist").num_edges == 2


@pytest.mark.filterwarnings("ignore:.*repeated pair:hyperplane_env.InputWarning")
@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("node_first", [False, True])
def test_a_file_of_adjacency_lists(node_first, base):
    graph = nx.cycle_graph(range(base, 9 + base))
    rows = [[node, *graph[node]] if node_first else list(graph[node]) for node in graph]
    np.savetxt("lists.txt", rows, "%d")
    with pytest.raises(InputError, match=r"--format edgelist.*neighbours"):
        load_graph("lists.txt")
    assert set(edges_of(load_graph("lists.txt", format="edgelist"))) == {frozenset(row[:2]) for row in rows}


@pytest.mark.parametrize("convert", [list, np.array, lambda rows: (np.array(rows) + 1).tolist()])
@pytest.mark.parametrize("graph", [nx.cycle_graph(9), nx.petersen_graph()])
def test_adjacency_lists(graph, convert):
    with pytest.raises(InputError, match="adjacency lists"):
        load_graph(convert([list(graph[node]) for node in graph]))
    with pytest.raises(InputError, match="neighbours"):
        load_graph([list(nx.star_graph(5)[node]) for node in range(6)])


@pytest.mark.parametrize(
    ("make", "line"), [(pulp.LpProblem, "writeLP"), (pyo.ConcreteModel, r"write\("), (Model, "export_as_lp")]
)
def test_a_modelling_library_s_object_is_told_how_to_write_a_file(make, line):
    with pytest.raises(InputError, match=f"model.{line}"):
        optimize(make())


def test_terms_of_any_order_with_an_offset():
    assert optimize(({(0, 1, 2): -4, (1,): 1}, 10)).value == 7
    assert optimize(({(0, 1, 2): -4, (1,): 1}, 10), kind="ising").value == 5
    assert optimize(({1: 1}, {(0, 1, 2): -4}, 10)).value == 5


@pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
@pytest.mark.parametrize(
    "expression",
    [
        lambda cube, row: cp.sum(cube, axis=1),
        lambda cube, row: cube @ row,
        lambda cube, row: cube @ cube[0],
        lambda cube, row: cp.real(row),
        lambda cube, row: cp.multiply(cube[0], np.array([1, -3])) + row,
    ],
)
def test_cvxpy_in_three_dimensions_and_with_broadcasting(expression):
    cube = cp.Variable((2, 2, 2), boolean=True)
    row = cp.Variable(2, boolean=True)
    entries = expression(cube, row)
    weights = np.random.default_rng(0).integers(-9, 10, entries.shape)
    objective = cp.sum(cp.multiply(weights, entries))
    values = []
    for bits in np.ndindex((2,) * 10):
        cube.value = np.reshape(bits[:8], (2, 2, 2))
        row.value = np.array(bits[8:])
        values.append(objective.value)
    assert optimize(cp.Problem(cp.Maximize(objective))).value == max(values) == objective.value
