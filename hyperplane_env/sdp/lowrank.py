"""Coordinate ascent on unit rows: the Mixing method of Wang, Chang and Kolter, over-relaxed."""

import math

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros, csr_indices
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

TILE = 32  # columns come in tiles of this many float32 lanes


@kernel
def _sweep(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    tiles: np.ndarray,
    pull: np.ndarray,
    over: float,
) -> None:
    """Move each row of `tiles` (nodes, width) past its best place, by the share `over` of the way there."""
    nodes, width = tiles.shape
    zero = lanes.full(tiles, 0, TILE)
    for i in range(nodes):
        first, last = np.int64(starts[i]), np.int64(starts[i + 1])
        square, along = np.float32(0), np.float32(0)
        for at in range(0, width, TILE):
            even, odd = zero, zero  # two sums, so that neither waits for the other
            for pair in range(first, last - 1, 2):
                e, f = np.uint64(pair), np.uint64(pair + 1)
                even = lanes.add_scaled(even, lanes.load(tiles, columns[e] * width + at, TILE), weights[e])
                odd = lanes.add_scaled(odd, lanes.load(tiles, columns[f] * width + at, TILE), weights[f])
            if (last - first) & 1:
                e = np.uint64(last - 1)
                even = lanes.add_scaled(even, lanes.load(tiles, columns[e] * width + at, TILE), weights[e])
            total = lanes.add(even, odd)
            lanes.store(pull, at, total)
            square += lanes.dot(total, total)
            along += lanes.dot(total, lanes.load(tiles, i * width + at, TILE))
        if square < 1e-20:
            continue
        # The new row is (1 + over) u - over v, with u = -pull / |pull|, brought back to unit length.
        inverse = 1.0 / math.sqrt(square)
        scale = 1.0 / math.sqrt(1.0 + 2.0 * over * (1.0 + over) * (1.0 + along * inverse))
        for at in range(0, width, TILE):
            row = lanes.add_scaled(zero, lanes.load(pull, at, TILE), -(1.0 + over) * inverse * scale)
            row = lanes.add_scaled(row, lanes.load(tiles, i * width + at, TILE), -over * scale)
            lanes.store(tiles, i * width + at, row)


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to unit length, in float64. A zero row becomes the first axis."""
    rows = np.array(vectors, dtype=np.float64, order="C")
    rows[~rows.any(axis=1), 0] = 1.0
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows


def first_width(nodes: int, edges: int) -> int:
    """Enough columns for the optimum of a random graph of this size; `Mixing.widen` serves the others."""
    if nodes <= 3000 or edges <= 50_000:
        return TILE
    return 3 * TILE if nodes > 50_000 and edges > 4 * nodes else 2 * TILE


class Mixing:
    """The iterate, and the graph in the form that the kernel reads."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._rng = rng
        adjacency = graph.adjacency
        # Only the direction of a row's pull matters, so each row is scaled into float32's range.
        weights = adjacency.data / np.repeat(graph.strengths, np.diff(adjacency.indptr))
        self._rows = (*csr_indices(adjacency), weights.astype(np.float32))
        self._dense = graph.num_edges > 0.15 * graph.num_nodes**2
        self.sweeps = self._since_widening = 0
        width = first_width(graph.num_nodes, graph.num_edges)
        self._set(rng.standard_normal((graph.num_nodes, width), dtype=np.float32))

    @property
    def width(self) -> int:
        return self._tiles.shape[1]

    def vectors(self) -> np.ndarray:
        return unit_rows(self._tiles)

    def sweep(self) -> None:
        # Like momentum, over-relaxation should be high once only slow modes remain. Dense graphs have few.
        over = min(1 - 4 / (self._since_widening + 8), 0.55 if self._dense else 0.97)
        _sweep(*self._rows, self._tiles, self._pull, over)
        self.sweeps += 1
        self._since_widening += 1

    def widen(self) -> None:
        """Add a tile of small random columns, for an optimum whose rank is above the width."""
        extra = 0.02 * self._rng.standard_normal((len(self._tiles), TILE), dtype=np.float32)
        self._set(np.hstack([self._tiles, extra]))
        self._since_widening = 0

    def _set(self, vectors: np.ndarray) -> None:
        self._tiles = aligned_zeros(vectors.shape, np.float32)
        self._tiles[:] = unit_rows(vectors)
        self._pull = aligned_zeros((self.width,), np.float32)
