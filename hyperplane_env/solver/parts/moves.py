"""Exact moves of single nodes: a first point, local search, and restoring the sizes."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, clusters_of, rows_of
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine

# Passes of a local search over all nodes. A handful is usual, but very uneven weights can need any number.
_MOST_PASSES = 100
_SPARE_PARTS = 4  # where parts are unlimited, a method has room for so many more than its start uses
_MOST_PACKED = 20_000  # with more nodes, each is light beside a part, so filling the parts in order is enough
_NEVER = -(1 << 62)  # a gain below any that a move can have


class _Rooms(NamedTuple):
    """Working arrays with an entry for each part; `cursor` has only one."""

    counts: np.ndarray
    limits: np.ndarray  # a part takes a node while it has fewer
    far_limits: np.ndarray  # as `limits`, for a node with no neighbour in the part
    pulls: np.ndarray  # scratch, left at zero
    seen: np.ndarray  # scratch, left at zero
    cursor: np.ndarray  # where the search for a part without neighbours goes on

    @classmethod
    def of(cls, division: Division, labels: np.ndarray, limits: np.ndarray) -> "_Rooms":
        """Where parts are unlimited, a node that leaves its neighbours gets one to itself."""
        counts = division.counts(labels[labels != FREE])
        pulls, seen, cursor = np.zeros((3, division.parts), np.int64)
        far_limits = np.ones_like(limits) if division.unlimited else limits
        return cls(counts, limits, far_limits, pulls, seen, cursor)


@small_subroutine
def _best_move(rows: Adjacency, labels: np.ndarray, rooms: _Rooms, i: int) -> tuple[int, int]:
    """The best other part that takes node i, or FREE; and the gain. Nodes with no label are passed over."""
    starts, columns, weights = rows
    counts, limits, far_limits, pulls, seen, cursor = rooms
    own = signed(labels[i])
    best = FREE
    least = -_NEVER
    for e in range(starts[i], starts[i + 1]):
        if labels[columns[e]] != FREE:
            pulls[labels[columns[e]]] += weights[e]
            seen[labels[columns[e]]] = 1
    for _ in range(len(counts)):
        p = cursor[0]
        if not seen[p] and p != own and counts[p] < far_limits[p]:
            best = p
            least = 0
            break
        cursor[0] = p + 1 if p + 1 < len(counts) else 0
    present = pulls[own] if own != FREE else 0
    for e in range(starts[i], starts[i + 1]):
        p = signed(labels[columns[e]])
        if p != FREE and seen[p]:
            if p != own and counts[p] < limits[p] and pulls[p] < least:
                best = p
                least = pulls[p]
            pulls[p] = 0
            seen[p] = 0
    gain = present - least if best != FREE else _NEVER
    return best, gain


@small_subroutine
def _move(labels: np.ndarray, counts: np.ndarray, i: int, part: int) -> None:
    if labels[i] != FREE:
        counts[labels[i]] -= 1
    labels[i] = part
    counts[part] += 1


@kernel
def _place(
    rows: Adjacency, labels: np.ndarray, rooms: _Rooms, nodes: np.ndarray, least: int, leaving: bool
) -> int:
    """Move each of `nodes` whose best move gains at least `least`, and return how many moved.

    With `leaving`, nodes move only out of parts that are over their limits.
    """
    moved = 0
    for i in nodes:
        if not leaving or rooms.counts[labels[i]] > rooms.limits[labels[i]]:
            part, gain = _best_move(rows, labels, rooms, i)
            if part != FREE and gain >= least:
                _move(labels, rooms.counts, i, part)
                moved += 1
    return moved


@kernel
def _fill_moves(
    rows: Adjacency,
    labels: np.ndarray,
    rooms: _Rooms,
    nodes: np.ndarray,
    parts: np.ndarray,
    gains: np.ndarray,
) -> None:
    for k in range(len(nodes)):
        parts[k], gains[k] = _best_move(rows, labels, rooms, nodes[k])


def best_moves(
    division: Division, labels: np.ndarray, nodes: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `nodes`, the best other part among those under their limits, and the gain of that move."""
    parts = np.empty(len(nodes), np.int64)
    gains = np.empty(len(nodes), np.int64)
    _fill_moves(rows_of(division.graph), labels, _Rooms.of(division, labels, limits), nodes, parts, gains)
    return parts, gains


def completed(division: Division, labels: np.ndarray, order: np.ndarray) -> np.ndarray:
    """A copy in which each node of `order`, which has no label yet, has taken the best part with room."""
    labels = labels.copy()
    rooms = _Rooms.of(division, labels, division.high)
    _place(rows_of(division.graph), labels, rooms, order, _NEVER, False)
    return labels


def packings(division: Division) -> Iterator[np.ndarray]:
    """Points that heed only masses: the parts filled in order, and then the heaviest nodes placed first."""
    labels = division.fixed.copy()
    free = np.flatnonzero(division.fixed == FREE)
    masses = division.each_mass[free]
    room = division.high - division.sizes(division.fixed)
    ends = np.cumsum(room, dtype=float) * masses.sum() / max(room.sum(dtype=float), 1)
    labels[free] = np.searchsorted(ends, masses.cumsum() - masses / 2).clip(max=division.parts - 1)
    yield labels.copy()
    if len(free) <= _MOST_PACKED and np.ptp(division.each_mass):
        roomiest = sorted((-spare, part) for part, spare in enumerate(room.tolist()))
        for at in np.argsort(-masses, kind="stable").tolist():
            minus_room, part = roomiest[0]
            labels[free[at]] = part
            heapq.heapreplace(roomiest, (minus_room + masses.item(at), part))
        yield labels


def random_start(
    division: Division, starts: Sequence[np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """The first of `starts`, or greedy labels in a random order; and how many parts are worth a table."""
    order = rng.permutation(np.flatnonzero(division.fixed == FREE))
    start = starts[0] if starts else completed(division, division.fixed, order)
    labels = division.canonical(start)
    if not division.unlimited:
        return labels, division.parts
    used = int(labels.max()) + 1
    return labels, min(division.parts, used + _SPARE_PARTS)


def balanced(division: Division, labels: np.ndarray) -> np.ndarray:
    """Restore the parts' sizes by the cheapest moves. Each pass makes half of the moves that are needed."""
    labels = labels.copy()
    rows = rows_of(division.graph)
    # First the parts that are too full give nodes away, and then those that are too empty are filled.
    for limits, sign in ((division.high, 1), (division.low, -1)):
        rooms = _Rooms.of(division, labels, limits)
        while True:
            needed = int(np.maximum(sign * (rooms.counts - limits), 0).sum())
            if not needed:
                break
            nodes = np.flatnonzero((rooms.counts > limits)[labels] & (division.fixed == FREE))
            _, gains = best_moves(division, labels, nodes, limits)
            least = int(-np.partition(-gains, needed // 2)[needed // 2]) if needed > 1 else int(gains.max())
            chosen = np.flatnonzero(gains >= least)
            best_first = chosen[np.argsort(-gains[chosen], kind="stable")]
            _place(rows, labels, rooms, nodes[best_first], least, True)
    return labels


def climbed(division: Division, labels: np.ndarray) -> np.ndarray:
    """A copy in which no single move gains, ignoring sizes. Unlimited parts are split into components."""
    graph = division.graph
    labels = labels.copy()
    free = np.flatnonzero(division.fixed == FREE)
    rooms = _Rooms.of(division, labels, division.high)
    for _ in range(_MOST_PASSES):
        if not _place(rows_of(graph), labels, rooms, free, 1, False):
            break
    if division.unlimited and len(free) == len(labels):
        joins = np.flatnonzero((graph.weights < 0) & (labels[graph.tails] == labels[graph.heads]))
        return clusters_of(graph, joins).view(np.int32)
    return labels
