"""Sweeps in which only leaders flip, while every follower stays on its best side (see `followers`).

A leader's gain then counts what its followers win back by turning with it. That lowers the barriers between
good cuts, most of all on the sparsest graphs.
"""

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.cuts.sweep import LOSSES, set_floors
from hyperplane_env.kernels.jit import inline, kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import next_random
from hyperplane_env.solver.cuts.anneal.followers import Followers, Following

_ONE = np.uint64(1)  # unsigned, since Numba makes a float of an unsigned integer plus a signed one
_FOLLOWER_WORK = 2.5  # the cost of an edge to a follower, in visits to a plain edge
_RUN_WORK = 5  # the cost of starting a list of edges, in visits to a plain edge


@inline
def _held(state: np.ndarray, slot: int) -> lanes.Lanes:
    """What a slot holds in each replica: a leader's spin, or a follower's field."""
    return lanes.load(state, signed(slot) * LANES, LANES)


@inline
def _turn(layout: Followers, state: np.ndarray, row: int, spins: lanes.Lanes) -> None:
    """Flip a leader to `spins`, in the lanes where they are not 0."""
    _, starts, columns, steps, _, _ = layout
    lanes.add_to(state, row * LANES, lanes.add(spins, spins))
    for e in range(np.uint64(starts[np.uint64(3 * row + 1)]), np.uint64(starts[np.uint64(3 * row + 3)])):
        change = lanes.times(lanes.full(state, steps[e], LANES), spins)
        lanes.add_to(state, signed(columns[e]) * LANES, change)


@kernel
def _sweep(
    layout: Followers,
    moving: int,
    scales: np.ndarray,
    temperatures: np.ndarray,
    floors: np.ndarray,
    least: float,
    lowest: int,
    state: np.ndarray,
    seed: np.uint64,
) -> None:
    """Sweep the leaders once at each temperature.

    On its best side, a lone follower adds `abs(field)` to the cut, and a pair adds
    `max(abs(sum), abs(difference) + bond)`.
    """
    _, starts, columns, steps, _, bonds = layout
    present = -1.0
    for temperature in temperatures:
        if temperature != present:
            present = temperature
            set_floors(scales, floors, LOSSES, temperature, least)
        for row in range(moving):
            at = np.uint64(3 * row)
            lone = np.uint64(starts[at + _ONE])
            pairs = np.uint64(starts[at + _ONE + _ONE])
            spins = _held(state, row)
            gain = lanes.full(state, 0, LANES)
            for e in range(np.uint64(starts[at]), lone):
                pull = lanes.times(lanes.full(state, steps[e], LANES), _held(state, columns[e]))
                gain = lanes.add_saturating(gain, pull)
            gain = lanes.times(lanes.maximum(gain, lanes.full(state, lowest, LANES)), spins)
            for e in range(lone, pairs):
                field = _held(state, columns[e])
                after = lanes.subtract(field, lanes.times(lanes.full(state, steps[e], LANES), spins))
                change = lanes.subtract(lanes.absolute(after), lanes.absolute(field))
                gain = lanes.add_saturating(gain, change)
            for pair in range(signed(pairs), signed(starts[np.uint64(3 * row + 3)]), 2):
                first = np.uint64(pair)
                slot = columns[np.uint64(pair)]
                bond = lanes.full(state, bonds[slot], LANES)
                total = _held(state, slot)
                difference = _held(state, slot + _ONE)
                before = lanes.maximum(lanes.absolute(total), lanes.add(lanes.absolute(difference), bond))
                total_step = lanes.times(lanes.full(state, steps[first], LANES), spins)
                total = lanes.subtract(total, total_step)
                difference_step = lanes.times(lanes.full(state, steps[first + _ONE], LANES), spins)
                difference = lanes.subtract(difference, difference_step)
                after = lanes.maximum(lanes.absolute(total), lanes.add(lanes.absolute(difference), bond))
                gain = lanes.add_saturating(gain, lanes.subtract(after, before))
            seed = next_random(seed)
            random_place = signed(seed >> np.uint64(40)) & (len(floors) - LANES - 1)
            floor = lanes.load(floors, random_place, LANES)
            flipped = lanes.subtract(lanes.full(state, 0, LANES), spins)
            _turn(layout, state, row, lanes.where_at_least(gain, floor, flipped))


@kernel
def _lay_out(layout: Followers, words: np.ndarray, state: np.ndarray) -> None:
    for slot in range(len(words)):
        lanes.store(state, slot * LANES, lanes.full(state, layout.totals[slot], LANES))
    for row in range(len(layout.starts) // 3):
        spins = lanes.add_where(words[layout.nodes[row]], lanes.full(state, 0, LANES), -1)
        _turn(layout, state, row, spins)


@kernel
def _to_words(layout: Followers, first_pair: int, state: np.ndarray, words: np.ndarray) -> None:
    """Write each node's sides as a word. A follower goes against its field, and either way at a tie."""
    zero = lanes.full(state, 0, LANES)
    seed = _ONE
    for slot in range(len(words)):
        held = _held(state, slot)
        seed = next_random(seed)
        up = lanes.at_least(held, zero)
        down = lanes.at_least(zero, held)
        coins = seed ^ (seed >> np.uint64(32))
        against = up & (~down | coins)
        words[layout.nodes[slot]] = down if slot < len(layout.starts) // 3 else against
    for slot in range(first_pair, len(words), 2):
        u = layout.nodes[slot]
        v = layout.nodes[slot + 1]
        bond = lanes.full(state, layout.bonds[slot], LANES)
        together = lanes.absolute(_held(state, slot))
        apart = lanes.absolute(_held(state, slot + 1))
        split = lanes.at_least(lanes.add(apart, bond), together)
        words[u] = (words[v] & split) | (words[u] & ~split)
        words[v] = words[u] ^ split


class LeaderSweeper:
    """Anneals as a `Sweeper` does. The followers' sides in the words that it is given count for nothing."""

    def __init__(self, following: Following) -> None:
        self._layout = following.layout
        self._first_pair = following.first_pair
        self._moving = following.moving
        self._scale = following.scale
        self._lane = self._layout.steps.dtype
        starts = self._layout.starts
        plain = int((starts[1::3] - starts[:-1:3]).sum())  # the entries that join two leaders
        visits = plain + _FOLLOWER_WORK * (int(starts[-1]) - plain) + _RUN_WORK * len(starts)
        self.work = visits * self._lane.itemsize

    def scratch(self) -> np.ndarray:
        return aligned_zeros((LANES * len(self._layout.nodes),), self._lane)

    def lay_out(self, words: np.ndarray, sides: np.ndarray) -> np.ndarray:
        _lay_out(self._layout, words, sides)
        return sides

    def words(self, sides: np.ndarray) -> np.ndarray:
        words = np.empty(len(sides) // LANES, np.uint64)
        _to_words(self._layout, self._first_pair, sides, words)
        return words

    def _run(self, sides: np.ndarray, temperatures: np.ndarray, least: float, seed: int) -> None:
        """Sweep once at each temperature, and make no flip that gains less than `least`."""
        floors = np.empty(len(LOSSES), self._lane)
        scales = np.array([self._scale])
        lowest = -np.iinfo(self._lane).max
        _sweep(
            self._layout, self._moving, scales, temperatures, floors, least, lowest, sides, np.uint64(seed)
        )

    def metropolis(self, sides: np.ndarray, temperatures: np.ndarray, seed: int) -> None:
        self._run(sides, temperatures, 1.0 - np.iinfo(self._lane).max, seed)

    def descend(self, sides: np.ndarray, sweeps: int) -> None:
        """Sweep at zero temperature. The first half of the sweeps also make flips that gain nothing."""
        self._run(sides, np.zeros(sweeps // 2), least=0.0, seed=0)
        self._run(sides, np.zeros(sweeps - sweeps // 2), least=1.0, seed=0)
