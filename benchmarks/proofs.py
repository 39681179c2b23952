"""Proofs beside the release, SCIP and HiGHS; tiny problems, fresh members of each kind, and bounds."""

import statistics
import sys
import time

import networkx as nx
import numpy as np
from common import (
    SEEDS,
    beside_release,
    data_folder,
    index_of,
    kept,
    problem,
    show,
    spread,
    verdict,
    warm_up,
)
from scipy import optimize as scipy_optimize
from scipy import sparse

from hyperplane_env import load_graph, optimize

OTHERS = {"../gset/G11.txt": 564, "../gset/G32.txt": 1410, "../hard/grid100.txt.gz": 636446309}


def proof_seconds(file, optimum, seed):
    warm_up()
    loaded, began = load_graph(data_folder() / "proofs" / file), time.perf_counter()
    s = optimize(loaded, prove=True, seed=seed, time_limit=300)
    assert s.optimal and s.value == optimum, (file, s)
    return time.perf_counter() - began, s.to_dict()["branch_nodes"]


def integer_program(solver, file, seconds):
    """Seconds to a proof, or None. The model has a side for each node, and a cut variable for each edge."""
    from hyperplane_env.problems.reduction import reduce

    graph = reduce(load_graph(data_folder() / "proofs" / file)).graph
    n, signs = graph.num_nodes, np.sign(graph.weights)
    u, v = (sparse.eye_array(n, format="csr")[ends] for ends in (graph.tails, graph.heads))
    x, turned = sparse.diags_array(signs), sparse.diags_array(signs) @ v
    rows = sparse.block_array([[-u - turned, x], [u + turned, x]], format="csr")  # only the sides that bind
    limits, worths = np.append(0 * signs, 2.0 * (signs > 0)), np.append(np.zeros(n), graph.weights)
    upper, whole = np.append(0, np.ones(len(worths) - 1)), np.arange(len(worths)) < n
    if solver == "HiGHS":
        began, options = time.perf_counter(), {"time_limit": seconds, "mip_rel_gap": 0}
        constraints = scipy_optimize.LinearConstraint(rows, ub=limits)
        proved = (
            scipy_optimize.milp(
                -worths, integrality=whole, bounds=(0, upper), constraints=constraints, options=options
            ).status
            == 0
        )
    else:
        import pyscipopt

        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("limits/time", seconds)
        z = [
            model.addVar(vtype="B" if b else "C", ub=top, obj=-w)
            for b, top, w in zip(whole, upper, worths, strict=True)
        ]
        for start, stop, limit in zip(rows.indptr[:-1], rows.indptr[1:], limits, strict=True):
            terms = zip(rows.indices[start:stop], rows.data[start:stop], strict=True)
            model.addCons(pyscipopt.quicksum(value * z[at] for at, value in terms) <= limit)
        began = time.perf_counter()
        model.optimize()
        proved = model.getStatus() == "optimal"
    return time.perf_counter() - began if proved else None


def proofs():
    """A peer is stopped once it has had more time than our slowest seed, and at least 2 s."""
    rows = index_of("proofs") + [{"file": file, "optimum": optimum} for file, optimum in OTHERS.items()]
    lines, ratios, ahead = [], [], True
    for row in rows:
        file = row["file"]
        pairs = [beside_release(proof_seconds, file, int(row["optimum"]), seed) for seed in SEEDS]
        (seconds, nodes), (released, _) = (zip(*side, strict=True) for side in zip(*pairs, strict=True))
        ratios.append(statistics.mean(seconds) / statistics.mean(released))
        patience = min(max(2, int(max(seconds)) + 1), 120)
        peers = [kept(integer_program, solver, file, patience) for solver in ("SCIP", "HiGHS")]
        ahead &= all(peer is None or peer > max(seconds) for peer in peers)
        peers = [f"over {patience}" if peer is None else f"{peer:.2f}" for peer in peers]
        figures = [*spread(seconds, 2)[1:], round(statistics.mean(nodes)), spread(released, 2)[1], *peers]
        lines.append([file.split("/")[-1], *figures])
    show(["Problem", "Mean s", "Worst s", "Nodes", "Release, mean s", "SCIP", "HiGHS"], lines)
    ratio = statistics.geometric_mean(ratios)
    verdict("time against the release's, geometric mean", f"{ratio:.2f}", "1, within noise", ratio <= 1.1)
    verdict("ahead of SCIP and HiGHS on every file", ahead, True, ahead)


def tiny():
    rng = np.random.default_rng(100)
    kinds = {
        "complete, 24 nodes, Gaussian weights": [np.triu(rng.normal(size=(24, 24)), 1) for _ in range(100)],
        "24 nodes, half the edges": [nx.gnp_random_graph(24, 0.5, seed) for seed in range(100)],
        "cubic, 60 nodes": [nx.random_regular_graph(3, 60, seed) for seed in range(300)],
    }
    for kind, graphs in kinds.items():
        times = []
        for graph in [graphs[0], *graphs]:
            began = time.perf_counter()
            assert optimize(graph).optimal
            times.append(1e3 * (time.perf_counter() - began))
        verdict(
            kind,
            "median {}, mean {}, worst {} ms".format(*spread(times[1:], 3)),
            "20 ms",
            max(times[1:]) <= 20,
        )


def bound_after(name, seconds, seed):
    warm_up()
    s = optimize(problem(name)[0], time_limit=seconds, seed=seed)
    return s.bound, s.bound_proved


def bounds():
    lines = []
    for name in ("G1", "G14", "G22", "G35", "G55", "G58", "G63", "G64", "G70", "G81", "C500-9"):
        sides = beside_release(bound_after, name, 30, SEEDS[0])
        cells = [f"{bound}{'' if proved else ', not proved'}" for bound, proved in sides]
        lines.append([name, f"{problem(name)[2]:g}", *cells])
        print(*lines[-1], file=sys.stderr, flush=True)
    show(["Problem", "Best known", "Bound after 30 s", "Release"], lines)


def lattice(rng, *sides):
    edges = nx.convert_node_labels_to_integers(nx.grid_graph(sides, periodic=True)).edges
    return {"source": [(u, v, int(rng.choice([-1, 1]))) for u, v in edges]}


def flags(rng, size, density):
    return np.triu(rng.random((size, size)) < density, 1).astype(int)


# Each kind's generator, its members and their limit in seconds.
KINDS = {
    "Torus of 30 x 30, weights 1 and -1": (lambda rng: lattice(rng, 30, 30), 20, 30),
    "Torus of 50 x 50": (lambda rng: lattice(rng, 50, 50), 20, 30),
    "Torus of 100 x 100": (lambda rng: lattice(rng, 100, 100), 5, 15),
    "Torus of 6 x 6 x 6": (lambda rng: lattice(rng, 6, 6, 6), 5, 10),
    "100 nodes, a tenth of the edges, weights from -10 to 10": (
        lambda rng: {"source": flags(rng, 100, 0.1) * rng.integers(-10, 11, (100, 100))},
        40,
        10,
    ),
    "80 nodes, half the edges": (lambda rng: {"source": flags(rng, 80, 0.5)}, 5, 10),
    "100 nodes, half the edges": (lambda rng: {"source": flags(rng, 100, 0.5)}, 5, 10),
    "Dense QUBO of 120": (
        lambda rng: {"source": np.triu(rng.integers(-99, 100, (120, 120))), "kind": "qubo"},
        5,
        10,
    ),
    "Independent set of 100 as a QUBO": (
        lambda rng: {"source": 2 * flags(rng, 100, 0.3) - np.eye(100), "kind": "qubo"},
        5,
        10,
    ),
}


def fresh_proof(kind, seed):
    warm_up()
    generate, _, seconds = KINDS[kind]
    s = optimize(**generate(np.random.default_rng(seed)), prove=True, time_limit=seconds, seed=seed)
    return s.seconds if s.optimal else np.inf


def reach():
    lines = []
    for kind, (_, members, seconds) in KINDS.items():
        times = [kept(fresh_proof, kind, SEEDS[0] + member) for member in range(members)]
        lines.append([kind, seconds, f"{np.isfinite(times).sum()} of {members}", *spread(times, 2)[::2]])
    show(["Kind", "Limit, s", "Proved", "Median s", "Worst s"], lines)


def proof_within(file, seconds, seed):
    warm_up()
    s = optimize(load_graph(data_folder() / "proofs" / file), prove=True, seed=seed, time_limit=seconds)
    return s.seconds if s.optimal else np.inf


def harder():
    files = [row["file"] for row in index_of("proofs", "harder.csv")]
    for file in (*files, *(f"../gset/G{number}.txt" for number in (12, 34, 81))):
        times = [kept(proof_within, file, 600 if "G81" in file else 60, seed) for seed in SEEDS[:2]]
        print(file, *spread(times, 2)[1:], flush=True)


if __name__ == "__main__":
    for word in sys.argv[1:] or ("tiny", "proofs", "reach", "harder", "bounds"):
        globals()[word]()
