"""Time limits, a million nodes, the dense SDP against release 0.1, and the command's start."""

import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from common import (
    SEEDS,
    data_folder,
    in_new_process,
    index_of,
    kept,
    median_seconds,
    problem,
    timed_search,
    verdict,
    with_release,
)
from scipy import sparse

from hyperplane_env import load_graph, optimize

SDP_RUN = """
import gzip, json, time, numpy as np
from hyperplane_env import load_graph, solve_sdp
matrix = np.load(gzip.open({path!r})).astype(float)
if matrix.diagonal().any():  # a QUBO, reduced by hand so that both releases get the same graph
    pairs = np.triu(matrix + matrix.T, 1)
    anchor = -(2 * matrix.diagonal() + pairs.sum(0) + pairs.sum(1))
    matrix = np.block([[pairs, anchor[:, None]], [np.zeros((1, len(pairs) + 1))]])
graph = load_graph(matrix)
solve_sdp("er:600:0.9:1"), solve_sdp("er:60:0.1:1")
began = time.perf_counter()
assert solve_sdp(graph).converged
print(json.dumps(time.perf_counter() - began))
"""


def limits():
    names = [row["file"] for row in index_of("hard")]
    for seconds in (1, 3):
        worst = max(kept(timed_search, name, seconds, SEEDS[0], False)[1] for name in names)
        verdict(
            f"longest wall time for {seconds} s",
            f"{worst:.2f} s",
            f"{1.1 * seconds + 0.3:.1f} s",
            worst <= 1.1 * seconds + 0.3,
        )


def cubic(nodes, seed):
    """Three stubs a node, paired at random; the few loops and repeats are left out."""
    pairs = np.sort(
        np.random.default_rng(seed).permutation(np.repeat(np.arange(nodes), 3)).reshape(-1, 2), axis=1
    )
    ends = np.divmod(np.unique(pairs[pairs[:, 0] < pairs[:, 1]] @ [nodes, 1]), nodes)
    return load_graph(sparse.coo_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes)))


def one_million(seconds, seed):
    optimize(cubic(250_000, 0), time_limit=3)  # the kernels for large graphs
    graph, began = cubic(10**6, seed), time.perf_counter()
    s = optimize(graph, time_limit=seconds, seed=seed)
    print(json.dumps([time.perf_counter() - began, s.value / 1e6, s.bound / 1e6]))


def million_run(seconds, seed):
    output, memory = in_new_process(__file__, seconds, seed)
    return [*json.loads(output), memory]


def million():
    for seconds, seeds in ((1, SEEDS[:1]), (30, SEEDS[:3])):
        walls, cuts, bounds, memory = zip(*(kept(million_run, seconds, seed) for seed in seeds), strict=True)
        measured = f"{max(walls):.2f} s; cut mean {statistics.mean(cuts):.4f}, worst {min(cuts):.4f} a node; "
        measured += f"bound {max(bounds):.4f}; {max(memory):.2f} GB"
        met = max(walls) <= 1.1 * seconds + 0.3 and max(memory) < 3 and (seconds < 30 or min(cuts) >= 1.37)
        verdict(f"a million nodes, {seconds} s", measured, "in time, under 3 GB, and 1.37 after 30 s", met)


def sdp_seconds(name):
    code = SDP_RUN.format(path=str(data_folder().resolve() / "hard" / f"{name}.npy.gz"))
    return statistics.median(json.loads(in_new_process("-c", code)[0]) for _ in range(3)), with_release(code)


def dense_sdp():
    for name in ("K2000", "p3000.1"):
        now, before = kept(sdp_seconds, name)
        verdict(
            f"solve_sdp on {name}",
            f"{before / now:.1f} times faster ({now:.2f} s against {before:.1f} s)",
            "5 times",
            before >= 5 * now,
        )


def start():
    command, known = Path(sys.executable).with_name("hyperplane-solve"), problem("G43")[2]
    seeds = iter([0, *SEEDS])
    bare = median_seconds(lambda: in_new_process("-c", "import hyperplane_env"), 5)
    whole = median_seconds(
        lambda: in_new_process(command, "gset:G43", "--target", known, "--seed", next(seeds)), 5
    )
    verdict(
        "hyperplane-solve on G43",
        f"{whole:.2f} s",
        f"{1.5 * bare + 0.5:.2f} s, for an import of {bare:.2f} s",
        whole <= 1.5 * bare + 0.5,
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        one_million(*map(int, sys.argv[1:]))
    else:
        for measure in (limits, million, dense_sdp, start):
            measure()
