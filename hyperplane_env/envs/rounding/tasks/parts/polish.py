"""Sweeps of local search on a batch of labellings: moves of one node, or with sizes swaps of two."""

import numpy as np

from hyperplane_env.kernels.division import FREE
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.threads import spread

_STRICT = 4  # the last sweeps, one in so many, take no move that gains nothing


@small_subroutine
def _move(rows: Adjacency, labels: np.ndarray, table: np.ndarray, i: int, part: int) -> None:
    old = signed(labels[i])
    labels[i] = part
    for e in range(rows.starts[i], rows.starts[i + 1]):
        table[rows.columns[e], old] -= rows.weights[e]
        table[rows.columns[e], part] += rows.weights[e]


@kernel
def _polish(rows: Adjacency, every: np.ndarray, table: np.ndarray, waiting: np.ndarray, sweeps: int) -> None:
    """`table` has each node's weight to each part. `waiting[a, b]` is a node of a that would swap into b.

    Without sizes `waiting` is empty, and nodes move singly.
    """
    starts, columns, weights = rows
    parts = table.shape[1]
    for row in range(len(every)):
        labels = every[row]
        for i in range(len(labels)):
            for p in range(parts):
                table[i, p] = 0
            for e in range(starts[i], starts[i + 1]):
                table[i, np.uint64(labels[columns[e]])] += weights[e]
        for a in range(len(waiting)):
            for b in range(parts):
                waiting[a, b] = FREE
        for sweep in range(sweeps):
            is_strict = _STRICT * (sweep + 1) > (_STRICT - 1) * sweeps
            least = 1 if is_strict else 0  # the least gain for which a node moves
            for i in range(len(labels)):
                a = signed(labels[i])
                b = 0 if a else 1
                for p in range(parts):
                    b = p if p != a and table[i, p] < table[i, b] else b
                gain = table[i, a] - table[i, b]
                if not len(waiting):
                    if gain >= least:
                        _move(rows, labels, table, i, b)
                    continue
                j = waiting[b, a]
                rival = waiting[a, b]
                if j != FREE and labels[j] == b and gain + table[j, b] - table[j, a] >= least:
                    _move(rows, labels, table, i, b)
                    if gain + table[j, b] - table[j, a] >= least:
                        _move(rows, labels, table, j, a)
                    else:  # they attract each other
                        _move(rows, labels, table, i, a)
                elif rival == FREE or labels[rival] != a or gain >= table[rival, a] - table[rival, b]:
                    waiting[a, b] = i


def polish(graph: Graph, labels: np.ndarray, parts: int, sized: bool, sweeps: int) -> None:
    """Improve (batch, nodes) labels in place by local search, on a graph with int64 weights."""
    rows = rows_of(graph)

    def sweep(start: int, stop: int) -> None:
        table = np.empty((graph.num_nodes, parts), np.int64)
        waiting = np.empty((parts if sized else 0, parts), np.int64)
        _polish(rows, labels[start:stop], table, waiting, sweeps)

    spread(sweep, len(labels), len(labels) * (graph.num_edges + sweeps * parts * graph.num_nodes))
