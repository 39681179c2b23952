"""Partitions with node weights, an imbalance, and nodes together or apart, against brute force."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import gymnasium as gym
import igraph
import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, random_graph

from agents import resume, solve
from hyperplane_env import InputError, InputWarning, load_graph, optimize
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.parts import listing


def allowed(
    points, parts, sizes=None, imbalance=None, node_weights=None, together=(), apart=(), fixed=None, **_
):
    """Which rows of labels keep the keywords, by their definitions."""
    nodes = points.shape[1]
    keeps = np.ones(len(points), bool)
    members = points[:, :, None] == np.arange(parts)
    if imbalance is not None:
        tenths = np.rint(10 * np.asarray(np.ones(nodes) if node_weights is None else node_weights)).astype(
            int
        )
        share = Fraction(int(tenths.sum()), 10 * parts)
        if not (tenths % 10).any():
            share = math.ceil(share)
        most = (1 + Fraction(str(imbalance))) * share
        keeps &= (tenths @ members).max(axis=1) <= math.floor(10 * most)
    if sizes:
        counts = members.sum(axis=1)
        keeps &= np.ptp(counts, axis=1) <= 1 if sizes == "equal" else (counts == sizes).all(axis=1)
    for groups, relation in ((together, np.equal), (apart, np.not_equal)):
        for one, other in (pair for group in groups for pair in itertools.combinations(group, 2)):
            keeps &= relation(points[:, one], points[:, other])
    for node, part in (fixed or {}).items():
        keeps &= points[:, node] == part
    return keeps


def tiny_case(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(4, 8))
    parts = int(rng.integers(2, 5))
    graph = random_graph(nodes, rng.choice([0.1, 0.6, 0.9]), rng.choice(["unit", "signs"]), seed)

    def groups(least):
        return [
            rng.choice(nodes, rng.choice([2, 2, 3]), False).tolist() for _ in range(rng.integers(least, 3))
        ]

    options = {
        "parts": parts,
        "minimize": bool(rng.integers(2)),
        "together": groups(0)[:1],
        "apart": groups(1),
    }
    if (balance := rng.random()) < 0.6:
        options["imbalance"] = float(rng.choice([0, 0.03, 0.2, 0.5]))
        options["node_weights"] = [None, rng.integers(0, 7, nodes), rng.integers(1, 30, nodes) / 10][seed % 3]
        options["apart"] = options["apart"][seed % 2 :]
    elif balance < 0.85:
        options["sizes"] = (
            "equal" if seed % 2 else tuple(rng.multinomial(nodes, [1 / parts] * parts).tolist())
        )
    if rng.random() < 0.3:
        options["fixed"] = {int(rng.integers(nodes)): int(rng.integers(parts)) for _ in range(2)}
    return graph, options


def check_tiny_case(seed, **aims):
    graph, options = tiny_case(seed)
    points = np.array(list(itertools.product(range(options["parts"]), repeat=len(graph))))
    points = points[allowed(points, **options)]
    try:
        s = optimize(graph, seed=seed, **options, **aims)
    except InputError:
        assert not len(points)
        return "refused"
    if not len(points):
        assert not s.feasible and (s.status, s.value, s.assignment) == ("infeasible", None, None)
        return "infeasible"
    cuts = sum(
        (w * (points[:, u] != points[:, v]) for u, v, w in graph.edges(data="weight")), 0 * points[:, 0]
    )
    assert s.optimal and s.value == s.bound == (cuts.min() if options["minimize"] else cuts.max())
    for value, assignment in s.alternatives:
        assert cuts[(points == [assignment[node] for node in range(len(graph))]).all(axis=1)].tolist() == [
            value
        ]
    return "optimal"


@pytest.mark.batches(4)
@pytest.mark.parametrize("aims", [{"time_limit": 20}, {"n_best": 3}], ids=["dolls", "listed"])
def test_tiny_cases(aims, batch):
    outcomes = {check_tiny_case(seed, **aims) for seed in range(400 * batch, 400 * batch + 400)}
    assert outcomes == {"refused", "infeasible", "optimal"}


def test_neighbours_keep_the_conditions(monkeypatch):
    monkeypatch.setattr(listing, "_MOST_FREE", 0)
    assert "optimal" in {check_tiny_case(seed, n_best=4, prove=True) for seed in range(12)}


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("balance", ["imbalance", "sizes", "none"])
def test_every_answer_on_the_way_keeps_the_conditions(weights, minimize, balance):
    rng = np.random.default_rng(0)
    graph = random_graph(400, 0.02, weights)
    pairs = rng.permutation(400)[:120].reshape(-1, 2).tolist()
    options = {"parts": 5, "together": pairs[:20], "apart": [*pairs[20:], [pair[0] for pair in pairs[:5]]]}
    options |= {
        "imbalance": {"imbalance": 0.01, "node_weights": rng.integers(1, 90, 400) / 10},
        "sizes": {"sizes": (20, 60, 80, 100, 140)},
        "none": {"fixed": {pairs[0][1]: 3}},
    }[balance]
    seen = []
    s = optimize(graph, time_limit=0.15, minimize=minimize, callback=seen.append, **options)
    points = np.array([[one.assignment[node] for node in range(400)] for one in (*seen, s)])
    assert allowed(points, **options).all() and (s.bound - s.value) * (-1) ** minimize >= 0
    assert optimize(graph, time_limit=0, minimize=minimize, start=s, **options).value == s.value


@pytest.mark.parametrize("has_metis", [True, False])
def test_a_weighted_grid_is_cut_nearly_straight(monkeypatch, has_metis):
    """A column of its left half weighs three of the right, so the best four parts have straight borders."""
    if not has_metis:
        monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    graph = nx.grid_2d_graph(60, 60)
    nx.set_node_attributes(graph, {node: 3 if node[0] < 30 else 1 for node in graph}, "load")
    s = optimize(graph, parts=4, minimize=True, imbalance=0.03, node_weights="load")
    loads = np.bincount(list(s.assignment.values()), [load for _, load in graph.nodes(data="load")])
    assert loads.max() <= 1.03 * 1800 and s.value <= 123


@pytest.mark.parametrize("weight", [1, 0.01, 1e-9, 2.5])
def test_the_unit_of_the_weights_does_not_switch_the_imbalance_off(weight):
    s = optimize(nx.path_graph(100), minimize=True, imbalance=0.03, node_weights=[weight] * 100)
    assert s.value == 1 and 49 <= sum(s.assignment.values()) <= 51


@pytest.mark.parametrize(
    ("weights", "feasible"),
    [
        ([1, 1, 1], True),
        ([0.5, 0.5, 0.5], False),
        ([0.1, 0.2, 0.3], True),
        ([1e12 + 0.5, 1e12 + 0.5, 0.25], False),
    ],
)
def test_only_integer_weights_round_the_limit_up(weights, feasible):
    s = optimize(nx.path_graph(3), imbalance=0, node_weights=weights)
    assert s.feasible == feasible and s.status == ("optimal" if feasible else "infeasible")


def test_many_fractions_that_fill_a_part_exactly_fit_it():
    halves = [range(1000), range(1000, 2000)]
    s = optimize(nx.path_graph(2000), imbalance=0, node_weights=[0.001] * 2000, together=halves)
    assert s.value == 1


PATH = nx.path_graph("abcdef")
LOADS = dict(zip("abcdef", (5, 1, 1, 1, 1, 1), strict=True))


def test_weights_come_in_many_forms():
    graph = PATH.copy()
    nx.set_node_attributes(graph, LOADS, "load")
    Path("named.csv").write_text("node,load\n" + "".join(f"{n},{w}\n" for n, w in reversed(LOADS.items())))
    Path("plain.txt").write_text("5\n1\n1\n1\n1\n1\n")
    Path("path.graph").write_text("6 5 010\n5 2\n1 1 3\n1 2 4\n1 3 5\n1 4 6\n1 5\n")
    with pytest.warns(InputWarning, match="only with imbalance"):
        loaded = load_graph("path.graph")
    forms = [LOADS, [*LOADS.values()], np.array([[*LOADS.values()]]).T, "load", Path("named.csv")]
    forms.append(graph.nodes(data="load"))
    cases = [*((graph, form) for form in forms), (igraph.Graph.from_networkx(graph), "load")]
    for source, weights in (*cases, ("path.graph", "plain.txt"), ("path.graph", None), (loaded, None)):
        s = optimize(source, minimize=True, imbalance=0, node_weights=weights)
        assert list(s.assignment.values()) == [0, 1, 1, 1, 1, 1] and s.optimal


def test_sizes_on_a_file_with_node_weights_must_say_what_counts():
    Path("path.graph").write_text("6 5 010\n5 2\n1 1 3\n1 2 4\n1 3 5\n1 4 6\n1 5\n")
    with pytest.raises(InputError, match=r"imbalance=.*node_weights='none'"):
        optimize("path.graph", sizes="equal", minimize=True)
    for balance in ({"sizes": "equal"}, {"imbalance": 0}):
        s = optimize("path.graph", minimize=True, node_weights="none", **balance)
        assert list(s.assignment.values()) == [0, 0, 0, 1, 1, 1]
    assert solve("path.graph", "pgw", sizes="equal", node_weights="none", out="run").objective == 5
    assert resume("run").objective == 5


def test_the_command_reads_groups_from_files(capsys):
    Path("g.csv").write_text("source,target\nAnn Lee,Bo\nBo,Cy\nCy,Di\n")
    Path("together.csv").write_text("# friends\nAnn Lee, Di\n")
    Path("apart.txt").write_text("Cy Di\n")
    flags = ["--minimize", "--imbalance", "0", "--together", "together.csv", "--apart", "apart.txt"]
    assert main(["g.csv", *flags]) == 0 and "Ann Lee=0 Bo=1 Cy=1 Di=0" in capsys.readouterr().out
    Path("apart.txt").write_text("Bo Cy\nBo Di\nCy Di\n")
    assert main(["g.csv", "--apart", "apart.txt"]) == 3 and "Proved infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (
            {"imbalance": 0, "node_weights": LOADS, "parts": 3},
            "'a' weighs 5, but no part may hold more than 4",
        ),
        ({"sizes": "equal", "together": ["abcd"]}, "groups of two or more"),
        ({"sizes": "equal", "together": [tuple("abcd")]}, "'a' with the 3 .* more than 3"),
        ({"together": [("a", "b"), ("b", "c")], "apart": [("a", "c")]}, "'a' and 'c' .* apart and together"),
        ({"together": [("a", "b")], "fixed": {"a": 0, "b": 1}}, "together, but fixed"),
        ({"apart": [("a", "b")], "fixed": {"a": 1, "b": 1}}, "same fixed part"),
        ({"apart": [tuple("abc")]}, "only 2 parts"),
        ({"apart": [("a", "z")]}, "'z', which is not a node"),
        ({"apart": ("a", "b")}, "groups of two or more"),
        ({"apart": "nowhere.txt"}, "cannot be read"),
        ({"imbalance": 0, "fixed": dict.fromkeys("abcd", 0)}, "overfills part 0"),
        ({"imbalance": -1}, "imbalance"),
        ({"imbalance": 0.1, "sizes": (2, 4)}, "takes no sizes"),
        ({"imbalance": 0.1, "kind": "qubo"}, "for cutting a graph"),
        ({"node_weights": LOADS}, "give one too"),
        ({"imbalance": 0, "node_weights": np.ones((6, 2))}, "several weights"),
        ({"imbalance": 0, "node_weights": "load"}, "'a' no weight"),
        ({"imbalance": 0, "node_weights": [1, 2]}, "2 node_weights"),
        ({"imbalance": 0, "node_weights": LOADS | {"b": math.nan}}, "'b' weighs nan"),
        ({"imbalance": 0, "node_weights": LOADS | {"b": "1"}}, "not a number"),
    ],
)
def test_what_cannot_be_met_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        optimize(PATH, **given)


def test_several_weights_in_a_metis_file_and_the_environment_are_refused():
    Path("two.graph").write_text("2 1 010 2\n1 2 2\n3 4 1\n")
    with pytest.raises(InputError, match="several weights"):
        optimize("two.graph", imbalance=0.1)
    for call in (
        lambda: gym.make("HyperplaneRounding-v0", graph=PATH, imbalance=0.1),
        lambda: solve(PATH, apart=[("a", "b")]),
    ):
        with pytest.raises(InputError, match="use optimize"):
            call()
