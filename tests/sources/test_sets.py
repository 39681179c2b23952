"""Sets of graphs in every form, against the NetworkX graphs that they were made from."""

import gzip
import itertools
import json
import os
import pickle
from pathlib import Path

import dimod
import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import edges_of
from scipy import sparse

from hyperplane_env import InputError, NodePolicy, load_graph, optimize
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.sets import containers
from hyperplane_env.sources.sets.members import members_of

GRAPHS = [nx.convert_node_labels_to_integers(nx.random_regular_graph(3, 8, seed)) for seed in range(3)]
EDGES = [dict.fromkeys(map(frozenset, graph.edges), 1) for graph in GRAPHS]
STACK = np.stack([nx.to_numpy_array(graph) for graph in GRAPHS])
ROWS = [(f"g{at}", u, v) for at, graph in enumerate(GRAPHS) for u, v in graph.edges]
MIXED_ROWS = sorted(ROWS, key=lambda row: (row[1:], row[0]))
QUBO = {("x", "z"): -3, ("x", "y"): 4}


def graphs_in(source, **options):
    return [load_posed(member.source, options) for member in members_of(source, options)]


def edges_in(source, **options):
    return [edges_of(graph) for graph in graphs_in(source, **options)]


def names_in(source):
    return [(member.set_name, member.name) for member in members_of(source, {})]


def written(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def folder(name="set", files=("g1.txt", "g2.txt", "g10.txt")):
    for file, graph in zip(files, GRAPHS, strict=True):
        written(f"{name}/{file}", lines(graph.edges))
    return name


def saved(name, save, *arrays, **named):
    save(name, *arrays, **named)
    return name


def node_links():
    return [nx.node_link_data(graph, edges="links") for graph in GRAPHS]


def graphml():
    graphs = [
        "<graph>" + "".join(f'<edge source="{u}" target="{v}"/>' for u, v in graph.edges) + "</graph>"
        for graph in GRAPHS
    ]
    return f"<graphml>{''.join(graphs)}</graphml>"


def counted_lists():
    rows = [[len(GRAPHS)]]
    for graph in GRAPHS:
        rows += [[len(graph), -1], *([0, len(graph[node]), *graph[node]] for node in graph)]
    return lines(rows)


def tu_data_set(name="TU"):
    joined = nx.disjoint_union_all(GRAPHS).to_directed()
    written(f"{name}/SET_A.txt", lines(np.array(joined.edges) + 1, ", "))
    written(f"{name}/SET_graph_indicator.txt", lines([node // 8 + 1] for node in joined))
    written(f"{name}/SET_graph_labels.txt", "1\n-1\n1\n")
    written(f"{name}/README.txt", "About this data set")
    return name


def workbook(titles):
    with pd.ExcelWriter("book.xlsx") as book:
        for title, graph in zip(titles, GRAPHS, strict=False):
            nx.to_pandas_edgelist(graph).to_excel(book, sheet_name=title, index=False)
    return "book.xlsx"


SETS = {
    "a list": lambda: GRAPHS,
    "a tuple of matrices": lambda: tuple(STACK),
    "a dict": lambda: dict(zip("abc", GRAPHS, strict=True)),
    "a dict's items": lambda: dict(zip("abc", GRAPHS, strict=True)).items(),
    "a series": lambda: pd.Series([sparse.csr_array(matrix) for matrix in STACK]),
    "a generator": lambda: (graph for graph in GRAPHS),
    "lists of edges": lambda: [list(graph.edges) for graph in GRAPHS],
    "edge views": lambda: [graph.edges for graph in GRAPHS],
    "dicts of edges": lambda: [dict.fromkeys(graph.edges, 1) for graph in GRAPHS],
    "indices and weights": lambda: [(np.array(graph.edges).T, np.ones(12)) for graph in GRAPHS],
    "a stack": lambda: STACK,
    "a stack as lists": lambda: STACK.tolist(),
    "a tensor": lambda: torch.tensor(STACK),
    "a frame": lambda: pd.DataFrame(ROWS, columns=["graph_id", "source", "target"]),
    "a folder": folder,
    "a pattern": lambda: folder() + "/g*.txt",
    "an array of paths": lambda: np.array([f"{folder()}/g{number}.txt" for number in (1, 2, 10)]),
    "npy": lambda: saved("stack.npy", np.save, STACK),
    "npz": lambda: saved("all.npz", np.savez, a=STACK[0], b=STACK[1], c=STACK[2]),
    "graph6": lambda: written("all.g6.gz", gzip.compress(b"".join(map(nx.to_graph6_bytes, GRAPHS)))),
    "a column": lambda: written("all.csv", lines([("graph_id", "src", "dst"), *ROWS], ",")),
    "lines": lambda: written(
        "all.txt", lines([*itertools.chain(*graph.edges), "label", *[0] * 8] for graph in GRAPHS)
    ),
    "counted lists": lambda: written("all.txt", counted_lists()),
    "a JSON list": lambda: written("all.json", json.dumps(node_links())),
    "a JSON object": lambda: written("all.json", json.dumps({"graphs": STACK.tolist()})),
    "JSON Lines": lambda: written("all.jsonl", "\n".join(map(json.dumps, node_links()))),
    "sheets": lambda: workbook("abc"),
    "a TU folder": tu_data_set,
    "a TU file": lambda: tu_data_set() + "/SET_A.txt",
}


@pytest.mark.parametrize("form", SETS)
def test_every_form_gives_its_graphs_in_order_and_is_refused_for_one(form):
    assert edges_in(SETS[form]()) == EDGES
    assert edges_in({"nested": [GRAPHS[0], SETS[form]()]}) == [EDGES[0], *EDGES]
    assert edges_in([{"deep": [SETS[form]()]}, {"beside": SETS[form]()}]) == EDGES + EDGES
    with pytest.raises(InputError, match=r"holds 3 (graph|sheets).*compare, train"):
        load_graph(SETS[form]())


@pytest.mark.parametrize("form", ["npy", "npz", "a column", "lines", "JSON Lines", "a TU file"])
def test_instance_takes_one_graph_of_a_file(form):
    assert edges_of(load_graph(SETS[form](), instance=3)) == EDGES[2]
    assert edges_in(SETS[form](), instance=2) == [EDGES[1]]
    with pytest.raises(InputError, match="4 is past its 3 graphs"):
        load_graph(SETS[form](), instance=4)


def test_graphml_and_or_library_files_are_sets():
    named = [{frozenset(map(str, pair)): 1 for pair in edges} for edges in EDGES]
    assert edges_in(written("all.graphml", graphml())) == named
    qubos = graphs_in(written("bqp.txt", "2\n2 1\n1 1 4\n3 2\n1 2 3\n2 2 1\n"))
    assert [(qubo.kind, qubo.num_nodes) for qubo in qubos] == [("qubo", 2), ("qubo", 3)]


def test_pytorch_geometric_s_sets():
    pytest.importorskip("torch_geometric")
    from torch_geometric.data import Batch
    from torch_geometric.datasets import TUDataset
    from torch_geometric.loader import DataLoader
    from torch_geometric.utils import from_networkx

    data = [from_networkx(graph) for graph in GRAPHS]
    tu_data_set("root/SET/raw")
    data_set = TUDataset("root", "SET")  # It finds the raw files, and so downloads nothing.
    for source in (data, Batch.from_data_list(data), data_set, DataLoader(data, 2, shuffle=True), "root"):
        assert edges_in(source) == EDGES
        assert len(gym.make("HyperplaneWalk-v0", graphs=source).reset(seed=0)[0]) == 8
    with pytest.raises(InputError, match="TUDataset holds 3 graphs"):
        load_graph(data_set)


@pytest.mark.parametrize(
    "source",
    [
        list(GRAPHS[0].edges),
        list(GRAPHS[0].edges(data=True)),
        [list(edge) for edge in GRAPHS[0].edges],
        list(nx.grid_2d_graph(3, 3).edges),
        [("a", "b"), ("b", "c")],
        [((0, 1), 2.0), ((1, 2), 1.0)],
        set(GRAPHS[0].edges),
        STACK[0].tolist(),
        list(STACK[0]),
        np.array(GRAPHS[0].edges).T.tolist(),
        (np.array(GRAPHS[0].edges).T, np.ones((12, 1))),
        QUBO,
        (QUBO, 2.5),
        (STACK[0], 2.5),
        ({}, {("a", "b"): 1}),
        ({"a": 1}, {("a", "b"): 1}, 3),
        ({(0, 0): 1}, {((0, 0), (0, 1)): 1}),
        (np.ones(8), STACK[0]),
        (pd.Series({"a": 1.0}), {("a", "b"): 1}),
        (None, GRAPHS[0]),
        dimod.BQM.from_qubo(QUBO),
        nx.to_pandas_edgelist(GRAPHS[0]).assign(graph_id=1),
        sparse.dok_array(STACK[0]),
    ],
)
def test_one_graph_is_never_a_set(source):
    expected = edges_of(load_graph(source))
    assert edges_in(source) == [expected]
    assert edges_in([source, source]) == edges_in({"a": source, "b": source}) == [expected, expected]


@pytest.mark.parametrize("convert", [nx.to_dict_of_dicts, nx.to_dict_of_lists, nx.node_link_data])
@pytest.mark.parametrize("graph", [GRAPHS[0], nx.grid_2d_graph(3, 3)])
def test_a_dict_that_describes_one_graph_is_no_set(convert, graph):
    assert len(members_of(convert(graph), {})) == 1


@pytest.mark.parametrize(("source", "count"), [((QUBO, QUBO), 2), ([GRAPHS[:2], GRAPHS[1:]], 4)])
def test_a_set_is_neither_an_ising_model_nor_edges_between_graphs(source, count):
    assert len(members_of(source, {})) == count
    with pytest.raises(InputError, match=f"holds {count} graphs"):
        load_graph(source)


def test_an_iterator_of_edges_is_one_graph():
    assert edges_in(iter(GRAPHS[0].edges)) == EDGES[:1]


def test_an_endless_or_used_generator_is_refused(monkeypatch):
    monkeypatch.setattr(containers, "_MOST_DRAWN", 50)
    for use in (edges_in, load_graph):
        with pytest.raises(InputError, match="may never end"):
            use(itertools.cycle(GRAPHS))
    with pytest.raises(InputError, match="only once"):
        edges_in(iter([]))


def test_a_list_that_holds_itself_is_refused():
    for first in (GRAPHS[0], "er:5:1:1"):
        endless = [first]
        endless.append(endless)
        with pytest.raises(InputError, match="hold themselves"):
            edges_in(endless)


def test_names():
    assert names_in([{"a": print}, {"b": "mine:draw"}, [print]]) == [(None, "a"), (None, "b"), (None, None)]
    assert names_in({"weights": GRAPHS[0], "mixes": ["mine:draw"]}) == [(None, "weights"), ("mixes", None)]
    stack = saved("stack.npy", np.save, STACK[:2])
    assert names_in([GRAPHS[0], stack]) == [(None, None), (stack, "stack.npy#1"), (stack, "stack.npy#2")]
    assert names_in(folder()) == [("set", "g1.txt"), ("set", "g2.txt"), ("set", "g10.txt")]
    assert names_in({"a": GRAPHS[0], "b": {"c": "set/g1.txt", "d": GRAPHS[:1]}, "e": "set/g2*"}) == [
        (None, "a"),
        ("b", "c"),
        ("b/d", None),
        ("e", "g2.txt"),
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (".DS_Store", b"\0\1"),
        ("._g1.txt", b"\0\5"),
        (".ipynb_checkpoints/g1-checkpoint.txt", "0 1\n"),
        ("g1.txt~", "0 1\n"),
        ("README", "Three graphs\n"),
        ("plot.png", b"\x89PNG"),
        ("g1.sol", "0 1\n1 0\n"),
        ("instances.csv", "file,split\ng1.txt,train\ng2.txt,test\n"),
        ("best_known.csv", "graph,cut\ng1,10\ng2,11\n"),
    ],
)
def test_what_is_surely_no_graph_is_left_out_of_a_folder(name, content):
    written(f"{folder()}/{name}", content)
    assert edges_in("set") == edges_in("set/*") == EDGES


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("index.csv", "0,10\n1,11\n2,12\n4,1\n", "may be an index"),
        ("splits.csv", "g1,train\ng2,test\n", "may be an index"),
        ("g1_labels.txt", "0 1\n1 0\n2 1\n", "may describe the nodes"),
        ("nodes.csv", "Id,Label\na,Ann\n", "may describe the nodes"),
        ("g3.txt", "", "is empty"),
        ("g3.pkl", pickle.dumps([]), "pickle"),
    ],
)
def test_a_doubtful_or_bad_file_in_a_folder_is_named(name, content, cause):
    written(f"{folder()}/{name}", content)
    with pytest.raises(InputError, match=f"{name}.*{cause}.*leaves it out"):
        edges_in("set")


def test_subfolders_count_and_a_link_back_does_not():
    folder(files=("a/g.txt", "b/g.txt", "c.txt"))
    os.symlink("..", "set/a/back")
    assert edges_in("set") == EDGES
    assert [name for _, name in names_in("set")] == ["a/g.txt", "b/g.txt", "c.txt"]


def test_a_name_with_brackets_is_no_pattern():
    folder("run[1]", ("g[1].txt", "g[2].txt", "g[3].txt"))
    assert edges_in("run[1]") == edges_in("run[1]/*.txt") == EDGES
    assert edges_in("run[1]/g[2].txt") == [EDGES[1]]


def test_an_empty_folder_or_pattern_is_refused():
    written("empty/README.md", "Nothing yet")
    with pytest.raises(InputError, match="empty: it holds no graph"):
        edges_in(["er:5:1:1", "empty"])
    with pytest.raises(InputError, match="no file matches"):
        edges_in("empty/*.txt")


def test_a_graph_in_a_column_is_as_if_it_had_a_file_of_its_own():
    rows = [(key, f"n{u}", f"n{v}", u + 0.5) for key, u, v in MIXED_ROWS]
    graphs = graphs_in(written("all.csv", lines([("graph", "from", "to", "weight"), *rows], ",")))
    assert len(graphs) == 3
    for graph in graphs:
        own_rows = [row[1:] for row in rows if graph.name == f"all.csv#{row[0]}"]
        alone = load_graph(written("one.csv", lines(own_rows, ",")))
        assert graph.labels == alone.labels and graph.fingerprint == alone.fingerprint


def test_graphs_on_lines_keep_their_weights_and_lone_nodes():
    text = "0 1 1 2 2 0 weights 0.5 -1 2 label 0 1 1 0\n1 2 label 0 1\n"
    first, second = graphs_in(written("all.txt", text))
    assert edges_of(first) == {frozenset((0, 1)): 0.5, frozenset((1, 2)): -1, frozenset((0, 2)): 2}
    assert list(first.labels) == [0, 1, 2, 3] and list(second.labels) == [1, 2]


def test_a_tu_data_set_keeps_lone_nodes_and_asks_about_attributes():
    written("TU/SET_A.txt", "1, 2\n2, 1\n5, 4\n4, 5\n")
    written("TU/SET_graph_indicator.txt", "1\n1\n1\n2\n2\n3\n")
    assert [graph.num_nodes for graph in graphs_in("TU")] == [3, 2, 1]
    written("TU/SET_edge_attributes.txt", "0, 2.5\n0, 2.5\n1, 4\n1, 4\n")
    with pytest.raises(InputError, match="may or may not be weights"):
        edges_in("TU")
    assert [graph.total_weight for graph in graphs_in("TU", weight=2)] == [2.5, 4, 0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: written("all.txt", counted_lists()[:-20]), "cut short"),
        (lambda: written("all.txt", counted_lists() + "1 0\n0 0\n"), "end of the file after 3 graphs"),
        (lambda: written("all.txt", "0 1 1 2 2 0 weights 1 2\n"), "line 1: expected a weight for each"),
        (lambda: written("all.csv", "graph,src,dst\na,0,1\n,1,2\nb,0,1\n"), "line 3: expected its graph"),
        (lambda: written("all.csv", "graph,src,dst\nx,0,1\nX,1,2\n"), "'x' and 'X' .* differ only in case"),
        (lambda: written(f"{tu_data_set()}/SET_A.txt", "n/a, 2\n2, 1\n"), "line 1: expected two node"),
        (lambda: written(f"{tu_data_set()}/SET_A.txt", "1, 9\n"), "an edge between two graphs"),
        (lambda: written("all.g6", "Bw\nBw\nC\n"), "number 3 of its 3 graphs"),
        (lambda: saved("one.npz", np.savez, adjacency=STACK[0], weights=STACK[0]), "expected square arrays"),
        (lambda: workbook(["Edges", "Nodes"]), "pick the one with the edges"),
        (lambda: [["a.txt", "b.txt"], ["c.txt", "d.txt"]], "a.txt: no such file"),
        (lambda: [[folder(), "mistyped"], ["absent", "lost"]], "mistyped: no such file"),
        (lambda: {"train": ["er:5:1:1"], "test": []}, "at least one graph under 'test'"),
    ],
)
def test_a_bad_set_names_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        edges_in(make())


def test_the_solver_and_policies_refuse_a_set():
    for solve in (optimize, NodePolicy.load("sparse").run):
        with pytest.raises(InputError, match="holds 3 graph files"):
            solve(folder())


def test_the_environment_draws_every_member_and_names_a_bad_one():
    sizes = {"small": (nx.path_graph(n) for n in (3, 4)), "large": [folder(), "ba:9:2"]}
    envs = gym.make_vec("HyperplaneWalk-v0", 60, graphs=sizes)
    observations, _ = envs.reset(seed=0)
    assert set(observations.any(axis=2).sum(axis=1)) == {3, 4, 8, 9}
    with pytest.raises(InputError, match="graph 2 of 2: a matrix must be square"):
        gym.make("HyperplaneWalk-v0", graphs=[GRAPHS[0], np.ones((5, 7))])
    with pytest.raises(InputError, match="holds 3 graphs"):
        gym.make("HyperplaneWalk-v0", graph=GRAPHS)


def test_an_environment_that_was_given_a_generator_can_be_pickled():
    envs = gym.make_vec("HyperplaneWalk-v0", 2, graphs=(graph for graph in GRAPHS))
    copy = pickle.loads(pickle.dumps(envs))
    assert np.array_equal(copy.reset(seed=0)[0], envs.reset(seed=0)[0])
