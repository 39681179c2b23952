"""What the benchmark scripts share. Run each alone, with HYPERPLANE_DATA_DIR set."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from agents.reports.tables import Table

PAPER_GRAPHS = ["G43", "G44", "G45", "G46", "G47", "G51", "G52", "G53", "G54"]
WIDER_GRAPHS = ["G1", "G6", "G11", "G14", "G22", "G32", "G35", "G55", "G70"]
SEEDS = range(5)
RESULTS = Path("results/benchmarks")


def data_folder():
    if "HYPERPLANE_DATA_DIR" not in os.environ:
        sys.exit("Set HYPERPLANE_DATA_DIR to the folder that holds gset/ and biqmac/.")
    return Path(os.environ["HYPERPLANE_DATA_DIR"])


def median_seconds(call, repeats):
    """After one call to warm up."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(header, rows, names=1):
    print(Table(header, [[str(cell) for cell in row] for row in rows], names).markdown(), flush=True)


def verdict(what, measured, target, met):
    print(f"{'met ' if met else 'MISS'}  {what}: {measured} (target: {target})", flush=True)


def random_sparse_graph(nodes, edges):
    """Exactly `edges` distinct pairs, as the upper triangle of a matrix."""
    rng = np.random.default_rng(0)
    pairs = np.sort(rng.integers(nodes, size=(int(1.05 * edges), 2)), axis=1)
    keys = np.unique(pairs[pairs[:, 0] < pairs[:, 1]] @ [nodes, 1])
    ends = np.divmod(rng.permutation(keys)[:edges], nodes)
    return sparse.coo_array((np.ones(edges), ends), shape=(nodes, nodes))


def in_new_process(*arguments):
    """Run Python; return what it printed and its peak memory in GB."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return output, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
