"""Sweeps of single-node moves over 64 labellings at once, one in each vector lane.

A node proposes another label in every lane, and each neighbour then costs two compares and two adds.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.cuts.sweep import LOSSES, Floors, Tiers, set_all_floors
from hyperplane_env.kernels.cuts.tiers import Tier, tiers_of
from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.jit import kernel, signed, subroutine
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.solver.parts.search.sizes import (
    PRESENT_PRICE,
    Sizes,
    adjust_price,
    count_parts,
    move_at_a_price,
)

_FEW_PARTS = 4  # with more parts, a node proposes the label of a neighbour that attracts it
_DRAWS = 2  # tries to find a neighbour in another part, whose part is then proposed
_COPYING = 7  # of eight proposals, this many copy a neighbour and the rest are uniform
_LEEWAY = 0.02  # the share of its size by which a part may stray at first; it shrinks with the temperature
# A size bonus is at most this share of a node's strength, so it moves no node from the middle of its part.
_MOST_BONUS = 0.5
_CLUSTERS_ASTRAY = 3  # on a coarse graph, sizes may always stray by this many of its heaviest nodes
_ROW_WORK = 8  # the fixed cost of visiting a node, in visits to an edge
_SIZED_ROW_WORK = 90  # the fixed cost of visiting a node if sizes are given, in visits to an edge


class SweepState(NamedTuple):
    labels: np.ndarray  # (nodes, 64), in the narrowest type that holds them
    sizes: Sizes
    proposed: np.ndarray  # (64,) scratch, of the labels' type
    spare: np.ndarray  # (64,) int64 scratch


@subroutine
def _sweep_tier(tier: Tier, floors: np.ndarray, size: int, state: SweepState, seed: np.uint64) -> np.uint64:
    """Sweep the nodes of one tier, and return the next seed. `floors` has `size` entries for each group."""
    nodes, starts, columns, steps, _, ends, scales = tier
    labels, sizes, proposed, spare = state
    parts = sizes.limits.shape[1]
    zero = lanes.full(steps, 0, LANES)
    minus_one = lanes.full(labels, -1, LANES)
    wrap = lanes.full(labels, parts, LANES)
    for group in range(len(ends)):
        for row in range(np.uint64(ends[group - 1] if group else 0), np.uint64(ends[group])):
            node = signed(nodes[row])
            first = signed(starts[row])
            last = signed(starts[row + np.uint64(1)])
            own = lanes.load(labels, node * LANES, LANES)
            seed = next_random(seed)
            # Every lane proposes the label a random distance below its own, modulo the number of parts.
            new = lanes.subtract(own, lanes.full(labels, 1 + below(seed, parts - 1), LANES))
            new = lanes.add(new, lanes.where_at_least(minus_one, new, wrap))
            seed = next_random(seed)
            if parts > _FEW_PARTS and (seed >> np.uint64(61)) < _COPYING:  # three random bits decide
                for _ in range(_DRAWS):
                    seed = next_random(seed)
                    drawn = first + below(seed, last - first)
                    if steps[drawn] < 0:
                        new = lanes.load(labels, signed(columns[drawn]) * LANES, LANES)
                        break
                if not lanes.differing(own, new):
                    continue
            gain = zero
            loss = zero
            seed = next_random(seed)
            for e in range(np.uint64(first), np.uint64(last)):
                other = lanes.load(labels, signed(columns[e]) * LANES, LANES)
                weight = lanes.full(steps, steps[e], LANES)
                gain = lanes.add(gain, lanes.where_equal(other, own, weight))
                loss = lanes.add(loss, lanes.where_equal(other, new, weight))
            at = group * size + (signed(seed >> np.uint64(40)) & (size - LANES - 1))
            gain = lanes.subtract(gain, loss)
            floor = lanes.load(floors, at, LANES)
            if not len(sizes.counts):  # there are no sizes, so all lanes move at once
                lanes.store(labels, node * LANES, lanes.choose_at_least(gain, floor, new, own))
                continue
            price = sizes.prices[PRESENT_PRICE]
            bonus = min(2 * price * sizes.masses[node], sizes.bonuses[node]) * scales[group]
            lanes.store(spare, 0, lanes.full(spare, 0, LANES))
            lanes.add_to(spare, 0, gain)
            lanes.add_to(spare, 0, lanes.subtract(zero, floor))
            least = lanes.full(spare, -signed(bonus), LANES)
            tried = lanes.at_least(lanes.load(spare, 0, LANES), least) & lanes.differing(own, new)
            if tried:
                lanes.store(proposed, 0, new)
                move_at_a_price(sizes, labels[node], proposed, node, spare, scales[group], tried)
    return seed


@kernel
def _sweep(
    tiers: Tiers,
    floors: Floors,
    losses: np.ndarray,
    temperatures: np.ndarray,
    leeways: np.ndarray,
    state: SweepState,
    seed: np.uint64,
) -> None:
    """Sweep once at each temperature. After each sweep, sizes beyond its leeway raise the price."""
    narrow, middle, wide = tiers
    narrow_floors, middle_floors, wide_floors = floors
    present = 0.0
    for sweep in range(len(temperatures)):
        if temperatures[sweep] != present:
            present = temperatures[sweep]
            set_all_floors(tiers, floors, losses, present)
        seed = _sweep_tier(narrow, narrow_floors, len(losses), state, seed)
        seed = _sweep_tier(middle, middle_floors, len(losses), state, seed)
        seed = _sweep_tier(wide, wide_floors, len(losses), state, seed)
        adjust_price(state.sizes, leeways[sweep])


@dataclass
class Words:
    """64 labellings, which an anneal changes in place, and what it has learned of them."""

    labels: np.ndarray
    prices: np.ndarray
    counts: np.ndarray = field(init=False)
    hottest: float = 0.0


class LabelSweeper:
    """A division laid out for sweeps. Nodes without edges are left to fill the parts afterwards."""

    def __init__(self, division: Division) -> None:
        graph = division.graph
        self._division = division
        self._lane = next(
            kind for kind in (np.int8, np.int16, np.int32) if division.parts <= np.iinfo(kind).max
        )
        self._tiers = tiers_of(graph, exact=False, step=1, moving=division.fixed == FREE)
        masses = division.each_mass
        self._masses = np.where((graph.strengths > 0) | (division.fixed != FREE), masses, 0)
        fillers = int(masses.sum() - self._masses.sum())
        self._heaviest = int(masses.max())
        self._bonuses = _MOST_BONUS * graph.strengths
        self._limits = np.array([division.low - fillers, division.high])
        row_work = _SIZED_ROW_WORK if division.sized else _ROW_WORK
        width = np.dtype(self._lane).itemsize
        self.work = sum(
            (len(tier.steps) + row_work * len(tier.nodes)) * max(tier.steps.itemsize, width)
            for tier in self._tiers
        )

    def new_labels(self) -> np.ndarray:
        return aligned_zeros((len(self._masses), LANES), self._lane)

    def scratch(self) -> None:
        """Do nothing, since sweeps over parts work in place."""

    def lay_out(self, words: Words, _: None) -> Words:
        counted_parts = self._division.parts if self._division.sized else 0
        words.counts = np.zeros((counted_parts, LANES), np.int64)
        if self._division.sized:
            count_parts(words.labels, self._sizes(words))
        return words

    def words(self, words: Words) -> Words:
        return words

    def _sizes(self, words: Words) -> Sizes:
        return Sizes(words.counts, self._masses, self._bonuses, self._limits, words.prices)

    def metropolis(self, words: Words, temperatures: np.ndarray, seed: int) -> None:
        words.hottest = max(words.hottest, float(temperatures[0]))
        leeways = _LEEWAY * self._division.high.mean() * (temperatures / (words.hottest or 1)) ** 2
        leeways += _CLUSTERS_ASTRAY * (self._heaviest - 1)
        floors = tuple(np.zeros(len(tier.scales) * len(LOSSES), tier.steps.dtype) for tier in self._tiers)
        proposed = np.zeros(LANES, self._lane)
        spare = np.zeros(LANES, np.int64)
        state = SweepState(words.labels, self._sizes(words), proposed, spare)
        _sweep(self._tiers, floors, LOSSES, temperatures, leeways, state, np.uint64(seed))

    def descend(self, words: Words, sweeps: int) -> None:
        self.metropolis(words, np.zeros(sweeps), 0)
