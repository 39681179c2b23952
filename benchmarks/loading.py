"""Reading a rudy file against NetworkX, and LP and MPS files of 10 MB against the release."""

import tempfile
from pathlib import Path

import highspy
import networkx as nx
import numpy as np
from common import ROOT, in_new_process, median_seconds, random_sparse_graph, release_folder, verdict

from hyperplane_env import load_graph


def write(path, edges, header):
    matrix = random_sparse_graph(edges // 10, edges)
    with path.open("w") as file:
        file.write(f"{edges // 10} {edges}\n" * header)
        file.writelines(
            f"{u + 1} {v + 1} 1\n" for u, v in zip(matrix.row.tolist(), matrix.col.tolist(), strict=True)
        )
    return path


TIMED = """
import sys, timeit, hyperplane_env
load = lambda: hyperplane_env.load_graph(sys.argv[1])
print(min(timeit.repeat(load, "import gc; gc.enable()", number=1, repeat=3)))
"""


def model_files(folder, size=5000):
    """For each length of a constraint, an LP and an MPS file of about 10 MB, as HiGHS writes them."""
    rng = np.random.default_rng(0)
    for terms, suffix, count in (
        (2, "lp", 280_000),
        (100, "lp", 9500),
        (2, "mps", 105_000),
        (100, "mps", 3600),
    ):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        for cost in rng.integers(1, 99, size).tolist():
            highs.addBinary(cost)
        columns = (rng.integers(size, size=(count, 1)) + 7 * np.arange(terms)).ravel() % size
        entries = len(columns), terms * np.arange(count), columns, rng.integers(1, 99, len(columns))
        highs.addRows(count, np.full(count, -np.inf), np.full(count, 100.0), *entries)
        highs.writeModel(str(path := Path(folder, f"{terms} terms a constraint.{suffix}")))
        yield path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for path in model_files(folder):
            now, before = (
                float(in_new_process("-c", TIMED, path, cwd=one)[0]) for one in (ROOT, release_folder())
            )
            measured = f"{now / before:.2f} times the release's time ({now:.2f} s)"
            verdict(path.name, measured, "at most twice", now <= 2 * before)
    with tempfile.TemporaryDirectory() as folder:
        plain = write(Path(folder, "plain"), 10**6, header=False)
        small, large = (write(Path(folder, f"rudy{edges}"), edges, header=True) for edges in (10**6, 10**7))
        theirs = median_seconds(lambda: nx.read_weighted_edgelist(plain), 3)
        ours, tenfold = (
            median_seconds(lambda: load_graph(small), 9),
            median_seconds(lambda: load_graph(large), 5),
        )
    measured = f"{theirs / ours:.1f} times faster ({ours:.2f} s against {theirs:.2f} s)"
    verdict("a million edges against NetworkX", measured, "3 times", theirs >= 3 * ours)
    measured = f"{tenfold / ours:.1f} times as long ({tenfold:.2f} s)"
    verdict("ten million edges", measured, "at most 12 times", tenfold <= 12 * ours)
