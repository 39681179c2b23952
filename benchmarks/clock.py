"""Time limits, a million nodes, long lists of solutions, and the command's start."""

import json
import os
import statistics
import sys
import tempfile
import time

import numpy as np
from common import (
    ROOT,
    SEEDS,
    in_new_process,
    index_of,
    kept,
    median_seconds,
    release_folder,
    timed_search,
    verdict,
)
from scipy import sparse

from hyperplane_env import load_graph, optimize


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


def many_solutions():
    for source in ("er:20:0.5:1", "er:24:0.5:1", "er:200:0.1:1", "gset:G22"):
        optimize(graph := load_graph(source), time_limit=0.3, n_best=2)
        for limit in (0.1, 1):
            runs = []
            for seed in SEEDS:
                began = time.perf_counter()
                listed = len(optimize(graph, time_limit=limit, n_best=5000, seed=seed)._found)
                runs.append((time.perf_counter() - began - limit, listed))
            worst, fewest, most = max(runs)[0], min(listed for _, listed in runs), max(limit / 4, 0.05)
            measured = f"{1e3 * worst:.0f} ms over at worst, with {fewest} or more listed"
            verdict(
                f"5000 solutions of {source} in {limit} s", measured, f"{1e3 * most:.0f} ms", worst <= most
            )


def process_seconds(*arguments, **options):
    began = time.perf_counter()
    in_new_process(*arguments, **options)
    return time.perf_counter() - began


def start():
    """With an empty kernel cache and then with that cache, ours and the release's in turn."""
    command, cold, warm = ("-m", "hyperplane_env.solver.cli", "er:200:0.1:1"), ([], []), ([], [])
    for _ in range(3):
        for side, folder in enumerate((ROOT, release_folder())):
            with tempfile.TemporaryDirectory() as cache:
                variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
                cold[side].append(process_seconds(*command, "--time-limit", 1, cwd=folder, env=variables))
                warm[side].append(process_seconds(*command, "--target", 1330, cwd=folder, env=variables))
    (now, before), (soon, sooner) = (map(statistics.median, times) for times in (cold, warm))
    verdict("an empty cache", f"{now:.1f} s", f"the release's {before:.1f} s", now <= before)
    bare = median_seconds(lambda: in_new_process("-c", "import gymnasium, numba, scipy.sparse"), 5)
    measured = f"{soon:.2f} s, and the release's {sooner:.2f} s"
    verdict("a warm start", measured, f"little more than the imports' {bare:.2f} s", soon <= 1.5 * bare)


if __name__ == "__main__":
    if sys.argv[1:]:
        one_million(*map(int, sys.argv[1:]))
    else:
        for measure in (start, many_solutions, limits, million):
            measure()
