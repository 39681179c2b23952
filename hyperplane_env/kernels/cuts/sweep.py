"""Sweeps of single-node flips over 64 cuts at once, one in each vector lane.

A node's 64 sides are one word where the processor has mask registers, or where the graph is so large that
the cache matters more. Elsewhere they are 64 bytes, so that a neighbour costs one vector add. Both layouts
give the same results.
"""

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.cuts.tiers import Tier, tiers_of
from hyperplane_env.kernels.jit import kernel, signed, subroutine
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import next_random
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.threads import spread

Tiers = tuple[Tier, Tier, Tier]
Floors = tuple[np.ndarray, ...]  # for each tier, the least gains that flips need

_TABLE = 2048  # thresholds to draw from; a power of two
_MOST_BYTE_NODES = 150_000  # beyond, a byte for each side overflows the cache
_ROW_WORK = 6  # a row's own cost, in visits to an edge
# Logarithms of evenly spaced chances, shuffled: a Metropolis threshold is one of these times the temperature.
LOSSES = np.resize(np.log((np.random.default_rng(0).permutation(_TABLE) + 0.5) / _TABLE), _TABLE + LANES)
LOSSES = LOSSES.astype(np.float32)


@subroutine
def set_floors(
    scales: np.ndarray, floors: np.ndarray, losses: np.ndarray, temperature: float, least: float
) -> None:
    """Fill in the least gain that a flip needs, for each group of rows and each random draw."""
    for group in range(len(scales)):
        scaled = np.float32(min(temperature * scales[group], 1e30))
        first = group * len(losses)
        for k in range(len(losses)):
            # The conversion rounds towards zero.
            floors[np.uint64(first + k)] = np.int32(max(scaled * losses[k], np.float32(least)))


@subroutine
def set_all_floors(tiers: Tiers, floors: Floors, losses: np.ndarray, temperature: float) -> None:
    """Set each tier's floors, no lower than fits int8, int16, and (as a float32 above -2**31) int32."""
    narrow, middle, wide = tiers
    narrow_floors, middle_floors, wide_floors = floors
    set_floors(narrow.scales, narrow_floors, losses, temperature, -127.0)
    set_floors(middle.scales, middle_floors, losses, temperature, -32767.0)
    set_floors(wide.scales, wide_floors, losses, temperature, -(2.0**31) + 128)


@subroutine
def _sweep_tier(tier: Tier, floors: np.ndarray, size: int, sides: np.ndarray, seed: np.uint64) -> np.uint64:
    """Each node reads 64 floors from a random place among its group's `size`."""
    nodes, starts, columns, steps, totals, ends, _ = tier
    for group in range(len(ends)):
        for row in range(np.uint64(ends[group - 1] if group else 0), np.uint64(ends[group])):
            gain = lanes.full(steps, totals[row], LANES)
            for pair in range(signed(starts[row]), signed(starts[row + np.uint64(1)]), 2):
                e = np.uint64(pair)
                f = np.uint64(pair + 1)
                gain = lanes.add_where(lanes.mask_of(sides, columns[e]), gain, steps[e])
                gain = lanes.add_where(lanes.mask_of(sides, columns[f]), gain, steps[f])
            gain = lanes.negate_where(lanes.mask_of(sides, nodes[row]), gain)
            seed = next_random(seed)
            at = group * size + (signed(seed >> np.uint64(40)) & (size - LANES - 1))
            lanes.flip_where_at_least(sides, nodes[row], gain, lanes.load(floors, at, LANES))
    return seed


@kernel
def _sweep(
    tiers: Tiers,
    floors: Floors,
    losses: np.ndarray,
    temperatures: np.ndarray,
    sides: np.ndarray,
    seed: np.uint64,
) -> None:
    """One sweep at each temperature. At zero the floors stay as they are."""
    narrow, middle, wide = tiers
    narrow_floors, middle_floors, wide_floors = floors
    size = len(losses)
    present = 0.0
    for temperature in temperatures:
        if temperature != present:
            present = temperature
            set_all_floors(tiers, floors, losses, temperature)
        seed = _sweep_tier(narrow, narrow_floors, size, sides, seed)
        seed = _sweep_tier(middle, middle_floors, size, sides, seed)
        seed = _sweep_tier(wide, wide_floors, size, sides, seed)


@kernel
def _to_bytes(words: np.ndarray, sides: np.ndarray) -> None:
    for i in range(len(words)):
        lanes.store(sides, i * LANES, lanes.add_where(words[i], lanes.full(sides, 0, LANES), -1))


@kernel
def _to_words(sides: np.ndarray, words: np.ndarray) -> None:
    for i in range(len(words)):
        words[i] = lanes.at_least(lanes.full(sides, -1, LANES), lanes.load(sides, i * LANES, LANES))


class Sweeper:
    """A graph laid out for sweeps. Unless `exact`, gains may be rounded a little, to fit narrow lanes."""

    def __init__(self, graph: Graph, *, exact: bool = True) -> None:
        self._tiers = tiers_of(graph, exact)
        self._bytes = not lanes.has_mask_registers() and graph.num_nodes <= _MOST_BYTE_NODES
        self._nodes = graph.num_nodes
        self.work = sum((len(t.steps) + _ROW_WORK * len(t.nodes)) * t.steps.itemsize for t in self._tiers)
        """The cost of one sweep of one pack, in visits to an edge with int8 lanes."""

    def scratch(self) -> np.ndarray:
        """Working memory for 64 cuts. Keep it: fresh memory each time would cost more than a sweep."""
        if self._bytes:
            return aligned_zeros((LANES * self._nodes,), np.int8)
        return np.empty(self._nodes, np.uint64)

    def lay_out(self, words: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Copy one pack's (nodes,) words into its `scratch`."""
        if self._bytes:
            _to_bytes(words, sides)
        else:
            np.copyto(sides, words)
        return sides

    def words(self, sides: np.ndarray) -> np.ndarray:
        """The reverse of `lay_out`."""
        if not self._bytes:
            return sides.copy()
        words = np.empty(len(sides) // LANES, np.uint64)
        _to_words(sides, words)
        return words

    def _floors(self, size: int) -> Floors:
        return tuple(np.zeros(len(tier.scales) * size, tier.steps.dtype) for tier in self._tiers)

    def metropolis(self, sides: np.ndarray, temperatures: np.ndarray, seed: int) -> None:
        """Sweep a laid-out pack once at each temperature T. A loss d passes with the chance exp(-d / T)."""
        _sweep(self._tiers, self._floors(len(LOSSES)), LOSSES, temperatures, sides, np.uint64(seed))

    def descend(self, sides: np.ndarray, sweeps: int) -> None:
        """Sweep one laid-out pack in place, with no randomness and no loss.

        Flips that gain nothing cross plateaus, so all but the last quarter of the sweeps take them too.
        """
        floors = self._floors(LANES + 1)
        strict = -(-sweeps // 4)
        _sweep(self._tiers, floors, LOSSES[: LANES + 1], np.zeros(sweeps - strict), sides, np.uint64(0))
        for table in floors:
            table[:] = np.finfo(float).tiny if table.dtype.kind == "f" else 1
        _sweep(self._tiers, floors, LOSSES[: LANES + 1], np.zeros(strict), sides, np.uint64(0))

    def polish(self, words: np.ndarray, sweeps: int) -> None:
        """`descend` on every pack of (packs, nodes) words, in place."""

        def descend(start: int, stop: int) -> None:
            sides = self.scratch()
            for pack in words[start:stop]:
                self.descend(self.lay_out(pack, sides), sweeps)
                pack[:] = self.words(sides)

        spread(descend, len(words), len(words) * sweeps * self.work)
