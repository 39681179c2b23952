import codecs
import csv
import gzip
import warnings
from pathlib import Path

import pytest
from helpers import edges_of, python

from hyperplane_env import InputError, load_graph

# One graph, on five nodes that count from 1, in each format and with each quirk.
EDGES = {
    frozenset(pair): w
    for *pair, w in [(1, 2, 3), (1, 3, -1.5), (2, 3, 2), (3, 4, 0.25), (4, 5, 7), (2, 5, 1)]
}
ROWS = "1 2 3\n1 3 -1.5\n2 3 2\n3 4 0.25\n4 5 7\n2 5 1\n"
BACK = "2 1 3\n3 1 -1.5\n3 2 2\n4 3 0.25\n5 4 7\n5 2 1\n"
CSV = ROWS.replace(" ", ",")
MATRIX = ["0 3 -1.5 0 0", "3 0 2 0 1", "-1.5 2 0 0.25 0", "0 0 0.25 0 7", "0 1 0 7 0"]
SAME = {
    "rudy": "5 6\n" + ROWS,
    "rudy, comments and blanks": "# made by hand\n\n5 6 \n\n" + ROWS.replace("7\n", "7 # heavy\n% more\n\n"),
    "rudy, title": "Roads from here to there, take 2\n5 6\n" + ROWS,
    "rudy, tabs": ("5 6\n" + ROWS).replace(" ", "\t"),
    "rudy, aligned": "  5 \t6\n" + ROWS.replace(" ", " \t "),
    "rudy, from a spreadsheet": "5;6;\n" + ROWS.replace(" ", ";").replace(".", ",") + ";;\n",
    "rudy, decimal commas": "5 6\n" + ROWS.replace(".", ","),
    "rudy, both directions listed": "5 6\n" + ROWS + BACK,
    "rudy, both directions counted": "5 12\n" + ROWS + BACK,
    "rudy, nodes alone": "5\n" + ROWS,
    "rudy, no last line end": "5 6\n" + ROWS.strip(),
    "dimacs": "c hello\np edge 5 6\nn 1 9\n" + "".join(f"e {row}\nc between\n" for row in ROWS.splitlines()),
    "dimacs arcs": "p sp 5 12\n" + "".join(f"a {row}\n" for row in (ROWS + BACK).splitlines()),
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n% note\n5 5 6\n" + BACK,
    "mtx general": "%%MatrixMarket matrix coordinate real general\n5 5 12\n" + ROWS + BACK,
    "mtx array": "%%MatrixMarket matrix array real general\n5 5\n" + "\n".join(" ".join(MATRIX).split()),
    "metis": "% note\n5 6 1\n2 3 3 -1.5\n1 3 3 2 5 1\n1 -1.5 2 2 4 0.25\n3 0.25 5 7\n4 7 2 1\n",
    "metis, node weights": "5 6 011\n9 2 3 3 -1.5\n9 1 3 3 2 5 1\n9 1 -1.5 2 2 4 0.25\n"
    "9 3 0.25 5 7\n9 4 7 2 1\n",
    "edge list": ROWS,
    "snap": "# Nodes: 5 Edges: 999\n# FromNodeId\tToNodeId\tWeight\n" + ROWS.replace(" ", "\t"),
    "konect": "% sym weighted\n% 6 5 5\n" + ROWS.replace("\n", "  1700000000\n"),
    "csv": "source,target,weight\n" + CSV,
    "csv, title": "Roads of the county\n\nFrom,To,WEIGHT\n" + CSV,
    "csv, quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in ["u,v,Weight", *CSV.split()]),
    "csv, more columns": "id,Target,Source,kind,Weight,year\n"
    + "".join(f'9,{u},{v},"a, b",{w},1999\n' for u, v, w in map(str.split, ROWS.splitlines())),
    "csv, Excel's hint": "sep=;\nsource;target;weight\n" + ROWS.replace(" ", ";").replace(".", ","),
    "networkx": "".join(f"{u} {v} {{'weight': {w}}}\n" for u, v, w in map(str.split, ROWS.splitlines())),
    "dense, labelled": ",1,2,3,4,5\n"
    + "".join(f"{i},{row.replace(' ', ',')}\n" for i, row in enumerate(MATRIX, 1)),
    "gml": 'Creator "me"\ngraph\n[\n'
    + "".join(f"node [ id {i} ]\n" for i in range(1, 6))
    + "".join(
        f"edge [ source {u} target {v} weight {w} ]\n"
        for u, v, w in map(str.split, (ROWS + BACK).splitlines())
    )
    + "]\n",
}
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}


def read(content, name="graph.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_graph(name, **options)


@pytest.mark.parametrize("quirk", SAME)
@pytest.mark.filterwarnings("ignore:.*nodes' weights:hyperplane_env.InputWarning")
def test_every_spelling_gives_the_same_graph(quirk):
    for save in SAVED.values():
        graph = read(save(SAME[quirk]))
        assert (graph.num_nodes, edges_of(graph)) == (5, EDGES)


def test_the_shared_files_have_their_listed_sizes(data):
    with (data / "formats" / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(self-loops|repeated pairs)")
            graph = load_graph(
                data / "formats" / row["file"], ignore_edge_count=row["file"] == "queen5_5.col"
            )
        expected = [float(row[key]) for key in ("nodes", "edges", "total_weight")]
        assert [graph.num_nodes, graph.num_edges, graph.total_weight] == pytest.approx(expected), row["file"]
    with pytest.raises(InputError, match=r"160 edges .* 152"):
        load_graph(data / "formats" / "queen5_5.col")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("3 2\n0 1 1\n1 2 1\n", [0, 1, 2]),
        ("4 1\n1 2 1\n", [1, 2, 3, 4]),
        ("3 3 2\n2 1\n3 2\n", [1, 2, 3]),
        ("4 2\n3\n\n1 4\n3\n", [1, 2, 3, 4]),
        ("0 1 1\n1 0 0\n1 0 0\n", [0, 1, 2]),
        ("a b c d\n0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", ["a", "b", "c", "d"]),
        ("\t7\t8\t9\n7\t0\t1\t0\n8\t1\t0\t1\n9\t0\t1\t0\n", [7, 8, 9]),
        ("10 200\n200 30\n", [10, 30, 200]),
        ("007 7\n7 08\n", ["007", "7", "08"]),
        ("1 9007199254740993\n1 9007199254740992\n", [1, 9007199254740992, 9007199254740993]),
        ('source,target\n"Smith, J.",NA\n"two\nlines",=1+1\n', ["Smith, J.", "NA", "two\nlines", "=1+1"]),
        ("New York\tSan José\t2\nSan José\tOslo\t1\n", ["New York", "San José", "Oslo"]),
        ("node1 node2\nnode2 node3\n", ["node1", "node2", "node3"]),
        ("% bip unweighted\n1 1\n2 1\n", ["L1", "L2", "R1"]),
    ],
)
def test_labels_are_the_file_s_own(text, labels):
    assert list(read(text).labels) == labels


def test_content_comes_before_the_name():
    assert edges_of(read(SAME["dimacs"], "graph.mtx")) == edges_of(read(SAME["rudy"], "graph.graph")) == EDGES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_names_survive_the_usual_encodings(encoding):
    assert read("Zoë,René €,2\n".encode(encoding)).labels == ("Zoë", "René €")


def test_text_in_an_unmarked_wide_encoding_is_read_once_it_is_named():
    with pytest.raises(InputError, match="--encoding"):
        read(ROWS.encode("utf-16-be"))
    assert edges_of(read(ROWS.encode("utf-16-be"), encoding="utf-16-be")) == EDGES
    with pytest.raises(InputError, match="cannot be read as utf-8"):
        read("Zoë,René,2\n".encode("cp1252"), encoding="utf-8")


def test_the_decoder_is_imported_only_for_reading_text():
    child = python("-c", "import sys; from hyperplane_env import load_graph; print('bs4' in sys.modules)")
    assert child.stdout.strip() == "False"


def test_flags_change_the_reading():
    assert [read("a;b;1,234\n", decimal=mark).total_weight for mark in ("point", "comma")] == [1234, 1.234]
    assert read("Ия,Ян,1\n".encode("cp1251"), encoding="cp1251").labels == ("Ия", "Ян")
    assert [read(text).total_weight for text in ('a,b,"1,234.5"', "a;b;1.234,5")] == [1234.5, 1234.5]
    table = "a,b,cost,length\n1,2,5,7\n2,3,5,7\n"
    assert [read(table, weight=name).total_weight for name in ("COST", "length", "4", "none")] == [
        10,
        14,
        14,
        2,
    ]
    assert read(table, weight=4).total_weight == 14
    assert read("5 9\n" + ROWS, ignore_edge_count=True).num_edges == 6


GRAPHML = """<?xml version="1.0"?>{}<graphml>
<key id="w" for="edge" attr.name="Weight" attr.type="double"><default>4</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"><data key="w">2</data></edge>
<edge source="b" target="c"/><edge source="c" target="b"/>
<edge source="b" target="a"><data key="w">2</data></edge>
</graph></graphml>"""


def test_graphml_defaults_and_mirrored_edges():
    assert edges_of(read(GRAPHML.format(""))) == {frozenset("ab"): 2, frozenset("bc"): 4}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("5 7\n" + ROWS, "says 7 edges but the file holds 6.*cut short.*--ignore-edge-count"),
        ("5 4\n" + ROWS, "says 4 edges but the file holds 6"),
        ("5 9\n1 2\n2 3\n", "says 9 edges, but the file holds 2"),
        ("% sym weighted\n% 8 5 5\n" + ROWS, "says 8 edges but the file holds 6"),
        ("5 6\n" + ROWS[:-3], "line 7: expected two node numbers and a weight .*cut short"),
        (
            "# note\n5 6\n" + ROWS.replace("0.25", "heavy"),
            "line 6: expected two node numbers and a weight, found '3 4 heavy'",
        ),
        ("5 6\n" + ROWS.replace("0.25", "nan"), "line 5: .*NaN"),
        ("5 6\n" + ROWS.replace("4 5", "4 6"), "line 6: expected node numbers from 1 to 5"),
        ("5 6\n" + ROWS.replace("4 5", "4.5 5"), "line 6: expected node numbers"),
        (ROWS.replace("3 4", "3 x"), "line 4: expected node numbers"),
        (ROWS.replace("3 4 0.25", "3"), "line 4: expected two nodes and a weight"),
        ("source,target,weight\na,b,1\nb,c,\n", "line 3: expected two nodes and a weight"),
        ('source,target\na,"b\nb,c\n', "line 2: expected a closing quote"),
        ("a;b;1,5\nb;c;2.5\n", "line 2: .*--decimal"),
        ("a,b,cost,length\n1,2,5,7\n", "'cost', 'length'.*--weight NAME"),
        ("source,target,year\n1,2,1999\n", "'year'.*--weight"),
        ("\n".join(MATRIX[:4]), "square"),
        (SAME["metis"].rsplit("4 7", 1)[0], "cut short|line"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
        ("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n", "complex"),
        ("p qubo 0 3 1 2\n0 0 1\n0 1 1\n", "says 3 terms but the file holds 2"),
        (SAME["gml"][:-9], "GML"),
        (GRAPHML.format("")[:-9], "cut short"),
        (GRAPHML.format('<!DOCTYPE x [<!ENTITY e "boom">]>'), "entities"),
        (gzip.compress(ROWS.encode())[:-9], "gzip.*cut short"),
        (b"\x00\x00\x01\x02\xff", "neither text"),
    ],
)
def test_bad_files_are_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=f"^graph.txt: .*({cause})"):
        read(content)


def test_a_fraction_deep_in_a_large_file_of_whole_numbers():
    odd_weights = {50_000: 0.5, 59_000: 2**31}
    rows = [f"{i} {i + 1} {odd_weights.get(i, i)}" for i in range(1, 60_000)]
    assert read("\n".join(["60000 59999", *rows])).weights.tolist() == [float(row.split()[2]) for row in rows]


def test_line_numbers_stay_right_deep_in_a_large_file():
    rows = [f"{i} {i + 1} 1" for i in range(1, 60_000)]
    rows[50_000] = "1 2 oops"
    with pytest.raises(InputError, match="line 50002:"):
        read("\n".join(["60000 59999", *rows]))
