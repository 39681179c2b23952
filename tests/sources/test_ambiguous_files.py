"""A file is read in the way that its content settles, or refused with the option that settles it."""

import io
import json
import re
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import edges_of, under_caps
from test_formats import saved, workbook, zipped
from test_readers import ROWS, read

from hyperplane_env import InputError, InputWarning, optimize

RUDY = {"format": "rudy"}
EDGE_LIST = {"format": "edgelist"}
DENSE = {"format": "dense"}
HEADER = {"header": "yes"}
NO_HEADER = {"header": "no"}
ANY_COUNT = {"ignore_edge_count": True}
SELF_LOOPS = "ignore:.*self-loop:hyperplane_env.InputWarning"
REPEATS = "ignore:.*repeated pair:hyperplane_env.InputWarning"

# Each file, and for each option that settles it the number of nodes and the total weight.
DOUBTS = {
    "counts or an edge": ("4 3\n1 2\n2 3\n1 4\n", [(RUDY, 4, 3), (EDGE_LIST, 4, 4)]),
    "three counts or an edge": (
        "4 5 9\n1 2 1\n2 3 1\n3 4 1\n1 4 1\n1 3 1\n",
        [(RUDY, 4, 5), (EDGE_LIST, 5, 14)],
    ),
    "cut short or an edge": ("5 4\n1 2\n2 3\n", [(RUDY | ANY_COUNT, 5, 2), (EDGE_LIST, 5, 3)]),
    "three counts, cut short": (
        "3 4 0\n1 2 5\n2 3 5\n1 3 5\n",
        [(RUDY | ANY_COUNT, 3, 15), (EDGE_LIST, 4, 15)],
    ),
    "a matrix's size, cut short": (
        "4 4 3\n2 1 5\n4 2 5\n",
        [({"format": "mtx"} | ANY_COUNT, 4, 10), (EDGE_LIST, 3, 10)],
    ),
    "both directions or half a file": ("5 12\n" + ROWS, [(ANY_COUNT, 5, 11.75)]),
    "METIS or edges": (
        "5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n",
        [({"format": "metis"}, 5, 5), (RUDY, 5, 5), (EDGE_LIST, 5, 5)],
    ),
    "a graph or a QUBO": ("3 4\n1 1 1\n2 2 1\n3 3 1\n1 2 5\n", [(RUDY, 3, 5), ({"format": "sparse"}, 3, 10)]),
    "a triangle of a matrix or edges": ("0 1 2\n0 0 3\n0 0 0\n", [(DENSE, 3, 6), (EDGE_LIST, 2, 2)]),
    "a symmetric matrix or edges": ("1 2 3\n2 3 4\n3 4 6\n", [(DENSE, 3, 9), (EDGE_LIST, 4, 13)]),
    "numbered columns or an edge": ("1,2,3\n0,4,5\n4,0,6\n5,6,0\n", [(DENSE, 3, 15), (EDGE_LIST, 6, 14)]),
    "graph6 or an edge": ("D|c\n", [({"format": "graph6"}, 5, 7), (EDGE_LIST, 2, 1)]),
    "a header or an edge": ("left,right\na,b\nb,c\n", [(HEADER, 3, 2), (NO_HEADER, 5, 3)]),
    "a header that names nodes": ("start,end\nstart,a\na,end\n", [(HEADER, 3, 2), (NO_HEADER, 3, 3)]),
    "a title or edges": ("a,b\nb,c\nstart,end\nx,y\n", [(HEADER, 2, 1), (NO_HEADER, 7, 4)]),
    "a header with a number": ("from,to,2019\na,b,1\n", [(HEADER, 2, 1), (NO_HEADER, 4, 2020)]),
    "pandas's column numbers": ("0,1,2\na,b,5\nb,c,5\nc,d,5\n", [(HEADER, 4, 15), (NO_HEADER, 6, 17)]),
    "a hashtag or a comment": ("a,b,2\n#c,b,3\n", [({"comments": "none"}, 3, 5), ({"comments": "#"}, 2, 2)]),
    "an indented name": ("a b 2\n  %c b 3\n", [({"comments": "none"}, 3, 5), ({"comments": "%"}, 2, 2)]),
    "only hashtags": ("#a,#b\n#b,#c\n", [({"comments": "none"}, 3, 2)]),
    "a zip code": ("from,to,zip\na,b,90210\n", [({"weight": "zip"}, 2, 90210), ({"weight": "none"}, 2, 1)]),
    "a comma": ("a;b;1,234\nb;c;2\n", [({"decimal": "point"}, 3, 1236), ({"decimal": "comma"}, 3, 3.234)]),
    "a point among semicolons": (
        "a;b;1.234\n",
        [({"decimal": "point"}, 2, 1.234), ({"decimal": "comma"}, 2, 1234)],
    ),
    "a comma in OR-Library": (
        "1\n2 1\n1 2 1,500\n",
        [({"decimal": "point"}, 2, 3000), ({"decimal": "comma"}, 2, 3)],
    ),
    "a scale": ("# scale=2\n1 2 5\n", [({"kind": "maxcut"}, 2, 5), ({"kind": "qubo"}, 2, 10)]),
    "an offset": ("# offset=2\n1 2 5\n", [({"kind": "maxcut"}, 2, 5)]),
    "a sense": ("# sense=min\n1 2 5\n", [({"kind": "maxcut"}, 2, 5)]),
    "node weights": ("node,weight\nA,1.5\nB,2.5\n", [(EDGE_LIST, 4, 2)]),
    "weights of numbered nodes": ("id,cost\n1,5\n2,7\n", [(EDGE_LIST, 4, 2)]),
    "node weights with no header": ("A 1\nB 2\nC 1\n", [(EDGE_LIST, 5, 3)]),
    "a partition": ("node,side\n1,0\n2,1\n", [(EDGE_LIST, 3, 2)]),
    "coordinates": ("0.5 0.25\n0.75 0.5\n1.5 2\n", [(EDGE_LIST, 5, 3)]),
    "tuples": ("(1,2)\n(2,3)\n(1,3)\n", [(EDGE_LIST | NO_HEADER, 4, 3)]),
    "keys and values": ("1: 2\n2: 3\n1: 3\n", [(EDGE_LIST, 4, 3)]),
    "a column of row numbers": ("id,user,friend\n1,a,b\n2,b,c\n", [(EDGE_LIST, 4, 2)]),
    "nodes in later columns": ("mode,exporter,importer,value\nsea,a,b,5\nair,b,c,6\n", [(EDGE_LIST, 4, 11)]),
}


@pytest.mark.parametrize("doubt", DOUBTS)
@pytest.mark.filterwarnings(SELF_LOOPS, REPEATS)
def test_a_doubt_is_refused_with_the_options_that_settle_it(doubt):
    text, readings = DOUBTS[doubt]
    with pytest.raises(InputError) as refusal:
        read(text)
    for options, nodes, total in readings:
        assert f"--{next(iter(options)).replace('_', '-')}" in str(refusal.value)
        problem = read(text, **options)
        assert (problem.num_nodes, problem.total_weight) == (nodes, pytest.approx(total))


def test_a_file_s_name_settles_a_doubt():
    text, _ = DOUBTS["counts or an edge"]
    assert [read(text, name).num_edges for name in ("graph.rudy", "graph.edges")] == [3, 4]


@pytest.mark.parametrize(
    ("text", "layout", "as_matrix", "as_terms"),
    [
        ("0 0 -1\n0 1 2\n1 1 -3\n", "dense", [0, 1, -3], [-1, -3]),
        ("2 2 2\n1 1 4\n1 2 3\n", "mtx", [4, 0], [4, 2]),
    ],
)
def test_terms_that_could_be_a_matrix(text, layout, as_matrix, as_terms):
    with pytest.raises(InputError, match=f"--format {layout}.*--format edgelist"):
        read(text, kind="qubo")
    assert read(text, kind="qubo", format=layout).linear.tolist() == as_matrix
    assert read(text, kind="qubo", format="edgelist").linear.tolist() == as_terms


@pytest.mark.parametrize(
    ("text", "nodes", "total"),
    [
        ("4 5\n1 2\n2 3\n3 4\n1 4\n1 3\n", 4, 5),
        ("4 4\n1 2\n2 3\n3 4\n1 4\n", 4, 4),
        ("3 2\n1 2\n2 3\n", 3, 2),
        ("4 2\n1 2\n2 1\n1 3\n3 1\n", 4, 2),
        ("4 2\n1 2\n2 3\n3 1\n", 4, 4),
        ("4 4 2\n2 1 5\n3 2 5\n", 4, 10),
        ("Roads of the county\n1 2 5\n2 3 5\n", 3, 10),
        ("Roads of 2024\nAyr,Bath,2\nBath,Cork,3\n", 3, 5),
        ("Roads of 2024\nsource target weight\nAyr Bath 2\n", 2, 2),
        ("a,b,weight\na,b,2\nb,c,3\n", 3, 5),
        ("person,friend,relation,count\nAnn,Bob,work,2\nBob,Cy,school,3\n", 3, 5),
        ("user,item,score\nAnn,1,2\nBob,2,3\n", 4, 5),
        ("Ann,1\nAnn,2\nBob,2\n", 4, 3),
        ("source,target\nA,1.5\nB,2.5\n", 4, 2),
        ("source,target,type\n1.0,2,x\n2.0,3,y\n", 3, 2),
        ("n0 n1\nn0 n2\nn1 n2\n", 3, 3),
        ("u,v\nAnn,Bob\nBob,Cy\n", 3, 2),
        ("u,v\nv,w\n", 3, 2),
        ("3 3\n0 1\n0 2\n2 1\n", 3, 3),
        (",u,v\n0,a,b\n1,b,c\n", 3, 2),
        ("10.0.0.1 10.0.0.2\n10.0.0.2 St.(N)\n", 3, 2),
        ("#source,target\na,b\nb,c\n", 3, 2),
        ("1 2 5\n#2 3 5\n", 2, 5),
        ("a;b;1,234\nb;c;0,5\n", 3, 1.734),
        ("a;b;1,234,567\nb;c;2\n", 3, 1_234_569),
        ("a;b;1\xa0234\nb;c;2\n", 3, 1236),
        ("a,b,1.234\n", 2, 1.234),
        *((f"from,to,{name}\na,b,2\n", 2, 2) for name in ("value", "Count", "cost", "length", "w")),
    ],
)
def test_what_the_content_settles_is_read_without_a_word(text, nodes, total):
    graph = read(text)
    assert (graph.num_nodes, graph.total_weight) == (nodes, pytest.approx(total))


@pytest.mark.parametrize("cell", ["n/a", "NA", "#DIV/0!", "?", ""])
@pytest.mark.parametrize("below", ["Bob,Cy,2\nCy,Ann,3\n", "Cy,Di,2\nDi,Ed,3\n"])
def test_a_first_edge_with_no_weight_is_no_header(cell, below):
    with pytest.raises(InputError, match="line 1: expected"):
        read(f"Ann,Bob,{cell}\n{below}")
    if cell:
        assert read(f"Ann,Bob,{cell}\n{below}", weight="none").num_edges == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann,Bob,heavy\nBob,Cy,2\nCy,Ann,3\n", "line 1"),
        ("Ann,Bob,n/a\nBob,Cy,n/a\nCy,Di,1\nDi,Ann,2\n", "line 1"),
        ("Ann,Bob,\uff11\nCy,Di,2\n", "line 1"),
        ("#DIV/0!,2,5\n2,3,5\n3,4,5\n4,1,5\n", "line 1"),
        ("\uff11,2\n2,3\n3,1\n", "line 1"),
        ("My small graph\n1 2 5\n2 3 5\n", "--weight"),
        ("Ann Bob 1\nBob,Cy,2\nCy,Ann,3\n", "line 1"),
        ("a b c d\nb c\nc d\n", "line 1"),
        ('"a" "b"\n"1" 5 6\n"2" 6 7\n"3" 5 7\n', "line 1"),
        ("source,target\na,b\nsource,target\nb,c\n", "line 3: .*header again"),
        ("from,to,cost\na,b,$5\n", "line 2"),
        ("a;b;1,234,567\nb;c;1,234\n", "--decimal"),
        ("c offset=3\np cnf 2 1\n1 2 0\n", "--kind maxsat"),
    ],
)
def test_no_row_or_number_is_passed_over(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("# vartype=SPIN\n0 1 2\n", "qubo"),
        ("# vartype=SPIN\n0 1 2 -1\n", "qubo"),
        ("# vartype=BINARY\n0 1 2\n", "maxcut"),
        ("p qubo 0 2 0 1\n0 1 2\n", "ising"),
    ],
)
def test_a_kind_that_contradicts_the_content_is_refused(text, kind):
    with pytest.raises(InputError, match=f"cannot be read with --kind {kind}"):
        read(text, kind=kind)


def test_three_terms_in_json_could_be_a_matrix():
    with pytest.raises(InputError, match="three terms or a 3 x 3 matrix"):
        read("[[0, 0, -1], [0, 1, 2], [1, 1, -3]]", kind="qubo")


def test_a_kind_outweighs_the_file_s_name():
    assert read("2 1\n1 2 5\n", "model.ising", kind="qubo").kind == "qubo"


def test_weights_on_nodes_are_not_dropped_from_an_objective():
    graph = nx.Graph([(0, 1, {"weight": 2})])
    graph.nodes[0]["weight"] = 3
    texts = ["\n".join(write(graph)) for write in (nx.generate_gml, nx.generate_graphml, nx.generate_gexf)]
    texts.append(json.dumps(nx.node_link_data(graph, edges="edges")))
    for text in (*texts, "2 1 10\n3 2\n1 1\n", "p edge 2 1\nn 1 3\ne 1 2\n"):
        with pytest.raises(InputError, match="nodes"):
            read(text, kind="ising")


def test_the_weight_option_holds_in_every_format():
    matrix = np.array([[0, 5, 0], [5, 0, 7], [0, 7, 0]])
    for content in (saved(np.savetxt, matrix), saved(np.save, matrix), "1 2 {'toll': 5}\n2 3 {'toll': 7}\n"):
        assert read(content, weight="none").total_weight == 2
        with pytest.raises(InputError, match="--weight"):
            read(content, weight="tol")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "\n".join(write(nx.DiGraph([(1, 2), (2, 3)])))
            for write in (nx.generate_gml, nx.generate_graphml, nx.generate_gexf, nx.generate_pajek)
        ),
        "% asym unweighted\n1 2\n2 3\n",
        "p sp 3 2\na 1 2 1\na 2 3 1\n",
    ],
    ids=["gml", "graphml", "gexf", "pajek", "konect", "dimacs"],
)
def test_a_directed_file_is_told_that_directions_are_ignored(text):
    with pytest.warns(InputWarning, match="directions"):
        assert list(edges_of(read(text)).values()) == [1, 1]


def workbook_with_a_distant_row():
    with zipfile.ZipFile(io.BytesIO(workbook([[1, 2], [2, 3]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(
        {name: re.sub(rb'<row r="2"', b'<row r="9000000000"', xml) for name, xml in members.items()}
    )


def test_an_absurd_size_in_a_header_is_refused_at_once(tmp_path):
    files = {
        "a.txt": b"9000000000 1\n1 2 1\n",
        "b.txt": b"p edge 3 9000000000\ne 1 2\n",
        "c.graph": b"1000000 1 10 200\n",
        "d.graph": b"50000000 1 10 4\n1 1 1 1 2\n1 1 1 1 1\n",
        "e.mtx": b"%%MatrixMarket matrix array real general\n14000 14000\n1\n",
        "f.net": b"*Vertices 9000000000\n",
        "g.net": b"*Vertices 50000000\n*Matrix\n0 1\n",
        "h.cnf": b"p cnf 9000000000 1\n1 2 3 0\n",
        "i.qubo": b"p qubo 0 9000000000 0 1\n0 1 1\n",
        "j.s6": b":~~~~~~~~\n",
        "k.txt": b"9000000000\n9000000000 1\n0 1 1\n",
        "l.xlsx": workbook_with_a_distant_row(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    sources = [
        *(str(tmp_path / name) for name in files),
        "ba:9000000000:2:1",
        "sk:1000000:1",
        "torus:9999999:1",
    ]
    calls = [f"load_graph({source!r})" for source in sources]
    assert under_caps(*calls, setup="from hyperplane_env import load_graph") == ["InputError"] * len(calls)


def test_an_offset_in_the_middle_of_a_long_file_counts():
    terms = [f"{at} {at} -1\n" for at in range(2000)]
    Path("long.coo").write_text("".join(["# vartype=BINARY\n", *terms[:1000], "# offset=5\n", *terms[1000:]]))
    assert optimize("long.coo").value == 5 - 2000
