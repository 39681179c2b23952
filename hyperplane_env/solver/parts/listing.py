"""Many points at once, for `n_best`: all those of a small problem, or the neighbours of one."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.parts.moves import best_moves

_MOST_FREE = 24  # free nodes beyond which partitions are not listed exhaustively
_MOST_ENTRIES = 2e7  # the limit on listed partitions times their nodes and parts, which bounds the memory
_MOST_PARTNERS = 30  # nodes that are tried in swaps, or that many more than are asked for


def best_points(division: Division, count: int) -> list[Candidate] | None:
    """Nodes get their labels one by one. A part opens only once its twin before it has."""
    graph = division.graph
    free = np.flatnonzero(division.fixed == FREE)
    before = division.neighbouring_twins[0]
    if len(free) > _MOST_FREE:
        return None
    points = division.fixed[None]
    masses = division.each_mass
    sizes = division.sizes(division.fixed)[None]
    opened = np.zeros((1, division.parts), bool)
    for node, left in zip(free, masses[free].sum() - masses[free].cumsum(), strict=True):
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
    if apart := division.apart:
        points = points[(points[:, apart.tails] != points[:, apart.heads]).all(axis=1)]
    cuts = np.zeros(len(points), np.int64)
    columns = np.ascontiguousarray(points.T)
    for tail, head, weight in zip(graph.tails, graph.heads, graph.weights, strict=True):
        cuts += weight * (columns[tail] != columns[head])
    return [Candidate(int(cuts[at]), points[at].copy()) for at in np.argsort(-cuts, kind="stable")[:count]]


def neighbours(division: Division, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
    """Each node's best move; with sizes, swaps among the nodes whose best moves cost least."""
    free = np.flatnonzero(division.fixed == FREE)
    labels = of.point
    parts, gains = best_moves(division, labels, free, np.full(division.parts, len(labels)))
    order = np.argsort(-gains, kind="stable")
    order = order[parts[order] != FREE]
    if division.low.any():
        order = order[: _MOST_PARTNERS + 2 * int(count**0.5)]
        pairs = order[np.array(np.triu_indices(len(order), 1))]
        pairs = pairs[:, labels[free[pairs[0]]] != labels[free[pairs[1]]]]
        swaps = free[pairs[:, np.argsort(-gains[pairs].sum(axis=0), kind="stable")[:count]]].T
        changes = [(nodes, labels[nodes[::-1]]) for nodes in swaps]
    else:
        changes = [(free[at], parts[at]) for at in order[:count] if of.score + gains[at] > above]
    for nodes, new in changes:
        point = labels.copy()
        point[nodes] = new
        if (score := division.cut(point)) > above and division.fits(point):
            yield Candidate(score, division.canonical(point))
