"""One-flip tabu search on maintained gains. It wins where good moves have to pass through a penalty.

Each move flips the node with the largest gain, however bad. That node is then tabu for a random number of
moves, its *tenure*, whose mean is roughly the job's setting. A search that has long found nothing goes back
to its best cut, and takes a few random moves from there.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.edges import Adjacency
from hyperplane_env.kernels.jit import inline, kernel, signed, subroutine
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import next_random
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.climb import climbed, node_gains
from hyperplane_env.solver.cuts.dense import is_dense, pinned
from hyperplane_env.solver.cuts.shapes import may_hold_penalties
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_TABU = 1 << 30  # taken off a node's gain while it may not move; gains stay below half of it
_MOST_GAIN = 0.45 * _TABU  # the largest gain that cannot be confused with the mark of a tabu node
_RING_TENURES = 4  # the ring has room for this many of the longest mean tenures, so that it never fills
_PATIENCE = 10  # moves for each node without a gain, before the search goes back; also the least job
_KICKS = 3  # a return to the best cut is followed by fewer than this many random moves
# Each so many nodes allow one more random move, so that large graphs leave the valley too.
_NODES_A_KICK = 200
# The range of the binary logarithm of the mean tenure over the setting. Varying it in a job breaks cycles.
_TENURES = (-1, 1.5)
_NODES_A_TENURE = 22  # on sparse and dense graphs alike, the best tenure is about the nodes over this
_SHORT_TENURES = (10.0, 3.0, 30.0, 1.0)  # problems with fields want far shorter ones, whatever their size
_MOST_TABU = 0.2  # the mean tenure is at most this share of the nodes, so that some moves are left
_MATRIX_DENSITY = 0.1  # edges over nodes squared, from which a whole row is quicker than a list
_NODES_AN_UPDATE = 50  # keeping the blocks' tops up to date costs as much for a key as scanning this many
_SCATTERED_COPY = 8  # copying one scattered key costs as much as copying this many in a row
_MOVE_WORK = 45  # nanoseconds for any move, as measured
_SCAN_WORK = 0.08  # further nanoseconds for each node that a move scans
_ROW_WORK = 0.2  # further nanoseconds for each entry of a dense matrix row that it adds
_SHOWING_WORK = 20  # nanoseconds for each edge to count and polish a cut that the search hands in
_SLICES_A_TIMED_JOB = 20  # a job that follows the clock looks at it at least this often


# A move uses two random numbers of so many bits, which are cut from the top of one 64-bit number.
_DRAW_BITS = 20
_DRAW_MASK = (1 << _DRAW_BITS) - 1

# The entries of `TabuState.counters`.
_MOVES = 0  # moves so far
_HEIGHT = 1  # the present cut, less the best
_LAST_FRESH = 2  # the move at which the search last gained, or went back to its best cut
_GAINED = 3  # by how much the best cut has risen
_UNSAVED = 4  # moves since the search was at its saved best cut


class TabuState(NamedTuple):
    keys: np.ndarray  # (padded nodes,) int32 gains, less _TABU where due
    spins: np.ndarray  # (nodes,) int32: 1 on side 0 and -1 on side 1
    best_keys: np.ndarray
    best_spins: np.ndarray
    # The highest key in each block of 64 nodes, so that a move need not scan all nodes. It may be empty.
    tops: np.ndarray
    trail: np.ndarray  # the nodes that have moved since the best cut was saved, as far as they fit
    ring: np.ndarray  # by move number: the node that is then set free, or -1; its length is a power of two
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


@inline
def _top_of(keys: np.ndarray, block: int) -> int:
    return lanes.largest(lanes.load(keys, block * LANES, LANES))


@inline
def _set_key(keys: np.ndarray, tops: np.ndarray, node: int, key: int) -> None:
    old = keys[np.uint64(node)]
    keys[np.uint64(node)] = key
    if len(tops):
        block = np.uint64(node) // np.uint64(LANES)
        if key > tops[block]:
            tops[block] = key
        elif old == tops[block]:
            tops[block] = _top_of(keys, signed(block))


@inline
def _best_by_blocks(keys: np.ndarray, tops: np.ndarray, draw: int) -> int:
    """As `_best_move`, but it scans only the blocks' tops, and then one block."""
    block = _best_move(tops, draw)
    top = lanes.full(keys, tops[block], LANES)
    found = lanes.at_least(lanes.load(keys, block * LANES, LANES), top)
    lane = np.uint64(draw & (LANES - 1))
    later = found >> lane << lane
    return block * LANES + lanes.lowest_bit(later if later else found)


@subroutine
def _save_best(rows: Adjacency, state: TabuState, unsaved: int) -> None:
    """Save the present cut and its keys as the best. After few moves, only what they changed is copied."""
    starts, columns, _ = rows
    keys, spins, best_keys, best_spins, _, trail, _, _ = state
    if unsaved > len(trail):
        for i in range(len(spins)):
            best_keys[i] = keys[i]
            best_spins[i] = spins[i]
        return
    for k in range(unsaved):
        node = trail[k]
        best_keys[node] = keys[node]
        best_spins[node] = spins[node]
        for e in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            best_keys[columns[e]] = keys[columns[e]]


@kernel
def _search(
    rows: Adjacency, matrix: np.ndarray, state: TabuState, moves: int, tenure: float, seed: np.uint64
) -> None:
    """Make so many moves. Gains are updated from `matrix`, or from `rows` if it is empty."""
    starts, columns, weights = rows
    keys, spins, best_keys, best_spins, tops, trail, ring, counters = state
    ring_mask = len(ring) - 1
    now = counters[_MOVES]
    height = counters[_HEIGHT]
    fresh = counters[_LAST_FRESH]
    unsaved = counters[_UNSAVED]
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
            if len(tops):
                for block in range(len(keys) // LANES):
                    tops[block] = _top_of(keys, block)
            for i in range(len(ring)):
                ring[i] = -1
            height = 0
            unsaved = 0
            fresh = now
            kicks = draw % (_KICKS + len(spins) // _NODES_A_KICK)
        freed = ring[now & ring_mask]
        if freed >= 0:
            _set_key(keys, tops, freed, keys[freed] + _TABU)
            ring[now & ring_mask] = -1
        node = _best_by_blocks(keys, tops, draw) if len(tops) else _best_move(keys, draw)
        if kicks:
            node = (draw * len(spins)) >> _DRAW_BITS
            kicks -= 1
        gain = keys[node]
        if gain < -_TABU // 2:  # the node is tabu
            continue
        if height >= 0 and gain < 0:  # the move leaves a cut that is as good as the best
            _save_best(rows, state, unsaved)
            unsaved = 0
            counters[_GAINED] += height
            if height:
                fresh = now
            height = 0
        height += gain
        if unsaved < len(trail):
            trail[unsaved] = node
        unsaved += 1
        spins[node] = -spins[node]
        twice = np.int32(2 * spins[node])
        if len(matrix):
            row = matrix[node]
            for i in range(len(spins)):
                keys[i] += np.int32(np.int32(row[i] * spins[i]) * twice)
        else:
            for e in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                other = columns[e]
                _set_key(keys, tops, other, keys[other] + twice * weights[e] * spins[other])
        _set_key(keys, tops, node, -gain - _TABU)
        tenure_draw = signed((seed >> np.uint64(64 - 2 * _DRAW_BITS)) & np.uint64(_DRAW_MASK))
        due = now + 2 + signed(2 * tenure * tenure_draw / (1 << _DRAW_BITS))
        while ring[due & ring_mask] >= 0:
            due += 1
        ring[due & ring_mask] = node
    counters[_MOVES] = now
    counters[_HEIGHT] = height
    counters[_LAST_FRESH] = fresh
    counters[_UNSAVED] = unsaved


def _best_sides(state: TabuState) -> np.ndarray:
    spins = state.spins if state.counters[_HEIGHT] > 0 else state.best_spins
    return (spins < 0).astype(np.uint8)


def _tenures(graph: Graph) -> tuple[float, ...]:
    """The tenures to try, with the likeliest first."""
    for_a_graph = max(graph.num_nodes / _NODES_A_TENURE, _SHORT_TENURES[0])
    if not may_hold_penalties(graph):
        return (for_a_graph,)
    if for_a_graph > 2 * max(_SHORT_TENURES):
        return (*_SHORT_TENURES, for_a_graph)
    return _SHORT_TENURES


class Tabu(Method):
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = graph.num_nodes
        updates = min(2 * graph.num_edges / self._nodes, _ROW_WORK * self._nodes)
        scanned_by_blocks = self._nodes / LANES + _NODES_AN_UPDATE * (updates + 2)
        self._has_tops = scanned_by_blocks < self._nodes
        self._move_work = _MOVE_WORK + _SCAN_WORK * min(scanned_by_blocks, self._nodes) + updates
        self.least_work = max(_PATIENCE * self._nodes * self._move_work, SMALLEST_JOB)
        self.settings = _tenures(graph)
        self.likely = is_dense(graph) or may_hold_penalties(graph)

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
        mean_degree = 2 * self._graph.num_edges / self._nodes
        trail = np.zeros(int(self._nodes / (_SCATTERED_COPY * (mean_degree + 2))), np.int32)
        ring_size = 2 ** math.ceil(math.log2(_RING_TENURES * (_MOST_TABU * self._nodes + 2)))
        ring = np.full(ring_size, -1, np.int32)
        counters = np.zeros(5, np.int64)
        return TabuState(keys, spins, keys.copy(), spins.copy(), self._tops_of(keys), trail, ring, counters)

    def _tops_of(self, keys: np.ndarray) -> np.ndarray:
        if not self._has_tops:
            return np.zeros(0, np.int32)
        highest = keys.reshape(-1, LANES).max(axis=1)
        tops = aligned_zeros((math.ceil(len(highest) / LANES) * LANES,), np.int32)
        tops[:] = -2 * _TABU
        tops[: len(highest)] = highest
        return tops

    def run(self, job: Job) -> Steps:
        rng = job.rng
        start = job.parents[0] if job.parents else rng.integers(2, size=self._nodes, dtype=np.uint8)
        state = self._state_at(climbed(self._graph, start))
        gained = 0
        gained_when_shown = 0
        for moves in self._slices(job):
            wanted = job.setting if job.trial else job.setting * 2 ** rng.uniform(*_TENURES)
            tenure = min(wanted, _MOST_TABU * self._nodes)
            _search(self._rows, self._matrix, state, moves, tenure, np.uint64(rng.integers(2**63)))
            settled = state.counters[_GAINED] == gained
            gained = state.counters[_GAINED]
            if settled and (gained > gained_when_shown or job.keep > 1):
                gained_when_shown = gained
                yield _best_sides(state)
            else:
                yield None
        yield _best_sides(state)
        return None

    def _slices(self, job: Job) -> Iterator[int]:
        """The number of moves in each slice of a job. With a timer, slices go on until time is nearly up."""
        stride = int(SLICE / self._move_work) + 1
        moves = int(job.work / self._move_work) + 1
        if not job.timer:
            for left in range(moves, 0, -stride):
                yield min(stride, left)
            return
        stride = min(stride, moves // _SLICES_A_TIMED_JOB + 1)
        showing_seconds = _SHOWING_WORK * self._graph.num_edges / 1e9
        for done in itertools.count(1):
            yield stride
            slice_seconds = job.timer.spent() / done
            if job.timer.left() < showing_seconds + 2 * slice_seconds:
                return
