"""A dense graph as a narrow matrix, for the methods that read whole rows."""

import weakref

import numpy as np

from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import Rows, rows_of
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

TILE = 32  # rows are padded to a multiple of this


def is_dense(graph: Graph) -> bool:
    return graph.num_edges > 0.02 * graph.num_nodes**2 and graph.num_nodes <= 30_000


@kernel
def _measure(rows: Rows, strengths: np.ndarray) -> tuple[int, int]:
    """Fill in the strengths; return the strongest node, and the largest weight that does not touch it."""
    starts, columns, weights = rows
    hub = largest = 0
    for i in range(len(strengths)):
        total = 0
        for e in range(starts[i], starts[i + 1]):
            total += abs(weights[np.uint64(e)])
        strengths[i] = total
        hub = i if total > strengths[hub] else hub
    for i in range(len(strengths)):
        for e in range(starts[i], starts[i + 1] if i != hub else starts[i]):
            largest = max(largest, abs(weights[np.uint64(e)]) * (columns[np.uint64(e)] != hub))
    return hub, largest


@kernel
def _fill(rows: Rows, hub: int, scale: float, matrix: np.ndarray, fields: np.ndarray) -> None:
    starts, columns, weights = rows
    for i in range(len(starts) - 1):
        for e in range(starts[i], starts[i + 1]):
            if i == hub:
                fields[columns[e]] = np.rint(weights[e] * scale)
            elif columns[e] != hub:
                matrix[i, columns[e]] = np.rint(weights[e] * scale)


class Pinned:
    """The strongest node stays on side 0, as symmetry allows.

    In a QUBO it is the anchor, with huge weights.
    """

    def __init__(self, graph: Graph) -> None:
        self.rows, self.width = rows_of(graph), -(-graph.num_nodes // TILE) * TILE
        strengths = np.empty(graph.num_nodes, np.int64)
        self.hub, self.largest = _measure(self.rows, strengths)
        strengths[self.hub] = 0
        self.strongest = int(strengths.max())
        """The largest sum of absolute weights at any other node."""
        self.scale = min(1.0, 32767 / max(self.largest, 1))
        """What the weights are multiplied by in `matrix`, before rounding."""
        self._dense: tuple[np.ndarray, np.ndarray] | None = None

    def matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """(width, width) int8 or int16 weights among the other nodes, and theirs to the hub."""
        if self._dense is None:
            matrix = aligned_zeros((self.width,) * 2, np.int8 if self.largest < 128 else np.int16)
            _fill(self.rows, self.hub, self.scale, matrix, fields := np.zeros(self.width))
            self._dense = matrix, fields
        return self._dense


_pinned: weakref.WeakKeyDictionary[Graph, Pinned] = weakref.WeakKeyDictionary()


def pinned(graph: Graph) -> Pinned:
    """Kept for as long as the graph is."""
    if (found := _pinned.get(graph)) is None:
        found = _pinned[graph] = Pinned(graph)
    return found
