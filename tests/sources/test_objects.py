"""Other libraries' graphs, frames and matrices."""

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx
import torch
from helpers import edges_of, random_graph, under_caps
from scipy import sparse

from agents import solve_ising, solve_qubo
from hyperplane_env import InputError, InputWarning, load_graph, optimize

GRAPH = nx.relabel_nodes(random_graph(7, 0.6, "medium"), dict(enumerate("abcdefg")))
TRIPLES = list(GRAPH.edges(data="weight"))
TABLE = nx.to_pandas_edgelist(GRAPH)
ADJACENCY = nx.to_pandas_adjacency(GRAPH)
FAST = {"algo": "pgw"}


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
    "items of a dict": lambda: {(u, v): w for u, v, w in TRIPLES}.items(),
    "weights first": lambda: [(w, (u, v)) for u, v, w in TRIPLES],
    "items of an edge view": lambda: GRAPH.edges.items(),
    "stacked": lambda: TABLE.pivot(index="source", columns="target", values="weight").stack().dropna(),
    "one graph's rows": lambda: TABLE.assign(graph_id=7),
    "igraph": lambda: igraph.Graph.TupleList(TRIPLES, weights=True),
    "rustworkx": in_rustworkx,
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_labelled_graph(form):
    assert edges_of(load_graph(SAME[form]())) == edges_of(load_graph(GRAPH))


def test_frames_with_numbers_for_labels():
    numbered = nx.convert_node_labels_to_integers(GRAPH, 5)
    adjacency = nx.to_pandas_adjacency(numbered)
    table = nx.to_pandas_edgelist(numbered)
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
    triangle = [(0, 1, 5), (1, 2, 6), (0, 2, 7)]
    frames = [pd.DataFrame(triangle), pd.DataFrame(triangle, columns=["u", "v", "weight"])]
    for edges in (triangle, [list(edge) for edge in triangle], *frames):
        assert edges_of(load_graph(edges)) == {frozenset((u, v)): w for u, v, w in triangle}
    for path in ([(0, 1), (1, 2)], [[0, 1], [1, 2]], np.array([[0, 1], [1, 2], [2, 3]])):
        assert load_graph(path).total_weight == len(path)
    assert optimize([(0, 0, -1), (1, 1, -2), (0, 1, 4)], kind="qubo").assignment == {0: 0, 1: 1}
    assert load_graph([[0, 1, 2], [1, 0, 3], [2, 3, 0]]).total_weight == 6
    assert solve_qubo([[1, 2, 0], [0, 1, 2], [0, 0, -1]], **FAST).objective == -1


def test_nodes_that_are_tuples_are_not_taken_for_pairs():
    grid = nx.grid_2d_graph(2, 3)
    assert set(load_graph(list(grid.edges)).labels) == set(grid)
    incidences = nx.Graph([((0, 1), 0), ((0, 1), 1), ((1, 2), 1), ((1, 2), 2)])
    assert set(load_graph(incidences.edges).labels) == set(incidences)


def test_rows_of_a_term_and_its_coefficient():
    terms = {("a", "b", "c"): -5, ("a",): 1, ("b", "c"): 2}
    assert optimize(list(terms.items()), kind="qubo").value == -2


def test_a_multigraph_s_keys_are_not_weights():
    graph = nx.MultiGraph([(0, 1), (0, 1), (0, 1), (1, 2)])
    with pytest.warns(InputWarning, match="1 repeated pair"):
        assert load_graph(graph.edges).total_weight == 4


@pytest.mark.parametrize("form", ["dict", "adjacency frame", "triples", "frame of edges"])
def test_weight_none_gives_unit_weights(form):
    assert load_graph(SAME[form](), weight="none").total_weight == len(TRIPLES)


def test_weight_none_holds_for_a_generated_graph():
    assert load_graph("sk:6:1", weight="none").total_weight == 15


def test_a_frame_s_weights_can_be_chosen_by_name_or_number():
    frame = pd.DataFrame({"source": ["a"], "target": ["b"], "zip": [10115], "toll": [3]})
    assert [load_graph(frame, weight=name).total_weight for name in ("toll", 4, "none")] == [3, 3, 1]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (TABLE.rename(columns={"weight": "zip"}), "'zip' may or may not be weights.*weight="),
        (TABLE.rename(columns={"weight": "time"}), "'time' may or may not be weights"),
        (TABLE[["source", "weight"]], "two columns of nodes"),
        (TABLE.assign(graph_id=np.arange(len(TABLE)) % 3), "holds 3 graphs"),
        (ADJACENCY.rename(columns={"a": "z"}), "column 'z' has no row.*stack"),
        (ADJACENCY.drop(columns="a"), "some rows have no column"),
        ([("a", 1.5), ("b", 2.5), ("c", 4)], "1.5 stands where a node belongs"),
        ([(0.5, 0, 1), (1.5, 1, 2), (2.5, 2, 3), (1, 3, 0)], "0.5 stands where a node belongs"),
        ([(0, 1, 2), (1, 0, 3), (2, 3, 0)], "3 edges or a 3 x 3 matrix"),
        ([[0, 1, 2], [1, 2, 3], [2, 3, 4]], "3 edges or a 3 x 3 matrix"),
        ([[1, 3], [0, 2], [1, 3], [0, 2]], "adjacency lists"),
        (np.array([list(nx.petersen_graph()[node]) for node in range(10)]) + 1, "adjacency lists"),
        ([GRAPH, GRAPH], "holds 2 graphs"),
        (np.ones((4, 3, 3)), "holds 4 graphs"),
    ],
)
def test_what_has_two_readings_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)


def test_a_frame_of_three_terms_is_not_taken_for_a_matrix():
    terms = [(0, 0, -1), (1, 1, -2), (0, 1, 4)]
    assert optimize(pd.DataFrame(terms, columns=["i", "j", "bias"]), kind="qubo").value == -2
    with pytest.raises(InputError, match="3 edges or a 3 x 3 matrix"):
        load_graph(pd.DataFrame(terms, columns=["x", "y", "z"]), kind="qubo")


def test_fields_on_nodes_are_refused_until_they_are_given_as_h():
    model = dimod.BQM({0: 3, 1: 2, 2: -4, 3: 1}, {(0, 1): 1, (1, 2): -1, (2, 3): 2, (0, 3): 1}, 5, "SPIN")
    graph = dimod.to_networkx_graph(model)
    for source in (graph, igraph.Graph.from_networkx(graph)):
        with pytest.raises(InputError, match=r"'bias' of its nodes.*\(h, graph, offset\)"):
            load_graph(source, kind="ising")
    with pytest.raises(InputError, match="its offset"):
        load_graph(nx.Graph([(0, 1)], offset=5), kind="ising")
    least = dimod.ExactSolver().sample(model).first.energy
    assert optimize((dict(graph.nodes(data="bias")), graph, 5)).value == least
    assert optimize((None, nx.cycle_graph(5))).value == optimize(nx.cycle_graph(5), kind="ising").value == -3


def test_absurd_sizes_are_refused_at_once():
    setup = """
import numpy as np, torch
from scipy import sparse
from agents import solve, solve_ising
from hyperplane_env import BlackBox, load_graph, optimize
wide = np.broadcast_to(1.0, (10**6, 10**6))
ring = [(node, (node + 1) % 9) for node in range(9)]
"""
    calls = [
        "load_graph(np.array([[0, 1, 2, 3], [1, 2, 3, 10**12]]))",
        "load_graph(([[0], [10**12]], None))",
        "load_graph(sparse.coo_array((10**12, 10**12)))",
        "load_graph(wide)",
        "load_graph(torch.ones(1).expand(10**6, 10**6))",
        "load_graph(range(10**12))",
        "load_graph([range(10**12), range(10**12)])",
        "load_graph([range(10**12)] * 5)",
        "load_graph([('Z', [10**12], 1.0)])",
        "solve_ising(range(10**12), {(0, 1): 1})",
        "BlackBox(sum, gram=wide)",
        "BlackBox(sum, wide)",
        "BlackBox(sum, np.eye(3), rule=10**12)",
        "solve(BlackBox(sum, np.eye(300), rule=10**7), 'pgw')",
        "optimize(ring, sizes=range(10**12))",
        "optimize(ring, parts=10**12, sizes='equal')",
        "optimize(ring, imbalance=0, node_weights=range(10**12))",
        "optimize(ring, together=[range(10**12)])",
        "optimize(ring, start=range(10**12))",
        "optimize(sparse.coo_array((10**5, 10**5)), parts=10**5, apart=[range(10**5)])",
    ]
    assert dict(zip(calls, under_caps(*calls, setup=setup), strict=True)) == dict.fromkeys(
        calls, "InputError"
    )


def test_labelled_qubo_and_ising_terms():
    frame = pd.DataFrame([[4, -3], [-2, 0]], index=["x", "y"], columns=["y", "x"])
    result = solve_qubo(frame, **FAST)
    assert (result.objective, result.assignment) == (-3, {"x": 1, "y": 0})
    fields = pd.Series({"a": 1, "b": -3})
    couplings = pd.DataFrame([[0, -2], [0, 0]], ["b", "a"], ["b", "a"])
    for given in ({("a", "b"): -2}, couplings, np.array([[0, -2], [0, 0]])):
        result = solve_ising(fields, given, **FAST)
        assert (result.objective, result.assignment) == (-4, {"a": 1, "b": 1})
    assert solve_ising(fields, iter([("a", "b", -2)]), **FAST).objective == -4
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
