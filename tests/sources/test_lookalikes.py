"""Input that resembles something that we read is refused under its own name, or read with a warning."""

from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from docplex.mp.model import Model

from hyperplane_env import InputError, InputWarning, load_graph, optimize

NETS, TRIANGLES = "4 7\n1 2\n1 7\n5 6\n2 3\n", "4\n1 2 3\n1 2 4\n2 4 3\n1 3 4\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.hgr", NETS, "hMETIS"),
        ("a.txt", "4 7 1\n2 1 2\n3 1 7 5 6\n8 5 6 4\n7 2 3 4\n", "hMETIS"),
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


@pytest.mark.parametrize(
    ("text", "doubt"), [(NETS, "hMETIS"), (TRIANGLES, "METIS mesh"), ("3 2 10\n5 2\n1 1 3\n1 2\n", "weights")]
)
def test_files_that_get_a_warning(text, doubt):
    Path("a.txt").write_text(text)
    with pytest.warns(InputWarning) as caught:
        load_graph("a.txt")
    assert any(doubt in str(one.message) for one in caught)


@pytest.mark.parametrize("convert", [list, np.array, lambda rows: (np.array(rows) + 1).tolist()])
@pytest.mark.parametrize("graph", [nx.cycle_graph(9), nx.petersen_graph()])
def test_adjacency_lists(graph, convert):
    with pytest.warns(InputWarning, match="adjacency lists"):
        load_graph(convert([list(graph[node]) for node in graph]))
    with pytest.raises(InputError, match="neighbours"):
        load_graph([list(nx.star_graph(5)[node]) for node in range(6)])


def test_a_squared_spin():
    with pytest.warns(InputWarning, match="not as its square"):
        assert optimize({("s", "s"): 4, ("s", "t", "u"): 1}, kind="ising").value == -5


def test_a_constraint_s_name_that_nearly_matches():
    terms = {("stove",): -1, ("item_a",): -1, ("x10",): -1, (7,): -1}
    for name in ("Stove", "stoev", "stove ", "7"):
        with pytest.warns(InputWarning, match="did you mean"):
            optimize(terms, kind="qubo", constraints=({name: 1}, "<=", 0))
    new = dict.fromkeys(("item_b", "x11", "slack", 8), 1)
    assert len(optimize(terms, kind="qubo", constraints=(new, "<=", 0)).assignment) == 8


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
    cube, row = cp.Variable((2, 2, 2), boolean=True), cp.Variable(2, boolean=True)
    entries = expression(cube, row)
    weights = np.random.default_rng(0).integers(-9, 10, entries.shape)
    objective, values = cp.sum(cp.multiply(weights, entries)), []
    for bits in np.ndindex((2,) * 10):
        cube.value, row.value = np.reshape(bits[:8], (2, 2, 2)), np.array(bits[8:])
        values.append(objective.value)
    assert optimize(cp.Problem(cp.Maximize(objective))).value == max(values) == objective.value
