import copy
import pickle
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
import rustworkx
from helpers import cut_of, edges_of, random_graph
from scipy import sparse

from hyperplane_env import InputError, InputWarning, load_graph
from hyperplane_env.problems.graph import Arcs, merge_pairs


@pytest.mark.parametrize(
    ("nodes", "chance", "seed"), [(1, 0.5, 0), (40, 0, 1), (40, 1, 1), (1500, 0.01, 200), (90, 0.8, -3)]
)
def test_er_is_networkx_s_graph(nodes, chance, seed):
    ours = load_graph(f"er:{nodes}:{chance}:{seed}")
    theirs = nx.erdos_renyi_graph(nodes, chance, seed=seed)
    assert ours.num_nodes == nodes
    assert set(edges_of(ours)) == set(map(frozenset, theirs.edges))


def test_any_labels_keep_their_order_and_weights():
    graph = nx.Graph()
    graph.add_node("lonely")
    graph.add_weighted_edges_from([((1, 2), "b", -0.5), ("b", 7, 2), (7, frozenset([1]), 1.25)])
    loaded = load_graph(graph)
    assert list(loaded.labels) == list(graph)
    assert (loaded.num_nodes, loaded.num_edges, loaded.total_weight) == (5, 3, 2.75)
    partition = dict(zip(graph, [0, 1, 0, 1, 1], strict=True))
    assert loaded.cut(partition) == cut_of(graph, partition)
    with pytest.raises(InputError, match="'lonely'"):
        loaded.cut({})


@pytest.mark.parametrize(
    "form",
    [np.array, np.triu, np.tril, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array, sparse.lil_array],
)
def test_matrices(form):
    graph = random_graph(12, 0.4, "fractional")
    assert edges_of(load_graph(form(nx.to_numpy_array(graph)))) == edges_of(load_graph(graph))


@pytest.mark.parametrize("nodes", [300, 40_000_000])
def test_edges_are_sorted_and_merged_whatever_the_node_count(nodes):
    rng = np.random.default_rng(0)
    ends = nodes - 1 - rng.integers(300, size=(2, 9000))
    weights = rng.integers(1, 9, 9000)
    merged = merge_pairs(Arcs(range(nodes), *ends, weights), "", add_all=True)
    expected = Counter()
    for u, v, weight in zip(*ends.tolist(), weights.tolist(), strict=True):
        expected[min(u, v), max(u, v)] += weight
    listed = zip(*(part.tolist() for part in merged[:3]), strict=True)
    assert list(listed) == sorted((u, v, weight) for (u, v), weight in expected.items() if u != v)


def test_a_matrix_symmetric_up_to_rounding_is_not_doubled():
    assert load_graph([[0, 0.1 + 0.2], [0.3, 0]]).total_weight == pytest.approx(0.3)


def test_a_pair_listed_each_way_is_one_edge():
    assert edges_of(load_graph(nx.DiGraph([(1, 2), (2, 1)]))) == {frozenset((1, 2)): 1}


@pytest.mark.parametrize(
    ("kind", "edges", "total"),
    [
        (nx.DiGraph, [(1, 2, 1), (2, 1, 3)], 4),
        (nx.MultiGraph, [(1, 2, 2), (2, 1, 2)], 4),
        (nx.MultiDiGraph, [(1, 2, 2), (2, 1, 2), (1, 2, 2)], 6),
        (nx.MultiDiGraph, [(1, 2, 1), (1, 2, 3), (2, 1, 2), (2, 1, 2)], 8),
        (nx.MultiDiGraph, [(1, 2, 1), (1, 2, 3), (2, 1, 3), (2, 1, 1)], 4),
        (nx.DiGraph, [(1, 2, 10**15), (2, 1, 10**15 + 1)], 2 * 10**15 + 1),
    ],
)
def test_other_repeats_add_with_a_warning(kind, edges, total):
    graph = kind()
    graph.add_weighted_edges_from(edges)
    with pytest.warns(InputWarning, match="1 repeated pair"):
        assert edges_of(load_graph(graph)) == {frozenset((1, 2)): total}


def in_rustworkx(graph):
    copied = rustworkx.PyDiGraph()
    copied.extend_from_weighted_edge_list(list(graph.edges(data="weight")))
    return copied


def in_a_file(graph):
    nx.write_weighted_edgelist(graph, "arcs.edges")
    return "arcs.edges"


ARC_SOURCES = {
    "NetworkX": nx.DiGraph,
    "edge view": lambda graph: graph.edges(data=True),
    "triples": lambda graph: list(graph.edges(data="weight")),
    "dict": lambda graph: nx.get_edge_attributes(graph, "weight"),
    "frame": nx.to_pandas_edgelist,
    "matrix": nx.to_numpy_array,
    "sparse matrix": nx.to_scipy_sparse_array,
    "igraph": igraph.Graph.from_networkx,
    "rustworkx": in_rustworkx,
    "file": in_a_file,
}


@pytest.mark.parametrize("form", ARC_SOURCES)
@pytest.mark.parametrize("back", [3, 3.01])
def test_opposite_arcs_count_once_only_if_every_arc_has_an_equal_opposite(form, back):
    flows = nx.DiGraph()
    flows.add_weighted_edges_from([(0, 1, 3), (1, 0, back), (1, 2, 4), (0, 2, 1)])
    with pytest.warns(InputWarning, match="directions are ignored"):
        assert load_graph(ARC_SOURCES[form](flows)).total_weight == pytest.approx(flows.size("weight"))
    two_way = flows.to_undirected().to_directed()
    assert load_graph(ARC_SOURCES[form](two_way)).total_weight == pytest.approx(two_way.size("weight") / 2)


@pytest.mark.parametrize("form", ["NetworkX", "edge view", "matrix", "sparse matrix", "igraph", "rustworkx"])
def test_a_directed_graph_gets_a_warning_that_directions_are_ignored(form):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 1), (1, 2, 1), (2, 0, 1), (2, 3, 1)])
    with pytest.warns(InputWarning, match="directions of its arcs are ignored"):
        assert load_graph(ARC_SOURCES[form](graph)).total_weight == 4


def test_a_computed_matrix_is_symmetric_though_some_entries_nearly_cancel():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(150, 40))
    matrix = (factor * rng.normal(size=40)) @ factor.T
    np.fill_diagonal(matrix, 0)
    assert not np.allclose(matrix, matrix.T, rtol=1e-13, atol=0)
    assert load_graph(matrix).total_weight == pytest.approx(matrix.sum() / 2)


def test_self_loops_are_dropped_with_a_warning():
    with pytest.warns(InputWarning, match="2 self-loops"):
        assert load_graph(nx.Graph([(1, 1), (1, 2), (3, 3)])).num_edges == 1


def test_the_weight_attribute_can_be_chosen():
    graph = nx.Graph([(1, 2, {"Weight": 3, "cost": 5})])
    assert [load_graph(graph, weight=name).total_weight for name in (None, "cost", "none")] == [3, 5, 1]
    with pytest.raises(InputError, match=r"'price'.*'cost'"):
        load_graph(graph, weight="price")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("absent.txt", "absent.txt: no such file"),
        (".", "is a folder"),
        (np.ones((2, 3)), "square"),
        ([[0, 1], [1]], "square"),
        (np.array([[0, np.nan], [np.nan, 0]]), "NaN"),
        (np.array([[0, 1j], [1j, 0]]), "real"),
        (nx.Graph([("a", "b", {"weight": float("inf")})]), r"\('a', 'b'\) is inf"),
        (nx.Graph([("a", "b", {"weight": "heavy"})]), "'heavy'"),
        (nx.Graph(), "no nodes"),
        ("er:10:0.5", "er:N:P:SEED"),
        ("er:10:1.5:1", "probability"),
        ("gset:G99", "unknown Gset"),
        (42, "not int"),
    ],
)
def test_bad_sources_name_the_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)


def test_graphs_are_shared_by_deepcopy_and_survive_pickling():
    graph = load_graph("er:20:0.3:1")
    assert copy.deepcopy(graph) is graph
    assert edges_of(pickle.loads(pickle.dumps(graph))) == edges_of(graph)
