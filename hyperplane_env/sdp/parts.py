"""Frieze and Jerrum's relaxation of a cut into k parts, in low rank, with sizes if there are any.

Nodes in different parts have the cosine -1 / (k - 1), and no pair may have less. Those *floors* are held by
an augmented Lagrangian: on the edges, and in a small graph on any other pair that breaks its own. Sizes fix
the length of the sum of all vectors. Taking any multipliers m >= 0 off the weights leaves a Max-Cut
relaxation, so no cut passes `sum(m) + 2 (k - 1) / k` times a bound on that one, however early this stops.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import Adjacency, build_rows
from hyperplane_env.kernels.floats import fma
from hyperplane_env.kernels.jit import inline, kernel, signed
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.bound import BOUND_TOLERANCE, Balance, Bound, Dual
from hyperplane_env.sdp.lowrank import (
    TILE,
    first_width,
    move_row,
    over_relaxation,
    unit_rows,
    uses_every_column,
    widened,
)
from hyperplane_env.sdp.rounds import rounds
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, check_fits, shared_solution
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.steps import Work

# The penalty on a pair whose cosine is below the floor. Its unit is the pair's weight, or the mean if larger.
_STIFFNESS = 0.7
_DAMPING = 0.8  # the share of the floors' curvature that a move allows for; with half, clusters oscillate
_OVER = 0.3  # the most over-relaxation with floors on the cosines, whose penalties oscillate with more
_OVER_WITHOUT_FLOORS = 0.9  # the most over-relaxation with two parts, which need no floors
_EVERY = 2  # sweeps between two updates of the multipliers
_BALANCING = 30.0  # the penalty on a wrong length of the vectors' sum, in mean strengths for each node
_ALL_PAIRS = 2500  # nodes up to which the floor is enforced on all pairs, and not only on edges
_NEW_PAIRS = 20  # violated pairs that a round adds for each node
_STALLED = 0.03  # columns are added when a round changes the value by less than this share of the gap
_MOST_ENTRIES = 1e7  # entries of the vectors beyond which no columns are added
_NEAR = 0.03  # a pair is watched once its cosine is this near the floor
_FIRST_SWEEPS = 20  # sweeps before the first bound
_MOST_SWEEPS = 5000  # More sweeps than this hardly lower the bound.
_GROWTH = 1.5  # the factor on the sweeps from one bound to the next
# Accuracy is relative to at least this share of the total weight, since the value may be near zero.
_LEAST_SCALE = 1e-3
_ROUGHEST = 50  # An early round's bound is worked out to at most this many times the tolerance.
# Rounding uses the axes that hold this share of the energy. With 0.9, learned cuts into 3 parts are worse.
_KEPT_ENERGY = 0.99
_SUM_ROUNDING = 1e-13  # a relative error that covers the rounding in the sum of the multipliers
_SLICE = 4e7  # multiply-adds between yields, which take a few milliseconds


class _Pairs(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray  # float32, in mean weights
    multipliers: np.ndarray  # float32


@inline
def _cosine(tiles: np.ndarray, i: int, j: int) -> np.float32:
    width = tiles.shape[1]
    cosine = np.float32(0)
    for at in range(0, width, TILE):
        cosine += lanes.dot(lanes.load(tiles, i * width + at, TILE), lanes.load(tiles, j * width + at, TILE))
    return cosine


@inline
def _add_row(target: np.ndarray, source: np.ndarray, first: int, factor: float) -> None:
    for at in range(0, len(target), TILE):
        row = lanes.load(source, first + at, TILE)
        lanes.store(target, at, fma(row, factor, lanes.load(target, at, TILE)))


@kernel
def _sweep(
    rows: Adjacency,
    pairs: _Pairs,
    tiles: np.ndarray,
    span: tuple[int, int],
    sums: np.ndarray,
    floor: float,
    over: float,
    stiffness: float,
    tension: float,
    length: float,
) -> None:
    """Move the vectors of the nodes in `span`.

    `sums` has a row of scratch, and the sum of all vectors, which `stiffness` and `tension` pull to `length`.
    In place of weights, `rows` holds the places of its pairs in `pairs`.
    """
    starts, columns, places = rows
    pull = sums[0]
    total = sums[1]
    width = tiles.shape[1]
    first, last = span
    for i in range(first, last):
        curvature = 0.0
        for k in range(width):
            pull[k] = 0
        for e in range(starts[i], starts[i + 1]):
            j = signed(columns[e])
            weight = pairs.weights[places[e]]
            own = _STIFFNESS * max(abs(weight), 1)
            force = pairs.multipliers[places[e]] - own * (_cosine(tiles, i, j) - floor)
            curvature += own * (force > 0)  # A product, and not an `if`, keeps a branch out of this loop.
            _add_row(pull, tiles, j * width, weight - max(force, 0))
        if stiffness:
            square = 1e-20  # The division below is then never by zero.
            for k in range(width):
                square += total[k] * total[k]
            _add_row(pull, total, 0, stiffness + (tension - stiffness * length) / math.sqrt(square))
            _add_row(total, tiles, i * width, -1)
        _add_row(pull, tiles, i * width, -_DAMPING * curvature - stiffness)
        move_row(tiles, i, pull, over)
        if stiffness:
            _add_row(total, tiles, i * width, 1)


@kernel
def _fill_cosines(pairs: _Pairs, tiles: np.ndarray, cosines: np.ndarray) -> None:
    for e in range(len(cosines)):
        cosines[e] = _cosine(tiles, signed(pairs.tails[e]), signed(pairs.heads[e]))


def _square_of_sum(low: np.ndarray, nodes: int) -> float:
    """The squared length of the sum of a partition's vectors, for sizes `low` plus any spare nodes."""
    takes_a_spare = np.arange(len(low)) < nodes - low.sum()
    sizes = np.where(takes_a_spare, low + 1, low)
    return (len(low) * sum(size * size for size in sizes.tolist()) - nodes * nodes) / (len(low) - 1)


class PartsRelaxation:
    def __init__(self, graph: Graph, low: np.ndarray, seed: int = 0) -> None:
        """`low` has each part's size, rounded down if they are to be equal; or zeros, for no sizes."""
        nodes = graph.num_nodes
        self._graph = graph
        self._rng = np.random.default_rng(seed)
        self._parts = len(low) if low.any() else max(min(len(low), nodes), 2)
        self._floor = -1 / (self._parts - 1)
        self._square = _square_of_sum(low, nodes) if low.any() else 0.0
        self._unit = float(np.abs(graph.weights).mean()) if graph.weights.any() else 1.0
        mean_degree = 2 * graph.num_edges / nodes
        self._stiffness = _BALANCING * max(mean_degree, 1) / nodes if low.any() else 0.0
        self._tension = 0.0
        self.sweeps = 0
        self.value = 0.0
        self._set(self._rng.standard_normal((nodes, first_width(nodes, graph.num_edges)), dtype=np.float32))
        weights = (graph.weights / self._unit).astype(np.float32)
        self._watch(_Pairs(graph.tails, graph.heads, weights, 0 * weights))

    def vectors(self) -> np.ndarray:
        return unit_rows(self._tiles)

    def _set(self, vectors: np.ndarray) -> None:
        self._tiles = aligned_zeros(vectors.shape, np.float32)
        self._sums = aligned_zeros((2, vectors.shape[1]), np.float32)
        self._tiles[:] = unit_rows(vectors)

    def _watch(self, pairs: _Pairs) -> None:
        """Enforce the floor on these pairs, of which the graph's edges must be the first."""
        places = np.arange(len(pairs.tails), dtype=np.uint32)
        self._pairs = pairs
        self._rows = build_rows(len(self._tiles), pairs.tails, pairs.heads, places)

    def _cosines(self) -> np.ndarray:
        cosines = np.empty(len(self._pairs.tails), np.float32)
        _fill_cosines(self._pairs, self._tiles, cosines)
        return cosines

    def _renew_pairs(self) -> None:
        pairs = self._pairs
        nodes = len(self._tiles)
        near = self._floor + _NEAR
        kept = (pairs.multipliers > 0) | (self._cosines() < near)
        kept[: self._graph.num_edges] = True
        cosines = self._tiles @ self._tiles.T
        cosines[pairs.tails, pairs.heads] = 1
        tails, heads = np.nonzero(np.triu(cosines < near, 1))
        worst = np.argsort(cosines[tails, heads], kind="stable")[: _NEW_PAIRS * nodes]
        more = (tails[worst], heads[worst], np.zeros(len(worst)), np.zeros(len(worst)))
        joined = (np.append(old[kept], new.astype(old.dtype)) for old, new in zip(pairs, more, strict=True))
        self._watch(_Pairs(*joined))

    def sweep(self) -> Work[None]:
        nodes, width = self._tiles.shape
        pairs = self._pairs
        length = math.sqrt(self._square)
        over = over_relaxation(self.sweeps, _OVER if self._parts > 2 else _OVER_WITHOUT_FLOORS)
        figures = (self._floor, over, self._stiffness, self._tension, length)
        stride = int(nodes * _SLICE / (width * (4 * len(pairs.tails) + nodes))) + 1
        if self._stiffness:
            self._sums[1] = self._tiles.sum(axis=0, dtype=np.float64)
        for first in range(0, nodes, stride):
            span = (first, min(first + stride, nodes))
            _sweep(self._rows, pairs, self._tiles, span, self._sums, *figures)
            yield
        self.sweeps += 1
        if self.sweeps % _EVERY == 0:
            if self._parts > 2:
                forces = _STIFFNESS * np.maximum(np.abs(pairs.weights), 1) * (self._cosines() - self._floor)
                np.maximum(pairs.multipliers - forces, 0, out=pairs.multipliers)
            if length:
                self._tension += self._stiffness * (float(np.linalg.norm(self._sums[1])) - length)

    def _dual(self) -> Dual:
        """The dual for the weights less the multipliers. `_taken` gets their sum, with a rounding margin."""
        graph = self._graph
        pairs = self._pairs
        taken = pairs.multipliers.astype(np.float64) * self._unit
        weights = np.zeros(len(pairs.tails))
        weights[: graph.num_edges] = graph.weights
        margin = _SUM_ROUNDING * float(np.abs(weights).sum() + taken.sum())
        weights -= taken
        order = np.flatnonzero(weights)
        order = order[np.lexsort((pairs.heads[order], pairs.tails[order]))]
        rest = Graph(graph.labels, pairs.tails[order], pairs.heads[order], weights[order])
        price = self._tension / math.sqrt(self._square) if self._square else self._stiffness
        self._taken = float(taken.sum()) + margin
        return Dual(rest, self._rng, Balance(price * self._unit, self._square))

    def falling_bounds(self, tolerance: float = BOUND_TOLERANCE) -> Iterator[Bound | None]:
        """Yields None every few milliseconds, and after each round a bound and whether it is proved."""
        share = 2 * (self._parts - 1) / self._parts
        graph = self._graph
        for now in rounds(self, self._dual, _FIRST_SWEEPS, _GROWTH, _MOST_SWEEPS):
            if now is None:
                yield None
                continue
            previous = self.value
            self.value = self._taken + share * now.value
            gap = tolerance * max(abs(self.value), _LEAST_SCALE * self._unit * graph.num_edges)
            change = min(abs(self.value - previous), _ROUGHEST * gap)
            found = yield from now.certify(max(change, gap) / (2 * share))
            assert found
            bound = min(self._taken + share * found.value, graph.positive_ceiling)
            yield Bound(bound, found.proved or bound == graph.positive_ceiling)
            if bound - self.value <= gap and change <= gap:
                return
            stalled = abs(self.value - previous) < _STALLED * (bound - self.value)
            if stalled and self._tiles.size < _MOST_ENTRIES and uses_every_column(now.vectors):
                self._set(widened(self._tiles, self._rng))
            if self._parts > 2 and graph.num_nodes <= _ALL_PAIRS:
                self._renew_pairs()


def solution_for_parts(graph: Graph, low: np.ndarray, fingerprint: str, given: GivenSDP) -> SDPSolution:
    """Solve the SDP for rounding, keeping its main axes alone.

    The user's own vectors leave the bound as it is.
    """

    def solve(own: np.ndarray | None) -> SDPSolution:
        check_fits(graph, "lowrank")
        began = time.perf_counter()
        relaxation = PartsRelaxation(graph, low)
        best = Bound(graph.positive_ceiling, proved=True)
        if graph.weights.any():
            with one_blas_thread():
                for found in relaxation.falling_bounds():
                    if found is not None:
                        best = min(best, found)
        vectors = relaxation.vectors()
        value = min(relaxation.value, best.value)
        energies, axes = np.linalg.eigh(vectors.T @ vectors)
        rank = np.searchsorted(energies[::-1].cumsum(), _KEPT_ENERGY * energies.sum()) + 1
        vectors = unit_rows(vectors @ axes[:, ::-1][:, :rank]) if own is None else own
        converged = relaxation.sweeps < _MOST_SWEEPS
        seconds = time.perf_counter() - began
        return SDPSolution(vectors, value, best.value, best.proved, converged, seconds, fingerprint)

    return shared_solution(fingerprint, graph.num_nodes, given, solve)
