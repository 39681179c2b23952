"""Coordinate ascent on unit rows: the Mixing method of Wang, Chang and Kolter, over-relaxed."""

import math

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.floats import fma
from hyperplane_env.kernels.jit import inline, kernel, signed
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.spectrum import fill_dense
from hyperplane_env.support.steps import Work

TILE = 32  # columns come in tiles of this many float32 lanes
# The rank of the optimum grows with a graph's size and density. These sizes choose the first width.
_FEW_NODES = 3000  # up to this many nodes, one tile is enough
_FEW_EDGES = 50_000  # up to this many edges, one tile is enough too
_MANY_NODES = 50_000  # beyond this many nodes, a graph gets three tiles unless it is very sparse
_MANY_EDGES_A_NODE = 4  # up to this many edges for each node, it counts as very sparse
_PANEL = 96  # rows of a dense matrix in one product
_SLICE = 2e7  # multiply-adds between yields, which take a few milliseconds
_LEAST_PULL = 1e-20  # A row whose pull has a smaller square stays where it is, since it has no direction.
_USED_ENERGY = 1e-3  # An axis is in use if it has more than this share of the strongest axis's energy.
_NEW_COLUMN_SCALE = 0.02  # New columns start this small, so that they hardly disturb the others.
# Sweeps are quicker with a dense matrix from this many nodes, if edges over nodes squared pass this density.
_MATRIX_NODES = 500
_MATRIX_DENSITY = 0.2
# Like momentum, over-relaxation should be high once only slow modes remain. Dense graphs have few of those.
_MOST_OVER = 0.97
_MOST_OVER_IF_DENSE = 0.55
_DENSITY = 0.15  # edges over nodes squared, beyond which a graph counts as dense for over-relaxation


@inline
def move_row(tiles: np.ndarray, i: int, pull: np.ndarray, over: float) -> None:
    """Move a row of `tiles` (nodes, width) past its best place, by the share `over` of the way there."""
    width = tiles.shape[1]
    square = np.float32(0)
    along = np.float32(0)
    for at in range(0, width, TILE):
        total = lanes.load(pull, at, TILE)
        square += lanes.dot(total, total)
        along += lanes.dot(total, lanes.load(tiles, i * width + at, TILE))
    if square >= _LEAST_PULL:
        # The new row is (1 + over) u - over v, with u = -pull / |pull|, brought back to unit length.
        inverse = 1.0 / math.sqrt(square)
        scale = 1.0 / math.sqrt(1.0 + 2.0 * over * (1.0 + over) * (1.0 + along * inverse))
        for at in range(0, width, TILE):
            row = fma(lanes.load(pull, at, TILE), -(1.0 + over) * inverse * scale, lanes.full(tiles, 0, TILE))
            row = fma(lanes.load(tiles, i * width + at, TILE), -over * scale, row)
            lanes.store(tiles, i * width + at, row)


@kernel
def _sweep(rows: Adjacency, tiles: np.ndarray, low: int, high: int, pull: np.ndarray, over: float) -> None:
    starts, columns, weights = rows
    width = tiles.shape[1]
    zero = lanes.full(tiles, 0, TILE)
    for i in range(low, high):
        first = signed(starts[i])
        last = signed(starts[i + 1])
        for at in range(0, width, TILE):
            # There are two sums, so that neither waits for the other.
            even = zero
            odd = zero
            for pair in range(first, last - 1, 2):
                e = np.uint64(pair)
                f = np.uint64(pair + 1)
                even = fma(lanes.load(tiles, columns[e] * width + at, TILE), weights[e], even)
                odd = fma(lanes.load(tiles, columns[f] * width + at, TILE), weights[f], odd)
            if (last - first) & 1:
                e = np.uint64(last - 1)
                even = fma(lanes.load(tiles, columns[e] * width + at, TILE), weights[e], even)
            lanes.store(pull, at, lanes.add(even, odd))
        move_row(tiles, i, pull, over)


@kernel
def _sweep_panel(matrix: np.ndarray, tiles: np.ndarray, low: int, pulls: np.ndarray, over: float) -> None:
    """Move the rows of one panel of a dense matrix.

    `pulls` holds the pull of the rows outside the panel. That of the rows inside is added as they move.
    """
    width = tiles.shape[1]
    for row in range(len(pulls)):
        weights = matrix[low + row]
        for at in range(0, width, TILE):
            total = lanes.load(pulls, row * width + at, TILE)
            for j in range(low, low + len(pulls)):
                total = fma(lanes.load(tiles, j * width + at, TILE), weights[np.uint64(j)], total)
            lanes.store(pulls, row * width + at, total)
        move_row(tiles, low + row, pulls[row], over)


@kernel
def _shares(rows: Adjacency, strengths: np.ndarray, shares: np.ndarray) -> None:
    for i in range(len(strengths)):
        for e in range(rows.starts[i], rows.starts[i + 1]):
            shares[e] = rows.weights[e] / strengths[i] if strengths[i] else 0


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to unit length, in float64. A zero row becomes the first axis."""
    rows = np.array(vectors, dtype=np.float64, order="C")
    rows[~rows.any(axis=1), 0] = 1.0
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows


def uses_every_column(vectors: np.ndarray) -> bool:
    energies = np.linalg.eigvalsh(vectors.T @ vectors)
    return bool(energies[0] > _USED_ENERGY * energies[-1])


def over_relaxation(sweeps: int, most: float) -> float:
    """The over-relaxation after this many sweeps. It starts at a half, and rises towards 1 or `most`."""
    return min(1 - 4 / (sweeps + 8), most)


def widened(tiles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a tile of small random columns, for an optimum whose rank is above the vectors' width."""
    return np.hstack([tiles, _NEW_COLUMN_SCALE * rng.standard_normal((len(tiles), TILE), dtype=np.float32)])


def first_width(nodes: int, edges: int) -> int:
    """Enough columns for the optimum of a random graph of this size; `Mixing.widen` serves the others."""
    if nodes <= _FEW_NODES or edges <= _FEW_EDGES:
        return TILE
    if nodes > _MANY_NODES and edges > _MANY_EDGES_A_NODE * nodes:
        return 3 * TILE
    return 2 * TILE


class Mixing:
    """The iterate, and the graph in the form that the kernel reads."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._rng = rng
        rows = rows_of(graph)
        n = graph.num_nodes
        # Only the direction of a row's pull matters, so each row is scaled into float32's range.
        self._rows = rows._replace(weights=np.empty(len(rows.weights), np.float32))
        _shares(rows, graph.strengths, self._rows.weights)
        self._matrix: np.ndarray | None = None
        if n >= _MATRIX_NODES and graph.num_edges > _MATRIX_DENSITY * n * n:
            self._matrix = np.zeros((n, n), np.float32)
            fill_dense(self._rows, self._matrix)
        is_dense = graph.num_edges > _DENSITY * n**2
        self._most_over = _MOST_OVER_IF_DENSE if is_dense else _MOST_OVER
        self.sweeps = 0
        self._since_widening = 0
        width = first_width(graph.num_nodes, graph.num_edges)
        self._set(rng.standard_normal((graph.num_nodes, width), dtype=np.float32))

    @property
    def width(self) -> int:
        return self._tiles.shape[1]

    @property
    def sweep_work(self) -> int:
        return self.width * (len(self._rows.columns) + 4 * len(self._tiles))

    @property
    def rows(self) -> np.ndarray:
        """The float32 iterate itself, whose rows have unit length to within rounding. Sweeps change it."""
        return self._tiles

    def vectors(self) -> np.ndarray:
        return unit_rows(self._tiles)

    def sweep(self) -> Work[None]:
        over = over_relaxation(self._since_widening, self._most_over)
        tiles = self._tiles
        n = len(self._tiles)
        stride = _PANEL if self._matrix is not None else int(n * _SLICE / self.sweep_work) + 1
        for low in range(0, n, stride):
            if self._matrix is None:
                _sweep(self._rows, tiles, low, min(low + stride, n), self._pull, over)
            else:
                panel = self._matrix[low : low + stride]
                high = low + stride
                pulls = panel[:, :low] @ tiles[:low] + panel[:, high:] @ tiles[high:]
                _sweep_panel(self._matrix, tiles, low, pulls, over)
            yield
        self.sweeps += 1
        self._since_widening += 1

    def widen(self) -> None:
        self._set(widened(self._tiles, self._rng))
        self._since_widening = 0

    def _set(self, vectors: np.ndarray) -> None:
        self._tiles = aligned_zeros(vectors.shape, np.float32)
        self._tiles[:] = unit_rows(vectors)
        self._pull = aligned_zeros((self.width,), np.float32)
