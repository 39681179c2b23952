"""A dense graph as a narrow matrix, for tabu search, which reads whole rows."""

import math

import numpy as np

from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import row_sums, rows_of
from hyperplane_env.problems.graph import Graph

TILE = 32  # rows are padded to a multiple of this
_DENSE = 0.02  # edges over nodes squared, from which whole rows in vectors beat lists of neighbours
_MOST_NODES = 30_000  # nodes in the largest matrix, which takes 1 or 2 GB
_PIECE = 1 << 18  # matrix entries that are filled at a time, so that temporaries stay in the cache


def is_dense(graph: Graph) -> bool:
    return graph.num_edges > _DENSE * graph.num_nodes**2 and graph.num_nodes <= _MOST_NODES


class Pinned:
    """A graph whose hub stays on side 0, as symmetry allows, so that its weights need not fit the matrix."""

    def __init__(self, graph: Graph) -> None:
        self.rows = rows_of(graph)
        self.width = math.ceil(graph.num_nodes / TILE) * TILE
        self.hub = graph.hub
        _, strengths, _ = row_sums(graph)
        self.strongest = int(np.delete(strengths, self.hub).max())
        """The largest sum of absolute weights at any node but the hub."""
        away = (graph.tails != self.hub) & (graph.heads != self.hub)
        lowest = graph.weights.min(initial=0, where=away)
        highest = graph.weights.max(initial=0, where=away)
        self.largest = int(max(highest, -lowest))
        self.scale = min(1.0, np.iinfo(np.int16).max / max(self.largest, 1))
        """What the weights are multiplied by in `matrix`, before rounding."""
        self._dense: tuple[np.ndarray, np.ndarray] | None = None

    def matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """The int8 or int16 matrix of the weights that avoid the hub, and each node's weight to the hub."""
        if self._dense is None:
            starts, columns, weights = self.rows
            narrow = np.int8 if self.largest <= np.iinfo(np.int8).max else np.int16
            matrix = aligned_zeros((self.width,) * 2, narrow)
            fields = np.zeros(self.width)
            nodes = len(starts) - 1
            stride = _PIECE * nodes // len(columns) + 1
            for first in range(0, nodes, stride):
                bounds = starts[first : first + stride + 1]
                piece = slice(bounds[0], bounds[-1])
                rows = np.arange(first, first + len(bounds) - 1)
                places = np.repeat(rows * self.width, np.diff(bounds)) + columns[piece]
                # The hub's weights may overflow here, but they are cleared below.
                matrix.reshape(-1)[places] = self._scaled(weights[piece])
            own = slice(starts[self.hub], starts[self.hub + 1])
            fields[columns[own]] = self._scaled(weights[own])
            matrix[self.hub] = 0
            matrix[:, self.hub] = 0
            self._dense = matrix, fields
        return self._dense

    def _scaled(self, weights: np.ndarray) -> np.ndarray:
        return weights if self.scale == 1 else np.rint(weights * self.scale).astype(np.int64)


def pinned(graph: Graph) -> Pinned:
    """The graph's dense form, which is cached for as long as the graph lives."""
    if "pinned" not in graph.layouts:
        graph.layouts["pinned"] = Pinned(graph)
    return graph.layouts["pinned"]
