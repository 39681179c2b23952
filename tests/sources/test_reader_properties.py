import contextlib
import gzip
import io
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import edges_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse
from test_readers import GRAPHML, SAME

from hyperplane_env import Graph, InputError, InputWarning
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.readers.files import read_bytes
from hyperplane_env.sources.readers.formats import FORMATS
from hyperplane_env.sources.readers.options import ReadOptions

SIZES = st.one_of(st.integers(1, 10**12).map(float), st.floats(1e-9, 1e12))
WEIGHTS = st.builds(lambda size, sign: size * sign, SIZES, st.sampled_from([1, -1]))


@st.composite
def graphs(draw):
    nodes = draw(st.integers(2, 9))
    graph = nx.empty_graph(nodes)
    pairs = st.sampled_from([(u, v) for u in range(nodes) for v in range(u)])
    graph.add_weighted_edges_from(
        (*pair, w) for pair, w in draw(st.dictionaries(pairs, WEIGHTS, min_size=1)).items()
    )
    return graph


def by(write):
    def written(graph):
        buffer = io.BytesIO()
        write(buffer, graph)
        return buffer.getvalue()

    return written


def lines(header, row):
    def written(graph):
        rows = (row.format(u + 1, v + 1, w) for u, v, w in graph.edges(data="weight"))
        return "\n".join([header.format(len(graph), graph.size()), *rows]).encode()

    return written


def metis(graph):
    rows = (" ".join(f"{v + 1} {data['weight']!r}" for v, data in graph[u].items()) for u in graph)
    return "\n".join([f"{len(graph)} {graph.size()} 1", *rows, ""]).encode()


# format, writer, the first node's label
WRITERS = [
    ("rudy", lines("{} {}", "{} {} {!r}"), 1),
    ("dimacs", lines("p edge {} {}", "e {} {} {!r}"), 1),
    ("metis", metis, 1),
    ("edgelist", lines("source,target,weight", "{},{},{!r}"), 1),
    ("edgelist", by(lambda file, graph: nx.write_weighted_edgelist(graph, file)), 0),
    ("edgelist", by(lambda file, graph: nx.write_edgelist(graph, file)), 0),
    ("mtx", by(lambda file, graph: scipy_io.mmwrite(file, nx.to_scipy_sparse_array(graph))), 1),
    ("mtx", by(lambda file, graph: scipy_io.mmwrite(file, nx.to_numpy_array(graph))), 1),
    ("dense", by(lambda file, graph: np.savetxt(file, nx.to_numpy_array(graph))), 0),
    ("npy", by(lambda file, graph: np.save(file, nx.to_numpy_array(graph))), 0),
    ("npz", by(lambda file, graph: sparse.save_npz(file, nx.to_scipy_sparse_array(graph))), 0),
    ("gml", by(lambda file, graph: nx.write_gml(graph, file)), 0),
    ("graphml", by(lambda file, graph: nx.write_graphml(graph, file)), 0),
]


@pytest.mark.parametrize(("kind", "write", "base"), WRITERS, ids=[kind for kind, *_ in WRITERS])
@settings(max_examples=40)
@given(graph=graphs(), packed=st.booleans())
def test_every_format_round_trips(kind, write, base, graph, packed):
    data = gzip.compress(write(graph)) if packed else write(graph)
    expected = {frozenset((u + base, v + base)): w for u, v, w in graph.edges(data="weight")}

    def read(options):
        loaded = read_bytes(data, Path("graph"), options)
        assert kind == "edgelist" or loaded.num_nodes == len(graph)
        return {frozenset(map(int, pair)): w for pair, w in edges_of(loaded).items()}

    assert read(ReadOptions(format=kind)) == expected
    try:
        assert read(ReadOptions()) == expected
    except InputError as doubt:
        assert "--format" in str(doubt)


SEEDS = [text.encode() for text in (*SAME.values(), GRAPHML.format(""), "p qubo 0 2 1 1\n0 0 1\n0 1 2\n")]
SEEDS += [write(nx.Graph([(0, 1, {"weight": 1.0})])) for kind, write, _ in WRITERS if kind in ("npy", "npz")]
TOKENS = st.sampled_from(
    [*b'0 1 2 3 -1 1e999 0,5 1.5 9999999999999 a p e c " # % , ; [ ] {} weight'.split(), b" ", b"\n", b"\t"]
)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        cut = draw(st.integers(0, 12))
        data = data[:at] + draw(st.one_of(TOKENS, st.binary(max_size=3))) + data[at + cut :]
    return data


@settings(max_examples=1500)
@given(
    data=st.one_of(st.binary(), damaged(), st.lists(TOKENS, max_size=30).map(b" ".join)),
    kind=st.one_of(st.none(), st.sampled_from(list(FORMATS))),
    lenient=st.booleans(),
)
def test_any_bytes_give_a_graph_or_our_own_error(data, kind, lenient):
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        graph = read_bytes(data, Path("graph"), ReadOptions(format=kind, ignore_edge_count=lenient))
        assert isinstance(graph, Graph | Quadratic) and np.isfinite(graph.weights).all()
        assert (graph.tails < graph.heads).all() and (graph.heads < graph.num_nodes).all()
