"""Trying every cut of a small graph, given as its symmetric int64 matrix. The last node stays on side 0."""

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

_LOW = 9  # the first so many nodes have all their assignments in a table, which fits the fastest cache
_HUGE = 1 << 62  # larger than any cut


def matrix_of(graph: Graph) -> np.ndarray:
    matrix = np.zeros((graph.num_nodes,) * 2, np.int64)
    matrix[graph.tails, graph.heads] = matrix[graph.heads, graph.tails] = graph.weights
    return matrix


@kernel
def _fill_gains(row: np.ndarray, gains: np.ndarray) -> None:
    """Tabulate what moving the row's node to side 1 gains. The bits of an index are the nodes on side 1."""
    gains[0] = 0
    size = 1
    bit = 0
    for weight in row:
        gains[0] += weight
    while size < len(gains):
        for k in range(size):
            gains[size + k] = gains[k] - 2 * row[bit]
        size *= 2
        bit += 1


@kernel
def _fill_cuts(matrix: np.ndarray, cuts: np.ndarray) -> None:
    """Tabulate the cuts. The bits of an index are the nodes on side 1."""
    cuts[0] = 0
    size = 1
    node = 0
    while size < len(cuts):
        _fill_gains(matrix[node], cuts[size : 2 * size])
        for k in range(size):
            cuts[size + k] += cuts[k]
        size *= 2
        node += 1


@kernel
def _best_code(matrix: np.ndarray, low: int, cuts: np.ndarray, gains: np.ndarray) -> int:
    """The best cut, as an integer whose bits are the nodes on side 1.

    `cuts` is a table for the first `low` nodes. The others follow a Gray code, and each of their flips adds
    a row of `gains` to the whole table or subtracts it.
    """
    _fill_cuts(matrix, cuts)
    for node in range(len(gains)):
        _fill_gains(matrix[low + node], gains[node])
    best = -1
    best_code = 0
    code = 0
    base = 0
    top = _HUGE - 1  # the table's largest entry; at first so high that the table is searched
    for step in range(1 << len(gains)):
        if step:
            node = lanes.lowest_bit(np.uint64(step))
            code ^= 1 << node
            row = gains[node]
            top = -_HUGE
            sign = (code >> node & 1) - 1  # 0 to add, and -1 to subtract
            direction = 2 * sign + 1
            for other in range(len(gains)):  # `base` corrects for the edges among the nodes outside the table
                base -= direction * 2 * matrix[low + node, low + other] * ((code >> other) & 1)
            for k in range(len(cuts)):
                cuts[k] += (row[k] ^ sign) - sign  # negates without a branch, so that the loop is vectorised
                top = max(top, cuts[k])
        if top + base > best:
            for k in range(len(cuts)):
                if cuts[k] + base > best:
                    best = cuts[k] + base
                    best_code = code << low | k
    return best_code


def _sides(code: int | np.ndarray, nodes: int) -> np.ndarray:
    return (code >> np.arange(nodes) & 1).astype(np.uint8)


def best_cut(matrix: np.ndarray) -> np.ndarray:
    low = min(len(matrix) - 1, _LOW)
    tables = np.empty((len(matrix) - low, 1 << low), np.int64)
    cuts = tables[0]
    gains = tables[1:]
    return _sides(_best_code(matrix, low, cuts, gains), len(matrix))


def best_cuts(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest cuts, or all if there are fewer, and their sides. It holds every cut at once."""
    cuts = np.empty(1 << (len(matrix) - 1), np.int64)
    _fill_cuts(matrix, cuts)
    rest = max(len(cuts) - count, 0)
    codes = np.sort(np.argpartition(cuts, rest)[rest:])
    return cuts[codes], _sides(codes[:, None], len(matrix))
