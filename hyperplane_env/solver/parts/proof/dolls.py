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


class _Rules(NamedTuple):
    matrix: np.ndarray
    fixed: np.ndarray
    low: np.ndarray
    high: np.ndarray
    before: np.ndarray  # a part opens only once this twin of it has
    masses: np.ndarray
    apart: np.ndarray  # (nodes, nodes) flags, or empty if there are none
    dolls: np.ndarray  # (nodes + 1,)


class _Dive(NamedTuple):
    labels: np.ndarray  # at each depth the last that was tried, or FREE
    table: np.ndarray  # (parts, nodes): the weight from each part to each open node
    counts: np.ndarray  # the number of nodes in each part
    sizes: np.ndarray  # the mass in each part
    reach: np.ndarray  # at each depth, the parts beyond which all are empty twins of earlier ones
    least: np.ndarray  # scratch
    best: np.ndarray
    figures: np.ndarray  # the weight inside, the weight to beat, and the depth


@small_subroutine
def _set(rules: _Rules, dive: _Dive, node: int, way: int) -> None:
    """Put a node in the part of its label, or with a `way` of -1 take it out."""
    row = dive.table[dive.labels[node]]
    weights = rules.matrix[node]
    dive.figures[0] += way * row[node]
    dive.counts[dive.labels[node]] += way
    dive.sizes[dive.labels[node]] += way * rules.masses[node]
    for j in range(np.uint64(node + 1), np.uint64(len(row))):
        row[j] += way * weights[j]


@small_subroutine
def _bound(rules: _Rules, dive: _Dive, first: int) -> int:
    """Bound what the nodes from `first` on must add."""
    least = dive.least
    lacking = 0
    total = dive.figures[0] + rules.dolls[first]
    span = range(np.uint64(first), np.uint64(len(least)))
    left = 0
    lightest = 1 << 62
    has_room = first == len(least)
    for j in span:
        least[j], left, lightest = 1 << 62, left + rules.masses[j], min(lightest, rules.masses[j])
    for p in range(dive.reach[first]):
        lacking += max(rules.low[p] - dive.sizes[p], 0)
        if dive.sizes[p] + lightest <= rules.high[p]:
            row = dive.table[p]
            has_room = True
            for j in span:
                least[j] = min(least[j], row[j])
    for j in span:
        total += least[j]
    return total if has_room and lacking <= left else 1 << 62


@small_subroutine
def _takes(rules: _Rules, dive: _Dive, part: int, node: int) -> bool:
    for earlier in range(node if len(rules.apart) else 0):
        if rules.apart[node, earlier] and dive.labels[earlier] == part:
            return False
    return dive.sizes[part] + rules.masses[node] <= rules.high[part]


@kernel
def _descend(rules: _Rules, dive: _Dive, floor: int, steps: int) -> bool:
    """Search depth-first; True once all is tried from depth `floor` on. The present node is in no part."""
    labels = dive.labels
    counts = dive.counts
    figures = dive.figures
    depth = dive.figures[2]
    for _ in range(steps):
        p = labels[depth] = labels[depth] + 1
        if p >= dive.reach[depth]:
            labels[depth] = FREE
            depth = depth - 1
            if depth < floor:
                return True
            _set(rules, dive, depth, -1)
            continue
        is_open = rules.before[p] == FREE or counts[rules.before[p]] > 0
        if not is_open or FREE != rules.fixed[depth] != p or not _takes(rules, dive, p, depth):
            continue
        _set(rules, dive, depth, 1)
        dive.reach[depth + 1] = min(max(dive.reach[depth], p + 2), len(counts))
        if _bound(rules, dive, depth + 1) < figures[1]:
            if depth + 1 < len(labels):
                depth += 1
                continue
            figures[1] = figures[0]
            for i in range(len(labels)):
                dive.best[i] = labels[i]
        _set(rules, dive, depth, -1)
    figures[2] = depth
    return False


def _dive(rules: _Rules, prefix: np.ndarray, to_beat: int) -> _Dive:
    """The last of `prefix` is the label that was last tried at its depth."""
    nodes = len(rules.matrix)
    parts = len(rules.low)
    depth = len(prefix) - 1
    labels = np.full(nodes, FREE)
    table = np.zeros((parts, nodes), np.int64)
    labels[: depth + 1] = prefix
    inside = 0
    for node, part in enumerate(prefix[:-1].tolist()):
        inside += table[part, node]
        table[part, node + 1 :] += rules.matrix[node, node + 1 :]
    all_twins = not rules.low.any() and (rules.before[1:] != FREE).all()
    reach = np.full(nodes + 1, min(prefix[:-1].max(initial=FREE) + 2, parts) if all_twins else parts)
    counts = np.bincount(prefix[:-1], minlength=parts)
    sizes = np.bincount(prefix[:-1], rules.masses[:depth], parts).astype(np.int64)
    figures = np.array([inside, to_beat, depth])
    return _Dive(labels, table, counts, sizes, reach, 0 * labels, 0 * labels, figures)


def _ordered(division: Division, matrix: np.ndarray) -> np.ndarray:
    """The fixed nodes, and then always the one with the most weight to those before it."""
    sizes = np.abs(matrix).astype(float)
    order = []
    ties = sizes.sum(axis=1) / len(matrix) + (division.fixed != FREE) * (2 * sizes.sum() + 1)
    for _ in range(len(matrix)):
        order.append(node := int(ties.argmax()))
        ties += sizes[node]
        ties[node] = -np.inf
    return np.array(order)


class BestLabels(Incumbent):
    def __init__(self, division: Division, allowance: int) -> None:
        weights = division.graph.weights
        step = int(np.gcd.reduce(weights, initial=0))
        lowest = int(weights[weights < 0].sum())
        super().__init__(allowance, step, 0, lowest)
        self.division = division

    def judged(self, point: np.ndarray) -> Candidate | None:
        division = self.division
        return Candidate(division.cut(point), division.canonical(point)) if division.fits(point) else None


class DollSearch:
    """A node's state is the dolls, and its labels as `_dive` takes them."""

    def __init__(self, incumbent: BestLabels) -> None:
        self._best = incumbent
        division = incumbent.division
        matrix = matrix_of(incumbent.division.graph)
        order = self._order = _ordered(division, matrix)
        usable = max(len(order), division.fixed.max() + 1)
        parts = division.parts if division.sized else min(division.parts, usable)
        low = division.low[:parts]
        high = division.high[:parts]
        before = division.neighbouring_twins[0][:parts]
        ordered = matrix[np.ix_(order, order)].copy()
        apart = matrix_of(division.apart)[np.ix_(order, order)] != 0 if division.apart else _NONE_APART
        masses = division.each_mass[order]
        self._rules = _Rules(
            ordered, division.fixed[order], low, high, before, masses, apart.copy(), np.zeros(0)
        )

    def root(self) -> Work[Node]:
        matrix = self._rules.matrix
        nodes = len(self._order)
        parts = len(self._rules.low)
        dolls = np.zeros(nodes + 1, np.int64)
        labels = np.zeros(1, np.int64)
        held = self._rules.fixed != FREE
        loose: tuple[np.ndarray, ...] = (
            np.zeros(parts, np.int64),
            np.full(parts, nodes),
            np.arange(parts) - 1,
        )
        loose += (np.ones(nodes, np.int64), _NONE_APART)
        for first in range(nodes - 2, max(held.sum(), 1) - 1, -1):
            pulls = np.zeros(parts, np.int64)
            np.add.at(pulls, labels, matrix[first, first + 1 :])
            labels = np.append(pulls.argmin(), labels)
            to_beat = dolls[first + 1] + pulls.min()
            rules = _Rules(matrix[first:, first:].copy(), self._rules.fixed[first:], *(*loose, dolls[first:]))
            dive = _dive(rules, np.array([FREE]), to_beat)
            while not _descend(rules, dive, 0, _STRIDE):
                yield
            dolls[first] = dive.figures[1]
            labels = dive.best if dolls[first] < to_beat else labels
        for first in range(held.sum() - 1, 0, -1):
            dolls[first] = dolls[first + 1] + np.minimum(matrix[first, first + 1 :], 0).sum()
        return Node(self._best.division.graph.positive_weight, (dolls, np.array([FREE])))

    def solve(self, node: Node) -> Work[list[Node]]:
        dolls, prefix = node.state
        total = self._best.division.graph.total_weight
        rules = self._rules._replace(dolls=dolls)
        floor = len(prefix) - 1
        dive = _dive(rules, prefix, int(total - self._best.cutoff))
        for _ in range(_STRIDES):
            dive.figures[1] = to_beat = total - self._best.cutoff
            ended = _descend(rules, dive, floor, _STRIDE)
            if dive.figures[1] < to_beat:
                self._best.offer(dive.best[np.argsort(self._order)].astype(np.int32))
            if ended:
                return []
            yield
        depths = range(floor, dive.figures[2] + 1)
        return [replace(node, state=(dolls, dive.labels[: depth + 1].copy())) for depth in depths]
