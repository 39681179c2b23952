"""Parts through `optimize` and the command, against brute force and NetworkX."""

import itertools
import json
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from hyperplane_env import InputError, InputWarning, optimize
from hyperplane_env.solver.cli import main


def recount(graph, assignment):
    return sum(w for u, v, w in graph.edges(data="weight", default=1) if assignment[u] != assignment[v])


def fits(assignment, parts, sizes):
    counts = [list(assignment.values()).count(part) for part in range(parts)]
    if sum(counts) != len(assignment):
        return False
    return sizes is None or (max(counts) - min(counts) <= 1 if sizes == "equal" else counts == list(sizes))


def signature(assignment, sizes, fixed):
    """Equal for assignments that differ only in the names of interchangeable parts."""
    return frozenset(
        (
            frozenset(node for node in assignment if assignment[node] == part),
            part if part in fixed.values() else None,
        )
        for part in set(assignment.values())
    )


def tiny(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 8))
    parts = int(rng.integers(2, 5))
    graph = nx.gnp_random_graph(nodes, rng.uniform(0.2, 1), seed)
    for edge in graph.edges.values():
        edge["weight"] = [1, int(rng.integers(-9, 10)), float(rng.normal()), int(rng.integers(10**15))][
            seed % 4
        ]
    sizes = [None, None, "equal", tuple(rng.multinomial(nodes, np.ones(parts) / parts).tolist())][
        rng.integers(4)
    ]
    parts = min(parts, nodes) if sizes == "equal" else parts
    options = {"parts": parts, "sizes": sizes, "minimize": bool(rng.integers(2))}
    if sizes is None and nodes < 6 and rng.random() < 0.4:
        options["parts"] = "any"
        parts = nodes
    every = [dict(enumerate(labels)) for labels in itertools.product(range(parts), repeat=nodes)]
    every = [one for one in every if fits(one, parts, sizes)]
    some = every[rng.integers(len(every))]
    fixed = {int(node): some[node] for node in rng.permutation(nodes)[: rng.integers(4) * rng.integers(2)]}
    return graph, options | {"fixed": fixed}, parts, [one for one in every if fixed.items() <= one.items()]


@pytest.mark.filterwarnings("ignore::hyperplane_env.InputWarning")
@pytest.mark.batches(4)
def test_tiny_problems_match_brute_force(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        graph, options, _, every = tiny(seed)
        sizes = options["sizes"]
        fixed = options["fixed"]
        distinct = {signature(one, sizes, fixed): recount(graph, one) for one in every}
        values = sorted(distinct.values(), reverse=not options["minimize"])
        proved = optimize(graph, prove=True, **options)
        assert proved.optimal and proved.value == pytest.approx(values[0], rel=1e-14, abs=1e-14), seed
        listed = optimize(graph, n_best=6, **options).alternatives
        assert [value for value, _ in listed] == pytest.approx(values[:6]), seed
        for value, one in [*listed, (proved.value, proved.assignment)]:
            assert one in every and recount(graph, one) == pytest.approx(value), seed


@pytest.mark.parametrize("limit", [0, 0.05, None])
@pytest.mark.parametrize(
    "options",
    [
        {"parts": 3},
        {"parts": 200},
        {"parts": "any", "minimize": True},
        {"sizes": "equal"},
        {"parts": 7, "sizes": "equal", "minimize": True},
        {"parts": 150, "sizes": "equal"},
        {"sizes": (11, 0, 290), "minimize": True},
    ],
    ids=str,
)
def test_every_answer_is_sound_whatever_stops_the_run(options, limit):
    graph = nx.gnm_random_graph(301, 700, 1)
    rng = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: int(rng.integers(-3, 9)) for edge in graph.edges}, "weight")
    parts = 301 if options.get("parts") == "any" else options.get("parts") or len(options["sizes"])
    parts = 2 if options == {"sizes": "equal"} else parts
    fixed = {5: 0, 9: 0}
    seen = []
    best = optimize(graph, time_limit=limit, fixed=fixed, n_best=3, callback=seen.append, **options)
    for solution in (*seen, best):
        for value, one in solution.alternatives:
            assert fits(one, parts, options.get("sizes")) and fixed.items() <= one.items()
            assert recount(graph, one) == value
        assert (solution.bound - best.value) * (-1 if options.get("minimize") else 1) >= 0
    assert len({signature(one, None, fixed) for _, one in best.alternatives}) == len(best.alternatives)
    # With another seed, only the start can lead back to this answer. A better one is welcome too.
    again = optimize(graph, time_limit=0, fixed=fixed, start=best, seed=1, **options)
    assert (again.value - best.value) * (-1 if options.get("minimize") else 1) >= 0


def test_planted_structure_is_found():
    grid = nx.grid_2d_graph(40, 60)
    assert optimize(grid, sizes="equal", minimize=True).value == 40
    assert optimize(grid, parts=4, sizes="equal", minimize=True, target=100, time_limit=20).value == 100
    colourable = nx.random_partition_graph([40] * 5, 0, 0.3, seed=1)
    assert optimize(colourable, parts=5).optimal
    signed = nx.random_partition_graph([6] * 200, 1, 0.004, seed=2)
    nx.set_edge_attributes(signed, {(u, v): 1 if u // 6 == v // 6 else -1 for u, v in signed.edges}, "weight")
    clusters = optimize(signed, parts="any", minimize=True)
    assert clusters.optimal and set(Counter(clusters.assignment.values()).values()) == {6}


@pytest.mark.parametrize("options", [{"parts": 3}, {"sizes": "equal"}])
def test_thirty_nodes_are_proved_and_a_seed_repeats(options):
    assert optimize("er:30:0.5:1", prove=True, **options).optimal
    first, second = (optimize("er:200:0.1:1", seed=3, threads=threads, **options) for threads in (1, 2))
    assert first.assignment == second.assignment and first.bound == second.bound and first.bound_proved
    assert pickle.loads(pickle.dumps(first)).assignment == first.assignment


def test_two_parts_alone_are_max_cut():
    assert optimize("er:90:0.2:1", parts=2).assignment == optimize("er:90:0.2:1").assignment


def test_a_least_cut_between_fixed_nodes_is_the_maximum_flow():
    graph = nx.gnm_random_graph(40, 120, 3)
    solution = optimize(graph, minimize=True, fixed={0: 0, 1: 1}, prove=True)
    assert solution.optimal and solution.value == nx.edge_connectivity(graph, 0, 1)
    rows = [({0: 1}, "==", 0), ({1: 1}, "==", 1)]
    assert optimize(graph, minimize=True, constraints=rows).value == solution.value


def test_far_more_parts_than_nodes_keep_the_fixed_names():
    with pytest.warns(InputWarning, match="a part for each node"):
        solution = optimize(nx.path_graph(3), parts=10**9, fixed={1: 777}, start=[5, 777, 10**8])
    assert solution.value == 2 and solution.assignment[1] == 777


def test_a_start_with_other_sizes_is_brought_to_them():
    assert fits(optimize("er:40:0.2:1", sizes=(10, 30), start=[0] * 40, time_limit=0).assignment, 2, (10, 30))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sizes": (3, 4)}, "sum to 7, but the graph has 10"),
        ({"parts": 1}, "at least 2"),
        ({"parts": 2.5}, "integer"),
        ({"parts": True}, "integer"),
        ({"sizes": (10,)}, "at least two parts"),
        ({"sizes": (11, -1)}, "at least 0"),
        ({"sizes": "even"}, '"equal"'),
        ({"parts": 3, "sizes": (5, 5)}, "2 sizes, but parts is 3"),
        ({"parts": "any", "sizes": "equal"}, "takes no sizes"),
        ({"parts": 11, "sizes": "equal"}, "cannot fill"),
        ({"parts": 3, "kind": "qubo"}, "kind qubo"),
        ({"parts": 3, "maximize": True}, "maximize"),
        ({"parts": 3, "constraints": [({0: 1}, "<=", 0)]}, "two sides"),
        ({"parts": 3, "fixed": {0: 3}}, "from 0 to 2"),
        ({"sizes": (1, 9), "fixed": {0: 0, 1: 0}}, "overfills part 0"),
        ({"parts": 3, "sizes": "equal", "fixed": {node: node // 4 for node in range(8)}}, "overfills"),
        ({"parts": 3, "fixed": {0: 1}, "start": [0] * 10}, "disagree"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize("er:10:0.5:1", **options)


def test_a_trivial_request_gets_a_warning():
    with pytest.warns(InputWarning, match="one part for all"):
        assert optimize("er:10:0.5:1", minimize=True).value == 0


def test_the_flags(tmp_path, capsys):
    out = tmp_path / "answer.json"
    for more in (["--out", str(out)], ["--start", str(out), "--time-limit", "0"]):
        assert main(["er:30:0.3:1", "--sizes", "5,10,15", "--minimize", "--json", *more]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert fits(answer["assignment"], 3, (5, 10, 15)) and answer["sense"] == "minimize"
        assert answer["value"] == json.loads(out.read_text())["value"]
    assert main(["er:30:0.3:1", "--parts", "3"]) == 0 and "3 parts" in capsys.readouterr().out
