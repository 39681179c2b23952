"""One small problem through every form of source, with weights from 1e-17 to 1e18, against fractions."""

import itertools
import json
import warnings
from fractions import Fraction
from pathlib import Path

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from pysat.formula import WCNF
from scipy import sparse
from torch_geometric.data import Data

from agents import resume, solve, solve_qubo
from hyperplane_env import InputWarning, load_graph, optimize

N = 5


def whole(rng, top):
    return (
        int(rng.choice([-1, 1])) * (10 ** int(rng.choice([0, top // 2, top])) + int(rng.integers(-3, 4))) or 1
    )


DRAWS = {
    "whole to 1e16": lambda rng: whole(rng, 16),
    "whole to 1e18": lambda rng: whole(rng, 18),
    "any whole": lambda rng: int(rng.integers(-(10**18), 10**18)),
    "tiny": lambda rng: float(rng.integers(1, 10) * rng.choice([-1e-17, 1e-17])),
    "floats of every size": lambda rng: float(rng.normal() * 10.0 ** rng.integers(-17, 19)),
    "cancelling": lambda rng: float(rng.choice([1e18, -1e18, 1e17, -1e17, 1, -1, 0.5, 1e-17])),
    "whole beside fractions": lambda rng: whole(rng, 17) if rng.random() < 0.6 else float(rng.normal()),
}


def matrix(terms):
    cells = [[0] * N for _ in range(N)]
    for u, v, w in terms:
        cells[u][v] = w
    return cells


def array(cells):
    """In the one type that holds them."""
    plain = np.array(cells)
    return plain if plain.tolist() == cells else np.array(cells, object)


def file(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def rows(terms, base=0, tag=""):
    return [f"{tag}{u + base} {v + base} {w!r}" for u, v, w in terms]


def directed(terms):
    graph = nx.empty_graph(N, nx.DiGraph)
    graph.add_weighted_edges_from(terms)
    return graph


def numeric(cells):
    values = array(cells)
    if values.dtype == object:
        raise TypeError("no one type holds these")
    return values


def saved(name, write, *arguments):
    write(*arguments, name)
    return name


def edge_index(terms):
    *ends, weights = map(list, zip(*terms, strict=True))
    return torch.tensor(ends), torch.tensor(numeric(weights))


FORMS = {
    "dict": lambda t: {(u, v): w for u, v, w in t},
    "triples": list,
    "lists": matrix,
    "array": lambda t: array(matrix(t)),
    "tensor": lambda t: torch.tensor(numeric(matrix(t))),
    "sparse": lambda t: sparse.csc_array(numeric(matrix(t))),
    "frame": lambda t: pd.DataFrame(array(matrix(t))),
    "frame of edges": lambda t: pd.DataFrame(np.array(t, object), columns=["source", "target", "weight"]),
    "networkx": directed,
    "igraph": lambda t: igraph.Graph(N, [e[:2] for e in t], True, edge_attrs={"weight": [e[2] for e in t]}),
    "edge_index": edge_index,
    "Data": lambda t: Data(None, *edge_index(t)[:1], edge_weight=edge_index(t)[1], num_nodes=N),
    "edge list": lambda t: file("a.edges", *rows(t)),
    "csv": lambda t: file("a.csv", "source;target;weight", *(f"{u};{v};{w!r}" for u, v, w in t)),
    "rudy": lambda t: file("a.rudy", f"{N} {len(t)}", *rows(t, 1)),
    "dimacs": lambda t: file("a.col", f"p edge {N} {len(t)}", *rows(t, 1, "e ")),
    "mtx": lambda t: file(
        "a.mtx", "%%MatrixMarket matrix coordinate real general", f"{N} {N} {len(t)}", *rows(t, 1)
    ),
    "pajek": lambda t: file("a.net", f"*Vertices {N}", "*Arcs", *rows(t, 1)),
    "dense": lambda t: file(
        "a.txt",
        ",".join(["", *"abcde"]),
        *(f"{n},{repr(r)[1:-1]}" for n, r in zip("abcde", matrix(t), strict=True)),
    ),
    "json": lambda t: file("a.json", json.dumps(nx.node_link_data(directed(t), edges="links"))),
    "graphml": lambda t: saved("a.graphml", nx.write_graphml, directed(t)),
    "npy": lambda t: saved("a.npy", lambda cells, name: np.save(name, cells), numeric(matrix(t))),
}


def objective(terms, kind, z):
    factor = {
        "maxcut": lambda u, v: z[u] != z[v],
        "qubo": lambda u, v: z[u] * z[v],
        "ising": lambda u, v: z[u] * (z[v] if u != v else 1),
    }[kind]
    return sum(Fraction(w) * factor(u, v) for u, v, w in terms)


def check(s, reached, best, sign, sizes):
    """`sizes` are those of the problem's numbers."""
    integral = all(size.denominator == 1 for size in sizes)
    last_digits = Fraction(1, 10**13) * abs(best)
    # Two floats hold a sum to 106 bits.
    assert abs(s.value - reached) <= (0 if integral else abs(reached) / 2**52 + sum(sizes) / 2**100)
    assert sign * s.value <= sign * s.bound and sign * (best - Fraction(s.bound)) <= (
        0 if integral else last_digits
    )
    if s.optimal:
        assert sign * (best - reached) <= (0 if integral else sum(sizes) / 10**11)
    else:
        assert not integral or sum(sizes) > 2**57


def by_position(assignment):
    """Every form's labels sort as the variables do."""
    return [assignment[label] for label in sorted(assignment)]


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("kind", ["maxcut", "qubo", "ising"])
def test_every_form(kind, draw):
    sign = 1 if kind == "maxcut" else -1
    tried = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        pairs = (
            itertools.combinations(range(N), 2) if kind == "maxcut" else itertools.product(range(N), repeat=2)
        )
        terms = [(u, v, DRAWS[draw](rng)) for u, v in pairs]
        states = itertools.product((-1, 1) if kind == "ising" else (0, 1), repeat=N)
        best = sign * max(sign * objective(terms, kind, z) for z in states)
        for name, form in FORMS.items():
            try:
                source = form(terms)
            except TypeError:
                continue
            print(seed, name)
            s = optimize(source, kind=kind)
            tried += 1
            reached = objective(terms, kind, by_position(s.assignment))
            check(s, reached, best, sign, [abs(Fraction(w)) for *_, w in terms])
    assert tried > 60


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("in_a_file", [False, True])
def test_clauses(draw, in_a_file):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        formula = WCNF()
        for at in range(10):
            clause = (rng.choice(N, 2 if at < 2 else rng.integers(1, 3), replace=False) + 1) * rng.choice(
                [-1, 1], 1
            )
            formula.append(clause.tolist(), None if at < 2 else abs(DRAWS[draw](rng)))
        formula.append([N], 1e-17 if draw == "tiny" else 1)
        weighted = [*zip(formula.wght, formula.soft, strict=True)]
        lines = [
            " ".join(map(str, [w, *one, 0])) for w, one in (*weighted, *(("h", one) for one in formula.hard))
        ]

        def met(z, formula=formula, weighted=weighted):
            def holds(literals):
                return any(z[abs(literal) - 1] == (literal > 0) for literal in literals)

            return (
                sum(Fraction(w) * holds(one) for w, one in weighted) if all(map(holds, formula.hard)) else -1
            )

        s = optimize(file("a.wcnf", *lines) if in_a_file else formula)
        sizes = [Fraction(w) for w in formula.wght]
        best = max(map(met, itertools.product((0, 1), repeat=N)))
        penalties = [20 * sum(sizes)] if sum(sizes) > 2**50 else []
        check(s, met(by_position(s.assignment)), best, 1, [*sizes, *penalties])
        assert s.bound <= sum(sizes) * (1 + Fraction(1, 2**52))


def test_sums_of_whole_numbers_stay_exact():
    big = 10**16
    s = optimize(np.array([[0, big, big + 1], [big, 0, big + 1], [big + 1, big + 1, 0]]))
    assert (s.value, s.optimal) == (2 * big + 2, True)
    assert optimize({(0, 1): 10**18, (1, 2): 10**18 + 1, (0, 2): 10**18 + 1}).value == 2 * 10**18 + 2
    s = optimize({("x", "y"): -1e17, ("y", "x"): -1, ("x", "x"): 1e17}, kind="qubo")
    assert (s.value, s.optimal) == (-1, True)
    repeated = sparse.coo_array(([1e17, 1, 2], ([0, 0, 0], [1, 1, 1])), shape=(2, 2))
    assert load_graph(repeated).total_weight == 10**17 + 3
    model = dimod.BQM({"x": -(big + 1)}, {}, big, "BINARY", dtype=object)
    assert optimize(model).value == optimize(({("x", "x"): -big}, big - 1)).value == -1
    assert solve_qubo({("x", "x"): -big}, big + 1, algo="pgw").objective == 1


def test_a_run_keeps_what_floats_lose():
    terms = {("x", "y"): -1e17, ("y", "x"): -0.5, ("x", "x"): 1e17}
    first = solve(terms, "pgw", kind="qubo", out="run")
    assert resume("run").to_dict()["problem"] == first.to_dict()["problem"] and first.objective_bound <= -0.5


def test_a_bound_is_never_above_the_weight_of_all_soft_clauses():
    edges = nx.gnp_random_graph(60, 0.5, seed=1).edges
    source = file(
        "a.wcnf", *(f"1 {i + 1} 0" for i in range(60)), *(f"h {-u - 1} {-v - 1} 0" for u, v in edges)
    )
    assert optimize(source).bound <= 60 >= optimize(source, time_limit=0).bound
    assert solve(source, "pgw", refine_effort=0.1).objective_bound <= 60
