"""Kinds, containers and the formats of other tools. Where a library writes a format, it writes the sample."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import tarfile
import zipfile
from pathlib import Path

import dimod
import dimod.serialization.coo
import networkx as nx
import numpy as np
import openpyxl
import pytest
from helpers import edges_of, random_graph
from scipy import io as scipy_io
from scipy import sparse
from test_readers import EDGES, MATRIX, ROWS, read

from agents import resume, solve, solve_qubo
from hyperplane_env import InputError, InputWarning, load_graph, optimize


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for at, rows in enumerate(sheets):
        sheet = book.create_sheet(f"table {at}")
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


TRIPLES = [[int(u), int(v), float(w)] for u, v, w in map(str.split, ROWS.splitlines())]
ORDER = (2, 0, 4, 1, 3)
SAME = {
    "a third field": "5 6 0\n" + ROWS,
    "a stray word": "5 6 W\n" + ROWS,
    "dimacs with other lines": "p edge 5 6\nd 2 L2\nv 0.1 0.2\n"
    + "".join(f"e {row}\nc-----\n" for row in ROWS.splitlines()),
    "pajek": "*Network roads\n*Vertices 5\n*Arcs\n"
    + ROWS[:15]
    + "*Edges\n"
    + ROWS[15:].replace("7\n", "7 c Blue\n"),
    "pajek matrix": "*vertices 5\n*matrix\n" + "\n".join(MATRIX),
    "columns in another order": ","
    + ",".join(str(j + 1) for j in ORDER)
    + "\n"
    + "".join(f"{i},{','.join(row.split()[j] for j in ORDER)}\n" for i, row in enumerate(MATRIX, 1)),
    "numbered columns": "1 2 3 4 5\n" + "\n".join(MATRIX),
    "mtx with repeats": "%%MatrixMarket matrix coordinate real general\n5 5 7\n1 2 1\n1 2 2\n" + ROWS[6:],
    "json edges": json.dumps(TRIPLES),
    "xz": lzma.compress(ROWS.encode()),
    "bz2": bz2.compress(ROWS.encode()),
    "zip": zipped({"data/": "", "data/g.txt": ROWS, "__MACOSX/._g.txt": "?"}),
    "gzip in a zip": zipped({"g.txt.gz": gzip.compress(ROWS.encode())}),
    "xlsx": workbook([[None], [None, "From", "To", "Weight"], *([None, *row] for row in TRIPLES)]),
}


@pytest.mark.parametrize("quirk", SAME)
def test_every_spelling_gives_the_same_graph(quirk):
    graph = read(SAME[quirk])
    assert (graph.num_nodes, edges_of(graph)) == (5, EDGES)


WRITERS = {
    "g.net": nx.write_pajek,
    "g.gexf": nx.write_gexf,
    "g.json": lambda graph, name: Path(name).write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
    "links.json": lambda graph, name: Path(name).write_text(
        json.dumps(nx.node_link_data(graph, edges="links"))
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_networkx_writes(name):
    graph = nx.relabel_nodes(random_graph(14, 0.2, "fractional"), "node {}".format)
    WRITERS[name](graph, name)
    assert list(load_graph(name).labels) == list(graph) and edges_of(load_graph(name)) == edges_of(
        load_graph(graph)
    )


@pytest.mark.parametrize("write", [nx.to_graph6_bytes, nx.to_sparse6_bytes])
@pytest.mark.parametrize("nodes", [9, 70])
def test_graph6_and_sparse6(write, nodes):
    graphs = [nx.gnp_random_graph(nodes, 0.3, seed=seed) for seed in range(2)]
    for content, name in ((write(graphs[0]), "graph"), (write(graphs[0], header=False), "graph.g6")):
        assert edges_of(read(content, name)) == edges_of(load_graph(graphs[0]))
    both = b"".join(write(graph, header=False) for graph in graphs)
    assert edges_of(read(both, "two.g6", instance=2)) == edges_of(load_graph(graphs[1]))


def test_markup_keeps_exponents_defaults_and_inner_graphs():
    nodes = 'graph [ node [ id 0 label "1e5" ] node [ id 1 label "b" ] node [ id 2 label "c" ]'
    gml = read(f"{nodes} edge [ source 0 target 1 weight 4e-03 ] edge [ source 1 target 2 weight -2E+6 ] ]")
    assert edges_of(gml) == {frozenset(("1e5", "b")): 4e-3, frozenset("bc"): -2e6}
    for scope in ('for="all"', ""):
        nested = read(
            f'<graphml><key id="w" {scope} attr.name="weight" '
            'attr.type="double"><default>3</default></key><graph>'
            '<node id="a"/><node id="group"><graph><node id="b"/><node id="c"/><edge source="b" '
            'target="c"/></graph>'
            '</node><edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>'
        )
        assert (nested.num_nodes, edges_of(nested)) == (4, {frozenset("ab"): 2, frozenset("bc"): 3})


def test_parallel_two_way_roads():
    with pytest.warns(InputWarning, match="1 repeated pair"):
        graph = read("p sp 3 6\na 1 2 4\na 2 1 4\na 1 2 5\na 2 1 5\na 2 3 7\na 3 2 7\n")
    assert graph.weights.tolist() == [9, 7]


def test_columns_are_matched_in_any_case():
    assert edges_of(read("to,Y,Z,X\nx,2,1,0\ny,0,4,2\nz,4,0,1\n")) == {
        frozenset("xy"): 2,
        frozenset("xz"): 1,
        frozenset("yz"): 4,
    }


def test_near_names_get_one_warning():
    with pytest.warns(InputWarning) as caught:
        graph = read("from,to\nZo\xeb,Ayr\nZoe\u0308,ayr\nSt,St.\n")
    assert graph.num_nodes == 6 and len(caught) == 1
    assert all(text in str(caught[0].message) for text in ("Zoe\\u0308", "'Ayr' and 'ayr'", "'St' and 'St.'"))


def bqpjson(model):
    return json.dumps(
        {
            "variable_ids": list(model.variables),
            "variable_domain": "spin" if model.vartype is dimod.SPIN else "boolean",
            "scale": 0.5,
            "offset": 2 * model.offset,
            "linear_terms": [{"id": v, "coeff": 2 * q} for v, q in model.linear.items()],
            "quadratic_terms": [
                {"id_tail": u, "id_head": v, "coeff": 2 * q} for (u, v), q in model.quadratic.items()
            ],
        }
    )


MODEL_FILES = {
    "coo": lambda model: (
        f"# offset={model.offset}\n" + dimod.serialization.coo.dumps(model, vartype_header=True)
    ),
    "json": lambda model: json.dumps(model.to_serializable()),
    "binary": lambda model: model.to_file().read(),
    "bqpjson": bqpjson,
}


@pytest.mark.parametrize("form", MODEL_FILES)
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_models_keep_their_kind_offset_and_scale(form, vartype):
    model = dimod.generators.randint(7, vartype, low=-9, high=9, seed=1)
    model.offset = 20.5
    best = dimod.ExactSolver().sample(model).first.energy
    problem = read(MODEL_FILES[form](model))
    s = optimize(problem)
    run = solve(problem, "pgw", refine=False, out="run")
    assert s.value == s.bound == best == model.energy(s.assignment)
    assert (
        run.objective_bound
        <= best
        <= run.objective
        == model.energy(run.assignment)
        == resume("run").objective
    )


Q = np.array([[-1, 2, 0, -3], [0, -2, 2, 0], [0, 0, -3, 2], [0, 0, 0, 1]])
TERMS = "".join(f"{i + 1} {j + 1} {Q[i, j]}\n" for i, j in zip(*np.nonzero(Q), strict=True))


def saved(save, value):
    buffer = io.BytesIO()
    save(buffer, value)
    return buffer.getvalue()


LAYOUTS = {
    "rows": TERMS,
    "rudy": "4 8\n" + TERMS,
    "csv": "source,target,weight\n" + TERMS.replace(" ", ","),
    "dense": "\n".join(",".join(map(str, row)) for row in Q),
    "npy": saved(np.save, Q),
    "mtx": saved(scipy_io.mmwrite, sparse.coo_array(Q)),
    "symmetric mtx": saved(scipy_io.mmwrite, sparse.coo_array((Q + Q.T) / 2)),
    "xlsx": workbook(Q.tolist()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["qubo", "ising"])
def test_any_layout_can_be_any_kind(layout, kind):
    problem = read(LAYOUTS[layout], kind=kind)
    assert (problem.kind, problem.linear.tolist(), problem.weights.tolist()) == (
        kind,
        [-1, -2, -3, 1],
        [2, -3, 2, 2],
    )
    with pytest.warns(InputWarning, match="--kind qubo"):
        read(LAYOUTS[layout], format="rudy" if layout == "rudy" else None)


@pytest.mark.parametrize(
    ("name", "text", "options", "lowest"),
    [
        ("bare.ising", "1 1 3\n2 2 2\n1 2 1\n", {}, -4),
        ("twice.ising", "2 2\n1 2 1\n2 1 1\n", {}, -2),
        ("named.qubo", "2 3\n1 1 1\n2 2 1\n1 2 -3\n", {}, -1),
        ("doubled.qs", "2 3\n1 1 1\n2 2 1\n1 2 -3\n", {}, -4),
        ("any name", "# ObjectiveOffset 10\n2 3\n1 1 1\n2 2 1\n1 2 -3\n", {}, 6),
        ("three.csv", "-1,2,0\n0,-2,2\n0,0,-3\n", {"kind": "qubo"}, -4),
        ("two.csv", "1,-5\n0,2\n", {"kind": "qubo"}, -2),
        ("orlib.txt", "2\n2 1\n1 1 -7\n2 3\n1 1 1\n2 2 1\n1 2 -3\n", {"instance": 2}, -4),
    ],
)
def test_a_file_s_word_or_name_sets_its_kind(name, text, options, lowest):
    assert optimize(read(text, name, **options)).value == lowest
    assert optimize(read(lzma.compress(text.encode()), f"{name}.xz", **options)).value == lowest


def test_a_qubo_matrix_that_lacks_a_column_is_no_list_of_terms():
    with pytest.raises(InputError, match="must be square"):
        read("-1,2,0\n0,-2,2\n0,0,-3\n0,0,0\n", kind="qubo")


def test_a_path_given_to_solve_qubo():
    Path("q.txt").write_text(TERMS)
    assert solve_qubo("q.txt", algo="pgw").objective == optimize(Q, kind="qubo").value == -4


@pytest.mark.parametrize("style", ["cnf", "old", "new"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.batches(3)
def test_max_2_sat_against_brute_force(style, seed, batch):
    rng = np.random.default_rng(2 * batch + seed)
    clauses = [(rng.integers(1, 8, rng.integers(1, 3)) * rng.choice([-1, 1])).tolist() for _ in range(25)]
    clauses = [[7, -7], *([literal * rng.choice([-1, 1]) for literal in clause] for clause in clauses)]
    weights = [1] * 26 if style == "cnf" else [*rng.integers(1, 20, 23).tolist(), 1000, 1000, 1000]
    head = {"cnf": "c note\np cnf 7 26\n", "old": "p wcnf 7 26 1000\n", "new": ""}[style]
    hard = "h " if style == "new" else "1000 "
    starts = [hard if weight == 1000 else f"{weight} " for weight in weights]
    if style == "cnf":
        starts = [""] * len(weights)
    text = head + "".join(
        f"{start}{' '.join(map(str, c))} 0\n" for start, c in zip(starts, clauses, strict=True)
    )

    def worth(z):
        met = [any(z[abs(literal)] == (literal > 0) for literal in clause) for clause in clauses]
        pairs = list(zip(weights, met, strict=True))
        return -1 if (1000, False) in pairs else sum(w for w, ok in pairs if ok and w < 1000)

    best = max(worth((0, *z)) for z in itertools.product((0, 1), repeat=7))
    if best < 0:
        with pytest.raises(InputError, match="hard clauses cannot all be met"):
            read(text)
        return
    problem = read(text)
    s = optimize(problem, n_best=200)
    run = solve(problem, "pgw", out="run")
    assert s.value == s.bound == best == run.objective == worth(run.assignment) == resume("run").objective
    assert all(
        value == worth(z) >= 0 for value, z in s.alternatives + optimize(problem, time_limit=0).alternatives
    )


def test_fixed_values_that_break_hard_clauses():
    with pytest.raises(InputError, match="hard clauses and fixed values cannot"):
        optimize(read("h 1 2 0\n3 -1 0\n"), fixed={1: 0, 2: 0})


def tar():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("g.txt"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\\ a model\nMaximize\n obj: [ x * y ] / 2\nSubject To\n c: x + y <= 1\nEnd\n", "'x' is continuous"),
        (
            "NAME m\nROWS\n N cost\nCOLUMNS\n x cost -1\nQUADOBJ\n x x 2\nENDATA\n",
            "'x' is continuous",
        ),
        ("model\nQBL\nmaximize\n2 # variables\n", "cut short"),
        ("NAME: t\nDIMENSION: 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n", "TSPLIB"),
        ("graph G {\n a -- b;\n}\n", "Graphviz"),
        ("* #variable= 2 #constraint= 1\n", "says 1 constraints but the file holds 0"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (tar(), "a tar archive"),
        (dimod.ConstrainedQuadraticModel().to_file().read(), "save it as an LP file"),
        (zipped({"a.txt": ROWS, "b.txt": ROWS}), "zip archive of 2 files"),
        (zipped({"a.txt": ROWS}, zipfile.ZIP_BZIP2), "another method"),
        (lzma.compress(ROWS.encode())[:-9], "xz data is damaged or cut short"),
        (bz2.compress(ROWS.encode())[:-9], "bzip2 data is damaged or cut short"),
        (zipped({"a.txt": ROWS})[:-30], "zip data is damaged or cut short"),
        (workbook(TRIPLES, TRIPLES), r"2 sheets \('table 0', 'table 1'\); pick one with --instance"),
        ("2\n2 1\n1 1 4\n2 2\n1 2 3\n2 2 1\n", "2 OR-Library instances.*--instance"),
        ("p cnf 2 2\n1 2 0\n", "says 2 clauses but the file holds 1"),
        ("p cnf 2 1\n1 2", "cut short"),
        ("p cnf 2 1\n1 5 0\n", "variables from 1 to 2"),
        ("h 1 0\nh -1 2 0\nh -2 0\n", "hard clauses cannot all be met"),
        (",a,b,d\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "the matrix has a column 'd' but no row"),
        (",a,b,c\na,0,1,2\nb,1,0\nc,2,3,0\n", "line 3: expected a row of the matrix"),
        (",a,b,c\na,0,1,2\nb,1,0,x\nc,2,3,0\n", "line 3: expected a row of the matrix"),
        (",a,b,c\na,0,1,2\nb,1,0,3\n", "the matrix has a column 'c' but no row"),
        (",a,b,c,note\na,0,1,2,x\nb,1,0,3,y\nc,2,3,0,z\n", "the matrix has a column 'note' but no row"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: expected vertex numbers from 1 to 2"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "'b', which is no node"),
        ('{"nodes": [', "JSON.*cut short"),
        ('{"elements": {}}', "Cytoscape"),
        (">>graph6<<Dx\n", "graph6.*cut short"),
        ("# vartype=INTEGER\n0 1 2\n", "only SPIN and BINARY"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(InputError, match=f"^graph.txt: .*({cause})"):
        read(content)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("C500-9.qs.xz", (500, 12418)),
        ("torusg3-15.dat", (3375, 10125)),
        ("ea3d_L10_310411727.txt", (1000, 3000)),
    ],
)
def test_public_files(data, name, size):
    problem = load_graph(data / "hard" / name)
    assert (problem.num_nodes, problem.num_edges) == size
