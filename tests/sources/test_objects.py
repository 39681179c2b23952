"""Other libraries' graphs, frames and matrices."""

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx
import torch
from helpers import edges_of, random_graph
from scipy import sparse

from agents import solve_ising, solve_qubo
from hyperplane_env import InputError, InputWarning, load_graph, optimize

GRAPH = nx.relabel_nodes(random_graph(7, 0.6, "medium"), dict(enumerate("abcdefg")))
TRIPLES, TABLE = list(GRAPH.edges(data="weight")), nx.to_pandas_edgelist(GRAPH)
ADJACENCY, FAST = nx.to_pandas_adjacency(GRAPH), {"algo": "pgw"}


def in_rustworkx():
    graph = rustworkx.PyGraph()
    graph.remove_node(graph.add_node("gone"))
    index = {label: graph.add_node(label) for label in GRAPH}
    graph.add_edges_from([(index[u], index[v], w) for u, v, w in TRIPLES])
    return graph


SAME = {
    "adjacency frame": lambda: ADJACENCY,
    "reordered columns": lambda: ADJACENCY[list("gbadcfe")],
    "columns in capitals": lambda: ADJACENCY[list("gbadcfe")].rename(columns=str.upper),
    "no index": lambda: ADJACENCY.reset_index(drop=True),
    "names in a column": lambda: ADJACENCY[list("gbadcfe")].reset_index(),
    "pivoted": lambda: TABLE.pivot(index="source", columns="target", values="weight"),
    "frame of edges": lambda: TABLE[["weight", "target", "source"]].assign(id=range(len(TABLE))),
    "unnamed columns": lambda: pd.DataFrame(TRIPLES),
    "series": lambda: TABLE.set_index(["source", "target"])["weight"],
    "triples": lambda: TRIPLES,
    "generator": lambda: iter(TRIPLES),
    "with attributes": lambda: GRAPH.edges(data=True),
    "dict": lambda: {(u, v): w for u, v, w in TRIPLES},
    "igraph": lambda: igraph.Graph.TupleList(TRIPLES, weights=True),
    "rustworkx": in_rustworkx,
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_labelled_graph(form):
    assert edges_of(load_graph(SAME[form]())) == edges_of(load_graph(GRAPH))


def test_frames_with_numbers_for_labels():
    numbered = nx.convert_node_labels_to_integers(GRAPH, 5)
    adjacency, table = nx.to_pandas_adjacency(numbered), nx.to_pandas_edgelist(numbered)
    pivoted = table.pivot(index="source", columns="target", values="weight")
    for frame in (
        adjacency.iloc[:, ::-1],
        adjacency.iloc[:, ::-1].rename(columns=str),
        pivoted,
        table,
        table.to_numpy(),
    ):
        assert edges_of(load_graph(frame)) == edges_of(load_graph(numbered))


@pytest.mark.parametrize("form", [torch.clone, torch.Tensor.to_sparse, torch.Tensor.half, torch.nn.Parameter])
def test_tensors(form):
    tensor = form(torch.tensor(ADJACENCY.to_numpy(), requires_grad=True))
    assert edges_of(load_graph(tensor)) == edges_of(load_graph(ADJACENCY.to_numpy()))


def test_pairs_and_what_could_be_either():
    assert load_graph(GRAPH.edges).total_weight == load_graph(list(GRAPH.edges)).total_weight == len(TRIPLES)
    assert load_graph([("a", "b"), ("b", "c")]).labels == ("a", "b", "c")
    for edges in ([(0, 1, 5), (1, 2, 6), (0, 2, 7)], [[0, 1, 5], [1, 2, 6], [0, 2, 7]], [(0, 1), (1, 2)]):
        with pytest.warns(InputWarning, match="as . edges, though it could be a . x . matrix"):
            assert load_graph(edges).num_edges == len(edges)
    assert load_graph([[0, 1, 2], [1, 0, 3], [2, 3, 0]]).total_weight == 6
    assert solve_qubo([[1, 2, 0], [0, 1, 2], [0, 0, -1]], **FAST).objective == -1


def test_labelled_qubo_and_ising_terms():
    frame = pd.DataFrame([[4, -3], [-2, 0]], index=["x", "y"], columns=["y", "x"])
    result = solve_qubo(frame, **FAST)
    assert (result.objective, result.assignment) == (-3, {"x": 1, "y": 0})
    fields, couplings = pd.Series({"a": 1, "b": -3}), pd.DataFrame([[0, -2], [0, 0]], ["b", "a"], ["b", "a"])
    for given in ({("a", "b"): -2}, couplings, np.array([[0, -2], [0, 0]])):
        result = solve_ising(fields, given, **FAST)
        assert (result.objective, result.assignment) == (-4, {"a": 1, "b": 1})
    assert solve_ising([-3, 1], couplings, **FAST).assignment == {"a": 1, "b": 1}
    keyed = sparse.dok_array((3, 3))
    keyed[0, 2] = -1
    assert solve_qubo(keyed, **FAST).assignment.keys() == {0, 1, 2}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve_ising([1, -3], {("a", "b"): -2}), "h must name them too"),
        (lambda: solve_ising({"a": 1}, np.eye(2)[::-1]), "J has no labels"),
        (lambda: load_graph(ADJACENCY.rename(columns="column {}".format)), "share no name"),
        (lambda: load_graph(TABLE.assign(target=None)), "row 0 of the frame lacks a node"),
        (lambda: load_graph(TABLE.rename(columns={"weight": "cost"}).assign(toll=1)), "'cost', 'toll'"),
        (lambda: load_graph(dimod.ConstrainedQuadraticModel()), "no nodes or variables"),
        (lambda: load_graph(dimod.BQM({"a": 1}, {}, 0, "SPIN"), kind="qubo"), "of the kind ising"),
    ],
)
def test_what_cannot_be_matched_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_dimod_model_and_its_tuples(vartype):
    model = dimod.generators.uniform(GRAPH, vartype, low=-1, seed=2)
    best = dimod.ExactSolver().sample(model).first.energy
    found = [optimize(form).value for form in (model, model.to_qubo(), model.to_ising())]
    found += [solve_qubo(form, **FAST).objective for form in (model, model.to_qubo())]
    found += [
        solve_qubo(*model.to_qubo(), **FAST).objective,
        solve_ising(*model.to_ising(), **FAST).objective,
    ]
    assert found == pytest.approx([best] * 7)
