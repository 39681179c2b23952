"""Tabu search on exchanges, for a model whose constraints say just that its bits are a permutation matrix.

This is Taillard's robust tabu search, on any quadratic objective. Two items may not exchange if each would
return to a place that it left lately; the setting times the number of items is the longest such while. An
exchange that has not been possible for long is forced.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import next_random, uniform
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_MOST_ITEMS = 110  # items in the largest assignment problem, whose cost matrix takes 1.2 GB
_NEGLECT = 5  # times the number of bits: moves after which a placing is forced
_MOVES = 20  # moves for each item in the smallest job
_BIT_WORK = 2.0  # nanoseconds for each bit in one move
_FORCED = 1e30  # taken off the cost of a forced exchange, so that it beats any other
# The places in `_ExchangeState.figures`. Energies are counted from that of the start.
_ENERGY = 0
_LEAST_ENERGY = 1
_MOVES_MADE = 2


def assignment_of(binary: Binary) -> np.ndarray | None:
    """The bits as a square grid, if the constraints are exactly one for each of its lines and columns."""
    items = math.isqrt(binary.size)
    matrix = binary.matrix
    square = items**2 == binary.size and matrix.shape[0] == 2 * items
    if not square or not 2 < items <= _MOST_ITEMS or len(binary.products.values):
        return None
    regular = (np.diff(matrix.indptr) == items).all() and (
        np.diff(binary.constraints.by_bit.starts) == 2
    ).all()
    if matrix.nnz != 2 * binary.size or not regular:
        return None
    signs = matrix.data[matrix.indptr[:-1]]
    if (np.abs(signs) != 1).any() or (matrix.data != np.repeat(signs, items)).any():
        return None
    # If the lines hold one each, a column that holds at most one, or at least one, holds exactly one too.
    least = np.where(signs > 0, binary.lower, -binary.upper)
    most = np.where(signs > 0, binary.upper, -binary.lower)
    ends = binary.constraints.by_bit.columns.reshape(-1, 2).astype(np.int64)
    crossing = np.isin(np.arange(2 * items), ends[(ends == 0).any(axis=1)]) & (np.arange(2 * items) > 0)
    is_grid = crossing.sum() == items and (crossing[ends].sum(axis=1) == 1).all()
    if not is_grid or (least > 1).any() or (most < 1).any():
        return None
    # The lines and the columns each need one of the two limits, and between them they need both.
    at_least_one = np.array([(least[side] == 1).all() for side in (crossing, ~crossing)])
    at_most_one = np.array([(most[side] == 1).all() for side in (crossing, ~crossing)])
    if not ((at_least_one | at_most_one).all() and at_least_one.any() and at_most_one.any()):
        return None
    numbers = np.where(crossing, np.cumsum(crossing), np.cumsum(~crossing)) - 1
    ends = np.where(crossing[ends[:, :1]], ends[:, ::-1], ends)
    grid = np.full((items, items), -1)
    grid[numbers[ends[:, 0]], numbers[ends[:, 1]]] = np.arange(binary.size)
    return grid if grid.min() >= 0 else None


class _ExchangeState(NamedTuple):
    places: np.ndarray  # each item's place
    best: np.ndarray
    fields: np.ndarray  # the cost of each item at each place, flattened
    links: np.ndarray  # for two items, what their own two pairs add to an exchange
    left_at: np.ndarray  # the move until which an item may not return to a place
    figures: np.ndarray


@small_subroutine
def _link(matrix: np.ndarray, state: _ExchangeState, i: int) -> None:
    n = len(state.places)
    places = state.places
    for j in range(n):
        own = matrix[i * n + places[i], j * n + places[j]]
        swapped = matrix[i * n + places[j], j * n + places[i]]
        state.links[i, j] = own + swapped
        state.links[j, i] = own + swapped


@kernel
def _search(matrix: np.ndarray, state: _ExchangeState, moves: int, tenure: float, seed: np.uint64) -> None:
    places, best, fields, links, left_at, figures = state
    n = len(places)
    for i in range(n):
        _link(matrix, state, i)
    for _ in range(moves):
        figures[_MOVES_MADE] += 1
        now = signed(figures[_MOVES_MADE])
        record = figures[_LEAST_ENERGY] - figures[_ENERGY]
        stale = now - _NEGLECT * n * n
        least = np.inf
        chosen = 0.0
        first = -1
        second = -1
        for i in range(n - 1):
            a = places[i]
            held = fields[np.uint64(i * n + a)]
            for j in range(np.uint64(i + 1), np.uint64(n)):
                ib = np.uint64(i * n + places[j])
                ja = np.uint64(signed(j) * n + a)
                others_held = fields[np.uint64(signed(j) * n + places[j])]
                change = fields[ib] + fields[ja] - held - others_held + links[i, j]
                neglected = left_at[ib] < stale and left_at[ja] < stale
                cost = change - _FORCED if neglected else np.float64(change)
                if cost < least and (left_at[ib] < now or left_at[ja] < now or change < record):
                    least = cost
                    chosen = change
                    first = i
                    second = signed(j)
        if first < 0:
            continue
        a = places[first]
        b = places[second]
        gone = matrix[first * n + a]
        also_gone = matrix[second * n + b]
        come = matrix[first * n + b]
        also_come = matrix[second * n + a]
        for k in range(len(fields)):
            fields[k] += (come[k] - gone[k]) + (also_come[k] - also_gone[k])
        places[first] = b
        places[second] = a
        for item, place in ((first, a), (second, b)):
            seed = next_random(seed)
            left_at[item * n + place] = now + signed(1 + tenure * uniform(seed) ** 3)
            _link(matrix, state, item)
        figures[_ENERGY] += chosen
        if figures[_ENERGY] < figures[_LEAST_ENERGY]:
            figures[_LEAST_ENERGY] = figures[_ENERGY]
            for i in range(n):
                best[i] = places[i]


class Exchange(Method):
    settings = (2.0, 0.5, 8.0)

    def __init__(self, binary: Binary, grid: np.ndarray) -> None:
        self._binary = binary
        self._grid = grid
        self._move_work = _BIT_WORK * binary.size
        self.least_work = max(_MOVES * len(grid) * self._move_work, SMALLEST_JOB)

    def prepare(self) -> None:
        binary = self._binary
        n = len(self._grid)
        order = self._grid.ravel()
        largest = 2 * n * np.abs(binary.pairs.data).max(initial=0) + np.abs(binary.linear).max()
        dtype = np.float32 if 4.0 * largest < 2**24 else np.float64  # if it is exact, at twice the speed
        self._matrix = binary.pairs.astype(dtype).toarray()[np.ix_(order, order)]
        self._linear = binary.linear[order].astype(dtype)
        by_item = self._matrix.reshape(n, n, n, n)
        for k in range(n):  # no permutation has these pairs
            by_item[k, :, k, :] = 0
            by_item[:, k, :, k] = 0

    def run(self, job: Job) -> Steps:
        rng = job.rng
        grid = self._grid
        n = len(self._grid)
        places = job.parents[0][grid].argmax(axis=1) if job.parents else rng.permutation(n)
        if len(set(places.tolist())) != n:  # the parent is infeasible
            places = rng.permutation(n)
        fields = self._linear + self._matrix[np.arange(n) * n + places].sum(axis=0)
        links = np.zeros((n, n), fields.dtype)
        left_at = -rng.integers(n * n, size=n * n)
        state = _ExchangeState(places, places.copy(), fields, links, left_at, np.zeros(3))
        stride = int(SLICE / self._move_work) + 1
        shown = math.inf
        for left in range(int(job.work / self._move_work) + 1, 0, -stride):
            _search(self._matrix, state, min(stride, left), job.setting * n, np.uint64(rng.integers(2**63)))
            better = state.figures[_LEAST_ENERGY] < shown
            shown = state.figures[_LEAST_ENERGY]
            bits = np.zeros(n * n, np.uint8)
            bits[grid[np.arange(n), state.best if better else state.places]] = 1
            yield bits if better or job.keep > 1 else None
        return None
