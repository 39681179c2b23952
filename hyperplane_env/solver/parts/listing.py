"""Many points at once, for `n_best`: all those of a small problem, or the neighbours of one."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.parts.moves import best_moves

_MOST_FREE = 24  # free nodes beyond which partitions are not listed exhaustively
_MOST_ENTRIES = 2e7  # the limit on listed partitions times their nodes and parts, which bounds the memory
_MOST_PARTNERS = 30  # nodes that are tried in swaps, beyond those that are needed to make enough pairs


def best_points(division: Division, count: int) -> list[Candidate] | None:
    """The `count` best of all points, or None if there are too many to list.

    Nodes get their labels one by one. Of interchangeable parts, each is used only once the one before it is,
    so that no partition is listed twice.
    """
    graph = division.graph
    free = np.flatnonzero(division.fixed == FREE)
    before, _ = division.neighbouring_twins
    if len(free) > _MOST_FREE:
        return None
    points = division.fixed[None]
    masses = division.each_mass
    sizes = division.sizes(division.fixed)[None]
    opened = np.zeros((1, division.parts), bool)
    masses_to_come = masses[free].sum() - masses[free].cumsum()
    for node, left in zip(free, masses_to_come, strict=True):
        lacking = np.maximum(division.low - sizes, 0)
        allowed = (sizes + masses[node] <= division.high) & ((before == FREE) | opened[:, before])
        allowed &= lacking.sum(axis=1, keepdims=True) - np.minimum(lacking, masses[node]) <= left
        rows, parts = np.nonzero(allowed)
        if len(rows) * (graph.num_nodes + division.parts) > _MOST_ENTRIES:
            return None
        points = points[rows]
        sizes = sizes[rows]
        opened = opened[rows]
        points[:, node] = parts
        opened[np.arange(len(rows)), parts] = True
        sizes[np.arange(len(rows)), parts] += masses[node]
    apart = division.apart
    if apart:
        points = points[(points[:, apart.tails] != points[:, apart.heads]).all(axis=1)]
    cuts = np.zeros(len(points), np.int64)
    columns = np.ascontiguousarray(points.T)
    for tail, head, weight in zip(graph.tails, graph.heads, graph.weights, strict=True):
        cuts += weight * (columns[tail] != columns[head])
    best = np.argsort(-cuts, kind="stable")[:count]
    return [Candidate(int(cuts[at]), points[at].copy()) for at in best]


def neighbours(division: Division, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
    """The points after each node's best move or, with sizes, after swaps of the nodes that move cheapest."""
    free = np.flatnonzero(division.fixed == FREE)
    labels = of.point
    parts, gains = best_moves(division, labels, free, np.full(division.parts, len(labels)))
    order = np.argsort(-gains, kind="stable")
    order = order[parts[order] != FREE]
    if division.low.any():
        order = order[: _MOST_PARTNERS + 2 * int(count**0.5)]
        pairs = order[np.array(np.triu_indices(len(order), 1))]
        first, second = free[pairs]
        pairs = pairs[:, labels[first] != labels[second]]
        best_pairs = np.argsort(-gains[pairs].sum(axis=0), kind="stable")[:count]
        swaps = free[pairs[:, best_pairs]].T
        changes = [(nodes, labels[nodes[::-1]]) for nodes in swaps]
    else:
        changes = [(free[at], parts[at]) for at in order[:count] if of.score + gains[at] > above]
    for nodes, new in changes:
        point = labels.copy()
        point[nodes] = new
        score = division.cut(point)
        if score > above and division.fits(point):
            yield Candidate(score, division.canonical(point))
