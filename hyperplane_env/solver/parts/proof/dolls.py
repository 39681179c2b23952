"""Russian doll search, after Verfaillie, Lemaître and Schiex, for the least weight inside the parts.

Nodes get their labels depth first, in one order. The weight still to come is at least each open node's least
weight to a part as it stands, plus the optimum of the open nodes among themselves. Those optima, the *dolls*,
come from the same search, run on ever more of the last nodes. They ignore sizes, fixed nodes and pairs
that must be apart.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.jit import kernel, small_subroutine
from hyperplane_env.solver.cuts.enumeration import matrix_of
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.tree import Incumbent, Node
from hyperplane_env.support.steps import Work

_STRIDE = 30_000  # steps of the depth-first search between two yields
_STRIDES = 40  # yields after which an unfinished tree node is split
_NONE_APART = np.zeros((0, 0), bool)
_HUGE = 1 << 62  # larger than any weight or mass

# The entries of `_Dive.figures`.
_INSIDE = 0  # the weight inside the parts so far
_TO_BEAT = 1  # only labellings with less weight inside are searched for
_DEPTH = 2  # the node whose label is tried next


class _Layout(NamedTuple):
    """A division as the kernels read it, with its nodes in the order of the search."""

    matrix: np.ndarray
    fixed: np.ndarray
    low: np.ndarray
    high: np.ndarray
    before: np.ndarray  # for each part, the interchangeable one that must be used before it, or FREE
    masses: np.ndarray
    apart: np.ndarray  # (nodes, nodes) flags, or empty if there are none
    dolls: np.ndarray  # (nodes + 1,)


class _Dive(NamedTuple):
    """The state of a depth-first search."""

    labels: np.ndarray  # at each depth the last that was tried, or FREE
    table: np.ndarray  # (parts, nodes): the weight from each part to each open node
    counts: np.ndarray  # the number of nodes in each part
    sizes: np.ndarray  # the mass in each part
    reach: np.ndarray  # at each depth, the parts beyond which all are empty twins of earlier ones
    least: np.ndarray  # scratch
    best: np.ndarray
    figures: np.ndarray


@small_subroutine
def _set(layout: _Layout, dive: _Dive, node: int, way: int) -> None:
    """Put a node in the part of its label, or with a `way` of -1 take it out."""
    row = dive.table[dive.labels[node]]
    weights = layout.matrix[node]
    dive.figures[_INSIDE] += way * row[node]
    dive.counts[dive.labels[node]] += way
    dive.sizes[dive.labels[node]] += way * layout.masses[node]
    for j in range(np.uint64(node + 1), np.uint64(len(row))):
        row[j] += way * weights[j]


@small_subroutine
def _bound(layout: _Layout, dive: _Dive, first: int) -> int:
    """The least weight inside once the nodes from `first` on have parts, or `_HUGE` if they cannot fit."""
    least = dive.least
    lacking = 0
    total = dive.figures[_INSIDE] + layout.dolls[first]
    span = range(np.uint64(first), np.uint64(len(least)))
    left = 0
    lightest = _HUGE
    has_room = first == len(least)
    for j in span:
        least[j] = _HUGE
        left += layout.masses[j]
        lightest = min(lightest, layout.masses[j])
    for p in range(dive.reach[first]):
        lacking += max(layout.low[p] - dive.sizes[p], 0)
        if dive.sizes[p] + lightest <= layout.high[p]:
            row = dive.table[p]
            has_room = True
            for j in span:
                least[j] = min(least[j], row[j])
    for j in span:
        total += least[j]
    return total if has_room and lacking <= left else _HUGE


@small_subroutine
def _takes(layout: _Layout, dive: _Dive, part: int, node: int) -> bool:
    """Whether a part has room for the node, and holds none that it must be apart from."""
    if len(layout.apart):
        for earlier in range(node):
            if layout.apart[node, earlier] and dive.labels[earlier] == part:
                return False
    return dive.sizes[part] + layout.masses[node] <= layout.high[part]


@kernel
def _descend(layout: _Layout, dive: _Dive, floor: int, steps: int) -> bool:
    """Search depth-first; True once all is tried from depth `floor` on. The present node is in no part."""
    labels = dive.labels
    counts = dive.counts
    figures = dive.figures
    depth = figures[_DEPTH]
    for _ in range(steps):
        p = labels[depth] + 1
        labels[depth] = p
        if p >= dive.reach[depth]:
            labels[depth] = FREE
            depth -= 1
            if depth < floor:
                return True
            _set(layout, dive, depth, -1)
            continue
        is_open = layout.before[p] == FREE or counts[layout.before[p]] > 0
        is_fixed_elsewhere = layout.fixed[depth] != FREE and layout.fixed[depth] != p
        if not is_open or is_fixed_elsewhere or not _takes(layout, dive, p, depth):
            continue
        _set(layout, dive, depth, 1)
        dive.reach[depth + 1] = min(max(dive.reach[depth], p + 2), len(counts))
        if _bound(layout, dive, depth + 1) < figures[_TO_BEAT]:
            if depth + 1 < len(labels):
                depth += 1
                continue
            figures[_TO_BEAT] = figures[_INSIDE]
            for i in range(len(labels)):
                dive.best[i] = labels[i]
        _set(layout, dive, depth, -1)
    figures[_DEPTH] = depth
    return False


def _dive(layout: _Layout, prefix: np.ndarray, to_beat: int) -> _Dive:
    """A search whose first nodes have the labels of `prefix`. Its last entry was last tried at its depth."""
    nodes = len(layout.matrix)
    parts = len(layout.low)
    depth = len(prefix) - 1
    labels = np.full(nodes, FREE)
    table = np.zeros((parts, nodes), np.int64)
    labels[: depth + 1] = prefix
    inside = 0
    for node, part in enumerate(prefix[:-1].tolist()):
        inside += table[part, node]
        table[part, node + 1 :] += layout.matrix[node, node + 1 :]
    all_twins = not layout.low.any() and (layout.before[1:] != FREE).all()
    first_reach = min(prefix[:-1].max(initial=FREE) + 2, parts) if all_twins else parts
    return _Dive(
        labels=labels,
        table=table,
        counts=np.bincount(prefix[:-1], minlength=parts),
        sizes=np.bincount(prefix[:-1], layout.masses[:depth], parts).astype(np.int64),
        reach=np.full(nodes + 1, first_reach),
        least=np.zeros_like(labels),
        best=np.zeros_like(labels),
        figures=np.array([inside, to_beat, depth]),
    )


def _ordered(division: Division, matrix: np.ndarray) -> np.ndarray:
    """The search's order: the fixed nodes, and then always the one with most weight to those before it."""
    sizes = np.abs(matrix).astype(float)
    order = []
    ties = sizes.sum(axis=1) / len(matrix)
    ties[division.fixed != FREE] += 2 * sizes.sum() + 1  # more than any free node can reach
    for _ in range(len(matrix)):
        node = int(ties.argmax())
        order.append(node)
        ties += sizes[node]
        ties[node] = -np.inf
    return np.array(order)


class BestLabels(Incumbent):
    def __init__(self, division: Division, allowance: int) -> None:
        weights = division.graph.weights
        step = int(np.gcd.reduce(weights, initial=0))
        lowest = int(weights[weights < 0].sum())
        super().__init__(allowance, step, lowest=lowest)
        self.division = division

    def judged(self, point: np.ndarray) -> Candidate | None:
        division = self.division
        return Candidate(division.cut(point), division.canonical(point)) if division.fits(point) else None


class DollSearch:
    """The relaxation for a tree. A tree node's state is the dolls, and a prefix of labels for `_dive`."""

    def __init__(self, incumbent: BestLabels) -> None:
        self._best = incumbent
        division = incumbent.division
        matrix = matrix_of(incumbent.division.graph)
        order = _ordered(division, matrix)
        self._order = order
        usable = max(len(order), division.fixed.max() + 1)
        parts = division.parts if division.sized else min(division.parts, usable)
        before, _ = division.neighbouring_twins
        apart = matrix_of(division.apart)[np.ix_(order, order)] != 0 if division.apart else _NONE_APART
        self._layout = _Layout(
            matrix=matrix[np.ix_(order, order)].copy(),
            fixed=division.fixed[order],
            low=division.low[:parts],
            high=division.high[:parts],
            before=before[:parts],
            masses=division.each_mass[order],
            apart=apart.copy(),
            dolls=np.zeros(0),
        )

    def _doll(self, first: int, dolls: np.ndarray) -> _Layout:
        """The problem of the nodes from `first` on alone, with no sizes and no pairs that must be apart."""
        nodes = len(self._order)
        parts = len(self._layout.low)
        return _Layout(
            matrix=self._layout.matrix[first:, first:].copy(),
            fixed=self._layout.fixed[first:],
            low=np.zeros(parts, np.int64),
            high=np.full(parts, nodes),
            before=np.arange(parts) - 1,
            masses=np.ones(nodes, np.int64),
            apart=_NONE_APART,
            dolls=dolls[first:],
        )

    def root(self) -> Work[Node]:
        """Solve the dolls from the smallest up, and return the tree's root."""
        matrix = self._layout.matrix
        nodes = len(self._order)
        parts = len(self._layout.low)
        dolls = np.zeros(nodes + 1, np.int64)
        labels = np.zeros(1, np.int64)
        held = int(np.count_nonzero(self._layout.fixed != FREE))  # the fixed nodes come first
        for first in range(nodes - 2, max(held, 1) - 1, -1):
            # The last doll's optimum, with the new node in its best part, is the labelling to beat.
            pulls = np.zeros(parts, np.int64)
            np.add.at(pulls, labels, matrix[first, first + 1 :])
            labels = np.append(pulls.argmin(), labels)
            to_beat = dolls[first + 1] + pulls.min()
            layout = self._doll(first, dolls)
            dive = _dive(layout, np.array([FREE]), to_beat)
            while not _descend(layout, dive, 0, _STRIDE):
                yield
            dolls[first] = dive.figures[_TO_BEAT]
            if dolls[first] < to_beat:
                labels = dive.best
        for first in range(held - 1, 0, -1):  # a fixed node adds at least the sum of its negative weights
            dolls[first] = dolls[first + 1] + np.minimum(matrix[first, first + 1 :], 0).sum()
        return Node(self._best.division.graph.positive_weight, (dolls, np.array([FREE])))

    def solve(self, node: Node) -> Work[list[Node]]:
        dolls, prefix = node.state
        total = self._best.division.graph.total_weight
        layout = self._layout._replace(dolls=dolls)
        floor = len(prefix) - 1
        dive = _dive(layout, prefix, int(total - self._best.cutoff))
        for _ in range(_STRIDES):
            to_beat = total - self._best.cutoff
            dive.figures[_TO_BEAT] = to_beat
            ended = _descend(layout, dive, floor, _STRIDE)
            if dive.figures[_TO_BEAT] < to_beat:
                self._best.offer(dive.best[np.argsort(self._order)].astype(np.int32))
            if ended:
                return []
            yield
        # What is left of the search becomes one node for each depth.
        depths = range(floor, dive.figures[_DEPTH] + 1)
        return [replace(node, state=(dolls, dive.labels[: depth + 1].copy())) for depth in depths]
