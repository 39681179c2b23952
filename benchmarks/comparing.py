"""What `compare` costs for each cell beyond its method's own time: `python benchmarks/comparing.py [GRAPHS]`.

The figure includes generating the graphs, and writing the cells, the tables and the picture. Run it in a
terminal, so that progress is shown.
"""

import sys
import tempfile
import time

import numpy as np
from common import verdict

from agents import compare

TARGET_MILLISECONDS = 5


def coin_flips(graph, seed, seconds):
    return np.random.default_rng(seed).integers(2, size=graph.num_nodes)


def coin_flips_by_label(graph, seed, seconds):
    return dict(zip(graph.labels, coin_flips(graph, seed, seconds).tolist(), strict=True))


CASES = {
    "one function": [coin_flips],
    "two functions, a baseline and a policy": [coin_flips, coin_flips_by_label, "anneal", "sparse"],
}


def milliseconds_a_cell(graphs, methods, out):
    began = time.perf_counter()
    report = compare(graphs, methods, [0], seconds=0.005, out=out, progress=True)
    seconds = time.perf_counter() - began
    assert not report["failures"]
    if not report["reused"]:
        seconds -= sum(row["seconds"] for row in report["rows"])
    return 1000 * seconds / len(report["rows"])


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    graphs = [f"ba:250:4:{seed}" for seed in range(count)]
    for case, methods in CASES.items():
        with tempfile.TemporaryDirectory() as out:
            for run in ("first run", "rerun"):
                cost = milliseconds_a_cell(graphs, methods, out)
                met = cost <= TARGET_MILLISECONDS
                verdict(f"{case}, {run}", f"{cost:.2f} ms a cell", f"at most {TARGET_MILLISECONDS} ms", met)
