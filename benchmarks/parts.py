"""Parts against best-known values, METIS and CVXPY. Name some parts of this script, or none for all."""

import json
import lzma
import sys
import time
from functools import cache, partial

import networkx as nx
import numpy as np
from ablation import lacking, solved_with
from common import (
    RESULTS,
    SEEDS,
    data_folder,
    in_new_process,
    index_of,
    kept,
    median_seconds,
    show,
    spread,
    verdict,
)
from scipy import sparse

from hyperplane_env import load_graph, optimize
from hyperplane_env.sdp.parts import PartsRelaxation
from hyperplane_env.solver.parts.family import PARTS


@cache
def warm_up():
    for problem in PARTS.samples():
        optimize(problem, time_limit=0.3)
    for name in ("G14/2", "G11/2"):
        optimize(case(name)[0], sizes="equal", time_limit=0.3)


def _clique_partitioning(path):
    numbers = np.array((lzma.open if path.suffix == ".xz" else open)(path, "rt").read().split(), float)
    matrix = np.zeros((int(numbers[0]),) * 2)
    matrix[np.triu_indices(len(matrix), 1)] = numbers[1:]
    return load_graph(matrix)


@cache
def rows():
    """By "graph/parts"."""
    return {f"{row['graph']}/{row['parts']}": row for row in index_of("parts", "gset.csv")} | {
        f"{row['file'].split('.txt')[0].split('.col')[0].split('.graph')[0]}/{row['parts']}": row
        for row in index_of("parts")
    }


@cache
def case(name):
    """The graph, the keywords, and the best known cut."""
    row = rows()[name]
    known, options = int(row["best_known"]), {"parts": row["parts"]}
    if "graph" in row:
        return (
            load_graph(f"gset:{row['graph']}"),
            options | {"sizes": {"any": None}.get(row["sizes"], "equal")},
            known,
        )
    path = data_folder() / "parts" / row["file"]
    if row["format"] == "cplib":
        graph = _clique_partitioning(path)
        return graph, options | {"minimize": True}, graph.total_weight - known
    graph = load_graph(path, format=row["format"])
    if row["task"] == "colours":
        return graph, options, graph.total_weight
    return graph, options | {"sizes": "equal", "minimize": True}, known


def recounted(graph, solution):
    parts, network = solution.assignment, nx.from_scipy_sparse_array(graph.adjacency)
    members = {
        part: [at for at, label in enumerate(graph.labels) if parts[label] == part]
        for part in set(parts.values())
    }
    return sum(nx.cut_size(network, nodes, weight="weight") for nodes in members.values()) / 2


def search(name, seconds, seed, beyond=0, solve=optimize):
    """The shortfall and the seconds. It stops at the best known value, or that far `beyond` it."""
    warm_up()
    (graph, options, known), began = case(name), time.perf_counter()
    sign = -1 if options.get("minimize") else 1
    solution = solve(graph, time_limit=seconds, seed=seed, target=known + sign * beyond, **options)
    short, wall = sign * (known - solution.value), time.perf_counter() - began
    if short < 0:
        assert recounted(graph, solution) == solution.value
        RESULTS.mkdir(parents=True, exist_ok=True)
        (RESULTS / f"above-{name.replace('/', '-')}-{seed}.json").write_text(json.dumps(solution.to_dict()))
    return short, wall


def table(names, seconds, beyond=lambda name: 0):
    lines = []
    for name in names:
        short, walls = zip(
            *(kept(search, name, seconds(name), seed, beyond(name)) for seed in SEEDS), strict=True
        )
        figures = [" / ".join(spread(short, 3)[1:]), f"{np.mean(walls):.2f}"]
        lines.append([name, rows()[name]["best_known"], seconds(name), *figures])
        print(*lines[-1], file=sys.stderr, flush=True)
    show(["Graph / parts", "Listed", "Limit, s", "Short", "Mean s"], lines)


def within(share):
    """For a target that is a share of the listed value."""
    return lambda name: -int(share * int(rows()[name]["best_known"]))


def three():
    names = [name for name in rows() if name.endswith("/3")]
    table(
        names,
        lambda name: 10 if case(name)[0].num_nodes <= 2000 else 60,
        lambda name: within(5e-4 * (name == "G81/3"))(name),
    )


def more():
    names = [name for name, row in rows().items() if row.get("sizes") == "any" and row["parts"] != "3"]
    table(names, lambda _: 60, within(5e-4))


def bisection():
    names = [name for name, row in rows().items() if row.get("sizes") == "equal"]
    table(names, lambda _: 60, lambda name: int(name[:3] in ("G58", "G63", "G70", "G81")))


def metis_cut(graph, parts):
    """The best of ten tries at the tightest balance that METIS takes, which may not be exact."""
    import pymetis

    lists = pymetis.CSRAdjacency(graph.adjacency.indptr, graph.adjacency.indices)
    return pymetis.part_graph(parts, lists, options=pymetis.Options(ufactor=1, ncuts=10, seed=1))[0]


def least():
    names = [name for name, row in rows().items() if "least" in row.get("task", "")]
    table(names, lambda _: 10)
    show(["Graph / parts", "METIS"], [[name, metis_cut(case(name)[0], int(name[-1]))] for name in names])


def clusters():
    table([name for name in rows() if name.endswith("/any")], lambda _: 10)
    table([name for name, row in rows().items() if row.get("task") == "colours"], lambda _: 30)


# A method, and a problem that it is for.
ABLATED = (
    ("Multilevel", "4elt/2"),
    ("Reheat", "add20/2"),
    ("Reheat", "G81/3"),
    ("DenseAnneal", "rand500-100/any"),
    ("Tabu", "le450_15a/15"),
    ("Fusion", "G81/3"),
    ("Recoded", "G55/2"),
)


def without(method, name, seed):
    return search(name, 2, seed, solve=partial(solved_with, lacking(method)))


def ablation():
    lines = []
    for method, name in ABLATED:
        lines.append([method, name])
        for gone in (None, method):
            short, walls = zip(*(kept(without, gone, name, seed) for seed in SEEDS), strict=True)
            lines[-1] += [" / ".join(spread(short, 4)[1:]), f"{np.mean(walls):.2f}"]
    show(["Method", "Graph / parts", "With: short", "s", "Without: short", "s"], lines, names=2)


def relaxed(graph, tolerance):
    """The last bound, and the seconds."""
    began, steps = time.perf_counter(), PartsRelaxation(graph, np.zeros(3, int)).falling_bounds(tolerance)
    return min(found[0] for found in steps if found), time.perf_counter() - began


def bounds():
    import cvxpy

    warm_up()
    graph = case("G43/3")[0]
    tight, bound = (
        relaxed(graph, 1e-5)[0],
        max(optimize(graph, parts=3, time_limit=5, seed=s).bound for s in SEEDS[:2]),
    )
    verdict("G43's bound after 5 s", f"{bound} against {tight:.1f}", "0.1%", bound < 1.001 * tight)
    graph = load_graph("er:200:0.1:500")
    cosines, began = cvxpy.Variable((200, 200), PSD=True), time.perf_counter()
    objective = cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(graph.adjacency.toarray(), 1 - cosines)) / 3)
    value = cvxpy.Problem(objective, [cvxpy.diag(cosines) == 1, cosines >= -0.5]).solve("SCS")
    theirs, (bound, _) = time.perf_counter() - began, relaxed(graph, 1e-3)
    ours = median_seconds(lambda: relaxed(graph, 1e-3), 5)
    figures = f"{bound:.2f} in {ours:.3f} s against {value:.2f} in {theirs:.1f} s"
    verdict("200 nodes, beside CVXPY", figures, "50 times", 50 * ours < theirs and bound < 1.001 * value)


def proofs():
    warm_up()
    for options in ({"parts": 3}, {"sizes": "equal"}, {"sizes": "equal", "minimize": True}):
        runs = [optimize(f"er:30:0.5:{seed}", prove=True, time_limit=10, **options) for seed in SEEDS]
        times = [run.seconds if run.optimal else np.inf for run in runs]
        verdict(
            f"er:30:0.5 {options}",
            "median {}, mean {}, worst {} s".format(*spread(times, 2)),
            "10 s",
            max(times) < 10,
        )


def million(options):
    """A ring and a matching that joins even nodes to even ones, so that no two parts cut every edge."""
    warm_up()
    nodes, rng = np.arange(10**6), np.random.default_rng(0)
    pairs = np.hstack([rng.permutation(nodes[first::2]).reshape(2, -1) for first in (0, 1)])
    ends = np.sort(np.hstack([pairs, [nodes, np.roll(nodes, 1)]]), axis=0)
    graph = load_graph(sparse.coo_array((np.ones(ends.shape[1]), ends), (len(nodes),) * 2))
    began = time.perf_counter()
    solution = optimize(graph, time_limit=10, **options)
    print(f"{solution.value / len(nodes):.4f} a node in {time.perf_counter() - began:.2f} s")


def scale():
    for options in ({"parts": 3}, {"sizes": "equal"}, {"sizes": "equal", "minimize": True}):
        output, memory = in_new_process(__file__, json.dumps(options))
        verdict(f"a million nodes, {options}", f"{output.strip()}, {memory:.2f} GB", "10 s, 2 GB", memory < 2)


if __name__ == "__main__":
    for word in sys.argv[1:] or (
        "three",
        "more",
        "bisection",
        "least",
        "clusters",
        "ablation",
        "bounds",
        "proofs",
        "scale",
    ):
        million(json.loads(word)) if word.startswith("{") else globals()[word]()
