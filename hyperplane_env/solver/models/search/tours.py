"""Annealing a permutation whose places interact only along a line or a ring, as the stops of a tour do.

A move reverses a stretch of items, or carries a few of them elsewhere. Exchanges would have to undo much to
do either.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.jit import kernel, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_CARRIED = 3  # the longest run of items that one move carries elsewhere, as in Or-opt
_HOT = 0.5  # the first temperature, in standard deviations of a link's cost
_COLD = 0.02  # the last temperature before zero, in the same unit
_LEVELS = 40  # temperatures in one anneal, at least
_MOVE_WORK = 30.0  # nanoseconds for any move, as measured
_ITEM_WORK = 1.5  # further nanoseconds for each item
_LEAST_MOVES = 10  # moves for each bit in the smallest job


def line_of(binary: Binary, grid: np.ndarray) -> np.ndarray | None:
    """The grid with its places as columns, in their order along the line; if there is one."""
    pairs = binary.pairs.tocoo()
    size = len(grid)
    for own in (grid, grid.T):
        items, places = np.divmod(np.argsort(own.ravel()), size)
        linked = np.zeros((size, size), bool)
        real = items[pairs.row] != items[pairs.col]
        linked[places[pairs.row[real]], places[pairs.col[real]]] = True
        np.fill_diagonal(linked, False)
        degrees = linked.sum(axis=1)
        if degrees.max() <= 2:
            order = csgraph.depth_first_order(linked, degrees.argmin(), return_predecessors=False)
            if len(order) == size:
                return own[:, order]
    return None


class _TourState(NamedTuple):
    items: np.ndarray  # the item at each place
    trial: np.ndarray  # the item at each place, while a move is tried
    costs: np.ndarray  # the cost of each place's item and its link to the next


@small_subroutine
def _cost(links: np.ndarray, items: np.ndarray, place: int) -> float:
    return links[place, items[place], items[place + 1 if place + 1 < len(items) else 0]]


@kernel
def _anneal(links: np.ndarray, state: _TourState, moves: int, temperature: float, seed: np.uint64) -> None:
    items, trial, costs = state
    size = len(links)
    for place in range(size):
        costs[place] = _cost(links, items, place)
    for _ in range(moves):
        seed = next_random(seed)
        a = below(seed, size)
        seed = next_random(seed)
        b = below(seed, size)
        seed = next_random(seed)
        first = min(a, b)
        length = abs(a - b) + 1
        shift = below(seed, 4 * _CARRIED + 1) - _CARRIED
        seed = next_random(seed)
        reverses = shift > _CARRIED or not shift or abs(shift) >= length
        for k in range(length):
            at = length - 1 - k if reverses else k + shift
            at += length * ((at < 0) - (at >= length))  # wrap around within the stretch, without a branch
            trial[first + k] = items[first + at]
        rise = 0.0
        # The link into the stretch changes too, unless the stretch is the whole ring.
        changed = range(first - 1 if length < size else first, first + length)
        for place in changed:
            rise += _cost(links, trial, place) - costs[place]
        kept = rise <= -temperature * math.log(1 - uniform(seed))
        for place in changed:
            if kept:
                items[place] = trial[place]
                costs[place] = _cost(links, trial, place)
            else:
                trial[place] = items[place]


class Tours(Method):
    def __init__(self, binary: Binary, line: np.ndarray) -> None:
        self._binary = binary
        self._line = line
        self._move_work = _MOVE_WORK + _ITEM_WORK * len(line)
        self.least_work = max(_LEAST_MOVES * binary.size * self._move_work, SMALLEST_JOB)

    def prepare(self) -> None:
        binary = self._binary
        places = self._line.T
        legs = zip(places, np.roll(places, -1, 0), strict=True)
        links = np.array([binary.pairs[here][:, there].toarray() for here, there in legs], float)
        self._spread = float(links[0][~np.eye(len(links), dtype=bool)].std()) or 1.0
        self._links = links + binary.linear[places][:, :, None]

    def run(self, job: Job) -> Steps:
        size = len(self._line)
        rng = job.rng
        moves = job.work / self._move_work
        items = rng.permutation(size)
        state = _TourState(items, items.copy(), np.empty(size))
        levels = max(int(job.work / SLICE), _LEVELS)
        for level, heat in enumerate((*np.geomspace(_HOT, _COLD, levels - 1), 0.0)):
            seed = np.uint64(rng.integers(2**63))
            _anneal(self._links, state, int(moves / levels), heat * self._spread, seed)
            bits = np.zeros(size * size, np.uint8)
            bits[self._line[items, np.arange(size)]] = 1
            is_last = level == levels - 1
            is_worth_listing = job.keep > 1 and 2 * level > levels
            yield bits if is_last or is_worth_listing else None
        return None
