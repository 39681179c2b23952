"""One-flip tabu search on maintained gains. It wins where good moves have to pass through a penalty.

Each move flips the node with the largest gain, however bad, which then may not move for a random while.
The setting is roughly that while's mean. A walk that has long found nothing goes back to its best cut, and
takes a few random moves from there.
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
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.climb import node_gains
from hyperplane_env.solver.cuts.dense import pinned
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps

_TABU = 1 << 30  # taken off a node's gain while it may not move; gains stay below half of it
_MOST_GAIN = 0.45 * _TABU  # the largest gain that cannot be confused with the mark of a tabu node
_RING = 1024  # moves ahead at which a node can be set free
_PATIENCE = 10  # moves for each node without a gain, before a walk goes back; also the least job
_KICKS = 3  # a return to the best cut is followed by fewer than this many random moves
_NODES_A_KICK = 200  # plus one for each this many nodes, so that large graphs leave the valley too
_MOST_NODES = 12_000  # each move scans them all, and beyond this annealing always wins
_TENURES = (-1, 1.5)  # powers of two times the setting; varying it within a walk breaks cycles
_MOST_TABU = 0.2  # the mean tenure is at most this share of the nodes, so that some moves are left
_MATRIX_DENSITY = 0.1  # edges over nodes squared, from which a whole row is quicker than a list
_MOVE_WORK = 45  # nanoseconds for any move, as measured
_SCAN_WORK = 0.08  # further nanoseconds for each node that a move scans
_ROW_WORK = 0.2  # further nanoseconds for each entry of a dense matrix row that it adds


class _Walk(NamedTuple):
    keys: np.ndarray  # (padded nodes,) int32 gains, less _TABU where due
    spins: np.ndarray  # (nodes,) int32: 1 on side 0 and -1 on side 1
    best_keys: np.ndarray
    best_spins: np.ndarray
    ring: np.ndarray  # by move number: the node that is then set free, or -1
    counts: np.ndarray  # moves, the cut relative to the best, the last fresh start, and gains in the best


@subroutine
def _best_move(keys: np.ndarray, draw: int) -> int:
    """The node with the highest key. Among equals it is the first after a random node."""
    tops = lanes.load(keys, 0, LANES)
    for at in range(LANES, len(keys), LANES):
        tops = lanes.maximum(tops, lanes.load(keys, at, LANES))
    top = lanes.full(keys, lanes.largest(tops), LANES)
    first = draw * len(keys) >> 20
    at = first & -LANES
    lane = np.uint64(first & LANES - 1)
    found = lanes.at_least(lanes.load(keys, at, LANES), top) >> lane << lane
    while not found:
        at = at + LANES if at + LANES < len(keys) else 0
        found = lanes.at_least(lanes.load(keys, at, LANES), top)
    return at + lanes.lowest_bit(found)


@kernel
def _walk(
    rows: Adjacency, matrix: np.ndarray, walk: _Walk, moves: int, tenure: float, seed: np.uint64
) -> None:
    """Gains are updated from `matrix`, unless it is empty."""
    starts, columns, weights = rows
    keys, spins, best_keys, best_spins, ring, counts = walk
    now = counts[0]
    height = counts[1]
    fresh = counts[2]
    kicks = 0
    for _ in range(moves):
        now = now + 1
        seed = next_random(seed)
        draw = signed(seed >> np.uint64(44))  # 20 random bits; the next 20 decide the tenure
        if height < 0 and now - fresh > _PATIENCE * len(spins):
            for i in range(len(spins)):
                resting = -3 * _TABU // 2 < best_keys[i] < -_TABU // 2
                keys[i], spins[i] = best_keys[i] + resting * _TABU, best_spins[i]
            for i in range(_RING):
                ring[i] = -1
            height = 0
            fresh = now
            kicks = draw % (_KICKS + len(spins) // _NODES_A_KICK)
        freed = ring[now & _RING - 1]
        if freed >= 0:
            keys[freed] += _TABU
            ring[now & _RING - 1] = -1
        node = _best_move(keys, draw)
        if kicks:
            node = draw * len(spins) >> 20
            kicks = kicks - 1
        gain = keys[node]
        if gain < -_TABU // 2:
            continue
        if height >= 0 and gain < 0:  # leaving a cut as good as the best
            for i in range(len(spins)):
                best_keys[i], best_spins[i] = keys[i], spins[i]
            counts[3] += height
            height, fresh = 0, now if height else fresh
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
        due = now + 2 + signed(2 * tenure * signed(seed >> np.uint64(24) & np.uint64(0xFFFFF)) / 2**20)
        while ring[due & _RING - 1] >= 0:
            due += 1
        ring[due & _RING - 1] = node
    counts[0] = now
    counts[1] = height
    counts[2] = fresh


class Tabu(Method):
    settings = (10.0, 3.0, 30.0, 1.0)

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = graph.num_nodes
        updates = min(2 * graph.num_edges / self._nodes, _ROW_WORK * self._nodes)
        self._move_work = _MOVE_WORK + _SCAN_WORK * self._nodes + updates
        work = max(_PATIENCE * self._nodes * self._move_work, SMALLEST_JOB)
        self.least_work = work if self._nodes <= _MOST_NODES else math.inf

    def prepare(self) -> None:
        self._pinned = pinned(graph := self._graph)
        if (excess := self._pinned.strongest / _MOST_GAIN) > 1:
            weights = np.rint(graph.weights / excess).astype(np.int64)
            graph = Graph(graph.labels, graph.tails, graph.heads, weights, anchor=graph.hub)
            self._pinned = pinned(graph)
        self._graph = graph
        starts, columns, weights = self._pinned.rows
        dense = graph.num_edges > _MATRIX_DENSITY * graph.num_nodes**2 and self._pinned.scale == 1
        self._matrix = self._pinned.matrix()[0] if dense else np.zeros((0, 0), np.int8)
        # Nothing reaches the hub's key, so that it stays tabu for good.
        weights = np.zeros(0) if dense else np.where(columns == self._pinned.hub, 0, weights)
        self._rows = Adjacency(starts, columns, weights.astype(np.int32))

    def _walk_from(self, sides: np.ndarray) -> _Walk:
        sides = sides ^ sides[self._pinned.hub]
        keys = aligned_zeros((-(-self._nodes // LANES) * LANES,), np.int32)
        keys[: self._nodes] = node_gains(self._graph, sides)
        keys[self._nodes :] = keys[self._pinned.hub] = -2 * _TABU
        spins = 1 - 2 * sides.astype(np.int32)
        ring = np.full(_RING, -1, np.int32)
        counts = np.zeros(4, np.int64)
        return _Walk(keys, spins, keys.copy(), spins.copy(), ring, counts)

    def run(self, job: Job) -> Steps:
        rng = job.rng
        start = job.parents[0] if job.parents else rng.integers(2, size=self._nodes, dtype=np.uint8)
        walk = self._walk_from(start)
        stride = int(SLICE / self._move_work) + 1
        shown = 0
        rising = 0
        for left in range(int(job.work / self._move_work) + 1, 0, -stride):
            wanted = job.setting * (1 if job.trial else 2 ** rng.uniform(*_TENURES))
            tenure = min(wanted, _MOST_TABU * self._nodes, _RING / 8)
            _walk(self._rows, self._matrix, walk, min(stride, left), tenure, np.uint64(rng.integers(2**63)))
            settled = walk.counts[3] == rising
            rising = walk.counts[3]
            if left <= stride or (settled and (rising > shown or job.keep > 1)):
                shown = rising
                yield ((walk.spins if walk.counts[1] > 0 else walk.best_spins) < 0).astype(np.uint8)
            else:
                yield None
        return None
