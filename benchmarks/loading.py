"""Reading a rudy file, against NetworkX reading the same edges. The edges are in random order."""

import tempfile
from pathlib import Path

import networkx as nx
from common import median_seconds, random_sparse_graph, verdict

from hyperplane_env import load_graph


def write(path, edges, header):
    matrix = random_sparse_graph(edges // 10, edges)
    with path.open("w") as file:
        file.write(f"{edges // 10} {edges}\n" * header)
        file.writelines(
            f"{u + 1} {v + 1} 1\n" for u, v in zip(matrix.row.tolist(), matrix.col.tolist(), strict=True)
        )
    return path


if __name__ == "__main__":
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
