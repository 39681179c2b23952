"""Files of node weights, of groups and of starts, as people save them."""

import gzip
import json
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.starts import read_starts
from hyperplane_env.sources.load import load_posed

NAMES = ("Ann", "Bob", "Cy")


def conditions(labels, keyword, content, **reading):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    options = {keyword: "file", "imbalance": 1}
    return load_posed(nx.path_graph(labels), reading | options).conditions


@pytest.mark.parametrize(
    "content",
    [
        "Ann,1.5\nBob,2\nCy,4\n",
        "Cy 4\nAnn 1.5\nBob 2",
        "1.5\n2\n4\n",
        "Loads of 2024\nweight\n1.5\n2\n4\n",
        "Loads of 2024\nnode,weight\nAnn,1.5\nBob,2\nCy,4\n",
        "Loads of 2024\n\nAnn 1.5\nBob 2\nCy 4\n",
        "sep=,\nnode,weight\nAnn,1.5\nBob,2\nCy,4\n",
        "weight,node\n1.5,Ann\n2,Bob\n4,Cy\n",
        "1.5\tAnn\n2\tBob\n4\tCy\n",
        "node,load,note\nAnn,1.5,x\nBob,2,\nCy,4,z\n",
        "node,zip,Weight\nAnn,10115,1.5\nBob,20095,2\nCy,80331,4\n",
        "Ann;1,5\nBob;2,0\nCy;4\n",
        ",0\nAnn,1.5\nBob,2\nCy,4\n",
        ",name,load\n0,Ann,1.5\n1,Bob,2\n2,Cy,4\n",
        '# loads\r\n"Ann","1.5"\r\n"Bob","2"\r\n,\r\n"Cy","4"\r\n',
        "Ann,1.5\nBob,2\nCy,4\n".encode("utf-16"),
        gzip.compress(b"Ann,1.5\nBob,2\nCy,4\n", mtime=0),
    ],
    ids=lambda content: repr(content)[:40],
)
def test_forms_of_node_weights(content):
    assert conditions(NAMES, "node_weights", content).weights.tolist() == [1.5, 2, 4]


@pytest.mark.parametrize(
    ("content", "reading"),
    [
        ("2,4\n0,2\n1,0\n", {}),
        ("weight,node\n2,0\n0,1\n4,2\n", {}),
        (",weight\n0,2\n1,0\n2,4\n", {}),
        (",node,load\n0,2,4\n1,0,2\n2,1,0\n", {}),
        ("row,node,weight\n0,2,4\n1,0,2\n2,1,0\n", {}),
        ("0.0,2\n1.0,0\n2.0,4\n", {}),
        ("0\n2\n0\n4\n", {"header": "yes"}),
        ("0,1\n0,2\n1,0\n2,4\n", {"header": "yes"}),
        ("0,2\n1,0\n2,4\n", {"header": "yes"}),
        ("2,0\n0,0\n4,0\n", {"decimal": "comma"}),
        ("0 2,0\n1 0,0\n2 4,0\n", {"decimal": "comma"}),
        ("0,2\n1,0\n2,4\n", {"decimal": "point"}),
        ("! loads\n0,2\n! more\n1,0\n2,4\n", {"comments": "!"}),
    ],
)
def test_node_weights_of_numbered_nodes(content, reading):
    assert conditions(range(3), "node_weights", content, **reading).weights.tolist() == [2, 0, 4]


def test_node_weights_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (("node", "load"), ("Ann", 1.234), ("Bob", 2), ("Cy", 4)):
        book.active.append(row)
    book.save("loads.xlsx")
    loaded = conditions(NAMES, "node_weights", Path("loads.xlsx").read_bytes(), decimal="comma")
    assert loaded.weights.tolist() == [1.234, 2, 4]


def test_a_comma_that_may_separate_thousands_takes_the_option():
    content = "Ann;1,234\nBob;2\nCy;4\n"
    with pytest.raises(InputError, match=r"node_weights file: line 1.*--decimal"):
        conditions(NAMES, "node_weights", content)
    assert conditions(NAMES, "node_weights", content, decimal="point").weights[0] == 1234
    assert conditions(NAMES, "node_weights", content, decimal="comma").weights[0] == 1.234


@pytest.mark.parametrize(
    ("keyword", "content", "cause"),
    [
        ("node_weights", "Ann,1\nBob,2\n", "no weight to 'Cy'"),
        ("node_weights", "Ann,1\nBob,2\nCy,4\nTotal,7\n", "line 4 names 'Total'"),
        ("node_weights", "Ann,1\nBob,2\nCy,4\nBob,3\n", "line 4 gives 'Bob' a second weight"),
        ("node_weights", "Ann,1\nBob,heavy\nCy,4\n", "line 2: expected a label and a weight"),
        ("node_weights", "Ann,1,5\nBob,2,5\nCy,4,5\n", "several weights.*'weight' in a header"),
        ("node_weights", "0\n1\n2\n4\n", "4 weights for 3 nodes.*--header yes"),
        ("node_weights", "node,weight\nAnn,n/a\nBob,2\nCy,4\n", "no weight to 'Ann'; line 2, 'Ann,n/a'"),
        ("node_weights", "# nothing\n", "empty"),
        ("together", "Anne,Bobby\nBob,Cy\n", "line 1 names 'Anne'.*--header yes"),
        ("together", "Ann,Bob\nBob,Cy\nCy\n", "line 3: expected groups of two or more"),
    ],
)
def test_a_bad_file_names_its_cause(keyword, content, cause):
    with pytest.raises(InputError, match=cause):
        conditions(NAMES, keyword, content)


@pytest.mark.parametrize("keyword", ["together", "apart"])
@pytest.mark.parametrize(
    ("labels", "content", "reading"),
    [
        (NAMES, "# friends\nAnn Cy\n", {}),
        (NAMES, "sep=;\nAnn;Cy;\n", {}),
        (NAMES, "Friends\nnode1,node2\nAnn,Cy\n", {}),
        (NAMES, "first,second\nAnn,Cy\n", {"header": "yes"}),
        (NAMES, "Ann,Cy\n", {"header": "yes"}),
        (range(3), "0,1\n0,2\n", {"header": "yes"}),
        (range(3), f"{0:.18e} {2:.18e}\n", {}),
        (("Zo\u00eb", "Bob", "Cy"), "Zoe\u0308,Cy\n", {}),
        (range(3), "0,2\n", {"decimal": "comma"}),
        (("#ai", "#go", "#ml"), "# tags\n#ai,#ml\n", {}),
        (("#ai", "#go", "#ml"), "#ai #ml\n", {}),
        (("Аня", "Вера", "Боря"), "Аня,Боря\n".encode("cp1251"), {"encoding": "cp1251"}),  # noqa: RUF001
    ],
)
def test_forms_of_groups(keyword, labels, content, reading):
    assert getattr(conditions(labels, keyword, content, **reading), keyword).T.tolist() == [[0, 2]]


def test_optimize_passes_the_reading_options_on():
    Path("names.csv").write_text("source,target,weight\nЮля,Яша,1\nЯша,Эдя,2\n", "cp1251")  # noqa: RUF001
    Path("pair.csv").write_text("Юля,Яша\n", "cp1251")
    assert optimize("names.csv", together="pair.csv", encoding="cp1251").value == 2


@pytest.mark.parametrize(
    "content",
    ["0\n1\n1\n", "side\n0\n1\n1\n", "Cy 1\nBob 1\nAnn 0\n", "Start\nside;node\n0;Ann\n1,0;Bob\n1;Cy\n"],
)
def test_forms_of_a_start(content):
    Path("start").write_text(content)
    assert read_starts(Path("start"), load_graph(nx.path_graph(NAMES))) == [{"Ann": 0, "Bob": 1, "Cy": 1}]


def test_the_command_starts_from_a_value_on_each_line(capsys):
    graph = nx.random_regular_graph(3, 200, seed=0)
    nx.write_edgelist(graph, "graph.edges", data=False)
    best = optimize(graph, time_limit=0.2)
    np.savetxt("sides.txt", [best.assignment[node] for node in range(200)])
    assert main(["graph.edges", "--start", "sides.txt", "--time-limit", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] >= best.value


@pytest.mark.parametrize("name", ["answer.csv", "answer.json"])
def test_our_own_answers_are_starts_whatever_the_reading_options(name):
    Path("names.csv").write_text("source;target;weight\nЮля;#Яша;1,5\n=Эдя;#Яша;2\n", "cp1251")
    flags = ["names.csv", "--encoding", "cp1251", "--decimal", "comma"]
    assert main([*flags, "--out", name]) == main([*flags, "--start", name]) == 0
    Path("own.csv").write_text("Юля;0\n#Яша;1\n=Эдя;0\n", "cp1251")
    assert main([*flags, "--start", "own.csv"]) == 0
