"""The objects of PyTorch Geometric, PySAT and qiskit; and what is refused, or gets a word."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import all_assignments, edges_of, max_cut, random_graph
from pysat.examples.rc2 import RC2
from pysat.formula import CNF, WCNF
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp, Statevector
from qiskit_optimization import QuadraticProgram
from qiskit_optimization.applications import Maxcut
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.utils import from_networkx

from agents import resume, solve
from hyperplane_env import InputError, InputWarning, load_graph, optimize

GRAPH = random_graph(9, 0.5, "medium")
*ENDS, WEIGHTS = map(list, zip(*GRAPH.edges(data="weight"), strict=True))
INDEX = torch.tensor(ENDS)
TENSOR = torch.tensor(WEIGHTS, dtype=torch.float32)
INDICES = {
    "tensor": INDEX,
    "array": INDEX.numpy(),
    "lists": ENDS,
    "two tensors": tuple(INDEX),
    "two arrays": list(INDEX.numpy()),
    "EdgeIndex": EdgeIndex(INDEX),
}


@pytest.mark.parametrize("form", INDICES)
def test_an_edge_index_alone_and_with_weights(form):
    expected = edges_of(load_graph(GRAPH))
    assert edges_of(load_graph(INDICES[form])) == dict.fromkeys(expected, 1)
    for weights in (TENSOR, WEIGHTS, TENSOR[:, None]):
        assert edges_of(load_graph((INDICES[form], weights))) == expected


def test_data():
    assert optimize(from_networkx(GRAPH)).value == max_cut(GRAPH)
    loaded = load_graph(Data(edge_index=INDEX, edge_weight=TENSOR, edge_attr=-TENSOR, num_nodes=12))
    assert (loaded.num_nodes, loaded.total_weight) == (12, sum(WEIGHTS))
    assert load_graph(Data(edge_index=INDEX, edge_attr=TENSOR[:, None])).total_weight == sum(WEIGHTS)
    features = Data(edge_index=INDEX, edge_attr=torch.stack([TENSOR, -TENSOR], 1))
    with pytest.raises(InputError, match=r"any of 'edge_attr\[0\]', 'edge_attr\[1\]'"):
        load_graph(features)
    assert load_graph(features, weight="none").total_weight == len(WEIGHTS)
    assert load_graph(features, weight="edge_attr[1]").total_weight == -sum(WEIGHTS)


def test_a_directed_ring_has_as_many_edges_as_nodes():
    ring = nx.DiGraph([(node, (node + 1) % 4, {"weight": node + 2}) for node in range(4)])
    with pytest.raises(InputError, match="could belong to either"):
        load_graph(from_networkx(ring))
    with pytest.warns(InputWarning, match="directions"):
        assert load_graph(from_networkx(ring), weight="weight").total_weight == ring.size("weight")


def test_a_batch_is_several_graphs():
    rings = [from_networkx(nx.cycle_graph(nodes)) for nodes in (4, 6, 10)]
    with pytest.raises(InputError, match="holds 3 graphs"):
        load_graph(Batch.from_data_list(rings))
    assert load_graph(Batch.from_data_list(rings[:1])).num_edges == 4


def test_an_edge_index_keeps_the_nodes_that_it_states():
    index = EdgeIndex(torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]]), sparse_size=(5, 5))
    for source in (index, (index, None), Data(edge_index=index)):
        assert load_graph(source).num_nodes == 5


@pytest.mark.parametrize(
    "source", [[[0, 1, 2], [1, 2, 3]], np.array([[0, 1, 2], [1, 2, 3]]), torch.tensor([[0, 1], [1, 2]])]
)
def test_a_short_edge_index_is_refused_until_it_is_marked_as_one(source):
    with pytest.raises(InputError, match=r"pass \(edge_index, None\)"):
        load_graph(source)
    assert load_graph((source, None)).total_weight == len(source[0])


@pytest.mark.parametrize("seed", range(10))
def test_pysat_formulas_against_its_own_solver(seed):
    rng = np.random.default_rng(seed)
    formula = WCNF()
    for at in range(30):
        is_hard = at < 3
        length = rng.integers(2 if is_hard else 1, 3)
        clause = (rng.choice(9, length, replace=False) + 1) * rng.choice([-1, 1])
        limit = 2**58 if seed % 2 else 9
        weight = None if is_hard else int(rng.integers(1, limit) >> 8) + 1
        formula.append(clause.tolist(), weight)
    with RC2(formula.copy()) as oracle:
        oracle.compute()
        s = optimize(formula)
        assert s.value == sum(formula.wght) - oracle.cost <= s.bound <= sum(formula.wght) and s.optimal
    assert optimize(CNF(from_clauses=[[1, 2], [-1, 2], [1, -2], [-1, -2]])).value == 3


PAULIS = [
    ("ZZII", 1.0),
    ("IZZI", -2),
    ("ZIZI", 1.5),
    ("IIIZ", 0.5),
    ("ZIII", -0.25),
    ("IIII", 3),
    ("ZZII", 1 + 0j),
]
OPERATOR = SparsePauliOp.from_list(PAULIS)


@pytest.mark.parametrize(
    "source",
    [
        PAULIS,
        OPERATOR,
        OPERATOR.to_sparse_list(),
        [(Pauli(label), c) for label, c in PAULIS],
        dict(OPERATOR.simplify().to_list()),
    ],
    ids=["list", "operator", "sparse list", "Pauli objects", "dict"],
)
def test_pauli_terms_against_the_operator_s_matrix(source):
    s = optimize(source)
    energies = OPERATOR.to_matrix().diagonal().real
    state = sum((spin < 0) << qubit for qubit, spin in s.assignment.items())
    assert s.value == energies.min() == energies[state]


def test_an_operator_with_its_offset():
    operator, offset = Maxcut(nx.cycle_graph(5)).to_quadratic_program().to_ising()
    assert optimize((operator, offset)).value == optimize((operator.to_list(), offset)).value == -4


def test_a_wide_operator_is_never_a_matrix():
    ring = SparsePauliOp.from_sparse_list([("ZZ", [i, (i + 1) % 301], 1) for i in range(301)], 301)
    assert optimize(ring).value == -299 and optimize(PauliList(["-ZZ", "ZI"])).value == -2


@pytest.mark.parametrize(("sense", "best"), [("minimize", min), ("maximize", max)])
def test_a_quadratic_program_keeps_its_sense_names_and_constant(sense, best):
    rng = np.random.default_rng(0)
    program = QuadraticProgram()
    program.binary_var_list(6, name="pick")
    getattr(program, sense)(2.5, rng.integers(-9, 9, 6), rng.integers(-9, 9, (6, 6)))
    s = optimize(program)
    value = best(map(program.objective.evaluate, map(list, itertools.product((0, 1), repeat=6))))
    assert s.value == value == program.objective.evaluate(s.assignment)
    assert solve(program, "pgw", out="run").objective == resume("run").objective == value


def test_fields_with_couplings_and_a_matrix_with_an_offset():
    couplings = np.array([[0, 2], [0, 0]])
    for source in (
        ({"a": 1}, {("a", "b"): 2}),
        ([1, 0], couplings),
        (torch.tensor([1, 0]), couplings.tolist()),
    ):
        assert optimize(source).value == -3 and optimize((*source, 1), kind="ising").value == -2
    assert optimize((None, couplings)).value == -2
    for matrix in (np.array([[-3, 4], [0, -2]]), [[-3, 4], [0, -2]]):
        assert optimize((matrix, 10)).value == optimize((matrix, 10), kind="qubo").value == 7


class Stranger:
    def __iter__(self):
        raise AssertionError("iterated")

    def __array__(self, *_, **__):
        raise AssertionError("made into an array")


def program_with(change):
    program = QuadraticProgram()
    program.binary_var_list(2)
    change(program)
    return program


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (Stranger, "not .*Stranger"),
        (lambda: [Stranger(), Stranger()], "not .*Stranger"),
        (lambda: [[Stranger()] * 4] * 4, "not .*Stranger"),
        (lambda: (Stranger(), 1.0), "not .*Stranger"),
        (lambda: ({0: 1}, Stranger(), 1.0), "must be"),
        (lambda: QuantumCircuit(2), "qiskit's QuantumCircuit"),
        (lambda: Statevector.from_label("00"), "qiskit's Statevector"),
        (HeteroData, "torch_geometric's HeteroData"),
        (Data, "no edge_index"),
        (lambda: (INDEX, TENSOR[1:]), "as many real weights"),
        (lambda: Data(edge_index=INDEX, num_nodes=3), "num_nodes is 3"),
        (lambda: SparsePauliOp(["XZ"]), "X or Y"),
        (lambda: SparsePauliOp(["ZZ"], [1j]), "not a real number"),
        (lambda: [("ZZ", 1), ("ZZI", 1)], "one letter for each"),
        (lambda: {("a", "b", "c"): 1}, "need kind="),
        (
            lambda: program_with(
                lambda p: (
                    p.continuous_var(0, 5, "n"),
                    p.minimize(linear={"n": -1}, quadratic={("n", "n"): 3}),
                )
            ),
            "'n' is continuous",
        ),
    ],
)
def test_anything_else_is_refused_by_name(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source())


def triangle(*names):
    return nx.Graph([(u, v, dict.fromkeys(names, w)) for u, v, w in ((0, 1, 5), (1, 2, 7), (0, 2, 1))])


def written(graph):
    nx.write_edgelist(graph, "graph.txt")
    return "graph.txt"


@pytest.mark.parametrize("form", [nx.Graph, lambda graph: graph.edges(data=True), written])
def test_numbers_on_edges_that_may_be_weights_are_refused(form):
    with pytest.raises(InputError, match=r"'zip' may or may not be weights.*weight="):
        load_graph(form(triangle("zip", "id")))
    with pytest.raises(InputError, match=r"any of 'cost', 'toll'.*weight="):
        load_graph(form(triangle("cost", "toll")))
    assert optimize(form(triangle("value", "year"))).value == 12
    both = form(triangle("cost", "toll"))
    assert [optimize(both, weight=name).value for name in ("toll", "none")] == [12, 2]
    assert (
        optimize(form(triangle("weight", "cost"))).value == 12 and optimize(form(triangle("id"))).value == 2
    )


def test_a_frame_s_only_column_of_amounts_holds_the_weights():
    assert load_graph(pd.DataFrame({"source": ["a"], "target": ["b"], "cost": [3]})).total_weight == 3


TERMS = "0 0 -1\n1 1 2\n2 2 -2\n0 2 1.5\n"


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("a.qubo", f"c scale : 2.5\nc offset : -1.5\np qubo 0 3 3 1\n{TERMS}", -8.75),
        ("a.qubo", f"c id : 7\nc a\nc b\nc sense : max\np qubo 0 3 3 1\nc scale = 2\n{TERMS}", 4),
        ("a.coo", f"# vartype=BINARY\n# scale=-1\n{TERMS}# offset=1\n", -3),
        ("a.coo", f"# vartype=BINARY\n# scale: small\n{TERMS}", -2),
    ],
)
def test_a_scale_and_an_offset_in_comments(name, text, value):
    Path(name).write_text(text)
    assert optimize(name).value == value


@pytest.mark.parametrize(
    "text", ["0 1 2 -1\n1 2 3 1\n0 2 3 -2\n1 2 4 1\n0 3 4 1\n2 3 4 1\n", "0 1 2 -1\n0 3 0.5\n2 0.25\n"]
)
def test_terms_of_three_variables_are_not_taken_for_a_choice_of_weights(text):
    Path("terms.txt").write_text(text)
    rows = [[float(cell) for cell in line.split()] for line in text.splitlines()]
    spins = 2 * all_assignments(5) - 1
    energies = sum(row[-1] * spins[:, np.array(row[:-1], int)].prod(axis=1) for row in rows)
    assert optimize("terms.txt", kind="ising").value == energies.min()


@pytest.mark.parametrize("comment", ["// by hand\n", "/* by\nhand */ ", "# by hand\n"])
def test_json_with_comments(comment):
    nodes = '"nodes": [{"id": "a//b"}, {"id": "#c"}]'
    links = '"links": [{"source": "a//b", "target": "#c"}]'
    Path("graph").write_text(f"{comment}{{{nodes},{comment}{links}}}")
    assert load_graph("graph").labels == ("a//b", "#c")
