"""One-flip tabu search on maintained gains. It wins where good moves have to pass through a penalty.

Each move flips the node with the largest gain, however bad. That node is then tabu for a random number of
moves, its *tenure*, whose mean is roughly the job's setting. A search that has long found nothing goes back
to its best cut, and takes a few random moves from there.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import Adjacency
from hyperplane_env.kernels.jit import kernel, signed, subroutine
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import next_random
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.climb import node_gains
from hyperplane_env.solver.cuts.dense import pinned
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_TABU = 1 << 30  # taken off a node's gain while it may not move; gains stay below half of it
_MOST_GAIN = 0.45 * _TABU  # the largest gain that cannot be confused with the mark of a tabu node
_RING = 1024  # moves ahead at which a node can be set free; a power of two
_LONGEST_TENURE = _RING / 8  # the limit on the mean tenure, so that the ring never fills
_PATIENCE = 10  # moves for each node without a gain, before the search goes back; also the least job
_KICKS = 3  # a return to the best cut is followed by fewer than this many random moves
_NODES_A_KICK = (
    200  # each so many nodes allow one more random move, so that large graphs leave the valley too
)
# The range of the binary logarithm of the mean tenure over the setting. Varying it in a job breaks cycles.
_TENURES = (-1, 1.5)
_MOST_TABU = 0.2  # the mean tenure is at most this share of the nodes, so that some moves are left
_MATRIX_DENSITY = 0.1  # edges over nodes squared, from which a whole row is quicker than a list
_MOVE_WORK = 45  # nanoseconds for any move, as measured
_SCAN_WORK = 0.08  # further nanoseconds for each node that a move scans
_ROW_WORK = 0.2  # further nanoseconds for each entry of a dense matrix row that it adds


# A move uses two random numbers of so many bits, which are cut from the top of one 64-bit number.
_DRAW_BITS = 20
_DRAW_MASK = (1 << _DRAW_BITS) - 1

# The entries of `TabuState.counters`.
_MOVES = 0  # moves so far
_HEIGHT = 1  # the present cut, less the best
_LAST_FRESH = 2  # the move at which the search last gained, or went back to its best cut
_GAINED = 3  # by how much the best cut has risen


class TabuState(NamedTuple):
    keys: np.ndarray  # (padded nodes,) int32 gains, less _TABU where due
    spins: np.ndarray  # (nodes,) int32: 1 on side 0 and -1 on side 1
    best_keys: np.ndarray
    best_spins: np.ndarray
    ring: np.ndarray  # by move number: the node that is then set free, or -1
    counters: np.ndarray


@subroutine
def _best_move(keys: np.ndarray, draw: int) -> int:
    """The node with the highest key. Among equals it is the first after a random node."""
    tops = lanes.load(keys, 0, LANES)
    for at in range(LANES, len(keys), LANES):
        tops = lanes.maximum(tops, lanes.load(keys, at, LANES))
    top = lanes.full(keys, lanes.largest(tops), LANES)
    first = (draw * len(keys)) >> _DRAW_BITS
    at = first & -LANES
    lane = np.uint64(first & (LANES - 1))
    # The shifts clear the lanes before the first node.
    found = lanes.at_least(lanes.load(keys, at, LANES), top) >> lane << lane
    while not found:
        at = at + LANES if at + LANES < len(keys) else 0
        found = lanes.at_least(lanes.load(keys, at, LANES), top)
    return at + lanes.lowest_bit(found)


@kernel
def _search(
    rows: Adjacency, matrix: np.ndarray, state: TabuState, moves: int, tenure: float, seed: np.uint64
) -> None:
    """Make so many moves. Gains are updated from `matrix`, or from `rows` if it is empty."""
    starts, columns, weights = rows
    keys, spins, best_keys, best_spins, ring, counters = state
    now = counters[_MOVES]
    height = counters[_HEIGHT]
    fresh = counters[_LAST_FRESH]
    kicks = 0
    for _ in range(moves):
        now += 1
        seed = next_random(seed)
        draw = signed(seed >> np.uint64(64 - _DRAW_BITS))
        if height < 0 and now - fresh > _PATIENCE * len(spins):  # go back to the best cut
            for i in range(len(spins)):
                is_tabu = -3 * _TABU // 2 < best_keys[i] < -_TABU // 2  # the hub's key is lower still
                keys[i] = best_keys[i] + _TABU if is_tabu else best_keys[i]
                spins[i] = best_spins[i]
            for i in range(_RING):
                ring[i] = -1
            height = 0
            fresh = now
            kicks = draw % (_KICKS + len(spins) // _NODES_A_KICK)
        freed = ring[now & (_RING - 1)]
        if freed >= 0:
            keys[freed] += _TABU
            ring[now & (_RING - 1)] = -1
        node = _best_move(keys, draw)
        if kicks:
            node = (draw * len(spins)) >> _DRAW_BITS
            kicks -= 1
        gain = keys[node]
        if gain < -_TABU // 2:  # the node is tabu
            continue
        if height >= 0 and gain < 0:  # the move leaves a cut that is as good as the best
            for i in range(len(spins)):
                best_keys[i] = keys[i]
                best_spins[i] = spins[i]
            counters[_GAINED] += height
            if height:
                fresh = now
            height = 0
        height += gain
        spins[node] = -spins[node]
        twice = np.int32(2 * spins[node])
        if len(matrix):
            row = matrix[node]
            for i in range(len(spins)):
                keys[i] += np.int32(np.int32(row[i] * spins[i]) * twice)
        else:
            for e in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                keys[columns[e]] += twice * weights[e] * spins[columns[e]]
        keys[node] = -gain - _TABU
        tenure_draw = signed((seed >> np.uint64(64 - 2 * _DRAW_BITS)) & np.uint64(_DRAW_MASK))
        due = now + 2 + signed(2 * tenure * tenure_draw / (1 << _DRAW_BITS))
        while ring[due & (_RING - 1)] >= 0:
            due += 1
        ring[due & (_RING - 1)] = node
    counters[_MOVES] = now
    counters[_HEIGHT] = height
    counters[_LAST_FRESH] = fresh


class Tabu(Method):
    settings = (10.0, 3.0, 30.0, 1.0)

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = graph.num_nodes
        updates = min(2 * graph.num_edges / self._nodes, _ROW_WORK * self._nodes)
        self._move_work = _MOVE_WORK + _SCAN_WORK * self._nodes + updates
        self.least_work = max(_PATIENCE * self._nodes * self._move_work, SMALLEST_JOB)

    def prepare(self) -> None:
        graph = self._graph
        self._pinned = pinned(graph)
        excess = self._pinned.strongest / _MOST_GAIN
        if excess > 1:
            weights = np.rint(graph.weights / excess).astype(np.int64)
            graph = Graph(graph.labels, graph.tails, graph.heads, weights, anchor=graph.hub)
            self._pinned = pinned(graph)
        self._graph = graph
        starts, columns, weights = self._pinned.rows
        dense = graph.num_edges > _MATRIX_DENSITY * graph.num_nodes**2 and self._pinned.scale == 1
        if dense:
            self._matrix, _ = self._pinned.matrix()
            weights = np.zeros(0)
        else:
            self._matrix = np.zeros((0, 0), np.int8)
            # No update reaches the hub's key, so that it stays tabu for good.
            weights = np.where(columns == self._pinned.hub, 0, weights)
        self._rows = Adjacency(starts, columns, weights.astype(np.int32))

    def _state_at(self, sides: np.ndarray) -> TabuState:
        sides = sides ^ sides[self._pinned.hub]
        keys = aligned_zeros((math.ceil(self._nodes / LANES) * LANES,), np.int32)
        keys[: self._nodes] = node_gains(self._graph, sides)
        # The padding and the hub never move.
        keys[self._nodes :] = -2 * _TABU
        keys[self._pinned.hub] = -2 * _TABU
        spins = 1 - 2 * sides.astype(np.int32)
        ring = np.full(_RING, -1, np.int32)
        counters = np.zeros(4, np.int64)
        return TabuState(keys, spins, keys.copy(), spins.copy(), ring, counters)

    def run(self, job: Job) -> Steps:
        rng = job.rng
        start = job.parents[0] if job.parents else rng.integers(2, size=self._nodes, dtype=np.uint8)
        state = self._state_at(start)
        stride = int(SLICE / self._move_work) + 1
        gained = 0
        gained_when_shown = 0
        for left in range(int(job.work / self._move_work) + 1, 0, -stride):
            wanted = job.setting if job.trial else job.setting * 2 ** rng.uniform(*_TENURES)
            tenure = min(wanted, _MOST_TABU * self._nodes, _LONGEST_TENURE)
            seed = np.uint64(rng.integers(2**63))
            _search(self._rows, self._matrix, state, min(stride, left), tenure, seed)
            settled = state.counters[_GAINED] == gained
            gained = state.counters[_GAINED]
            is_last = left <= stride
            if is_last or (settled and (gained > gained_when_shown or job.keep > 1)):
                gained_when_shown = gained
                spins = state.spins if state.counters[_HEIGHT] > 0 else state.best_spins
                yield (spins < 0).astype(np.uint8)
            else:
                yield None
        return None
