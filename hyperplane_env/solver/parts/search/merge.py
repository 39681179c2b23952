"""Combining two labellings. Each connected region on which they differ can be taken from either."""

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import root_of
from hyperplane_env.kernels.jit import kernel, signed

_MOST_MATCHED = 64  # matching more parts than this costs more than a merge gains


def matching(division: Division, labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each part of `other`, the interchangeable one of `labels` that it is most like."""
    from scipy.optimize import linear_sum_assignment

    parts = division.parts
    if parts > _MOST_MATCHED:
        return np.arange(parts, dtype=np.int32)
    shared = np.bincount(other * parts + labels, minlength=parts * parts).reshape(parts, parts)
    allowed = division.classes[:, None] == division.classes
    _, matches = linear_sum_assignment(np.where(allowed, -shared, np.inf))
    return matches.astype(np.int32)


def _named_by_members(labels: np.ndarray) -> np.ndarray:
    """The same partition, with each part named after its first node."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[places]


@kernel
def _merge(
    labels: np.ndarray,
    other: np.ndarray,
    edges: tuple[np.ndarray, ...],
    parents: np.ndarray,
    gains: np.ndarray,
) -> bool:
    tails, heads, weights = edges
    gained = False
    for i in range(len(labels)):
        parents[i] = i
        gains[i] = 0
    for e in range(len(weights)):
        u = tails[e]
        v = heads[e]
        if labels[u] != other[u] or labels[v] != other[v]:
            change = signed(other[u] != other[v]) - signed(labels[u] != labels[v])
            gains[u if labels[u] != other[u] else v] += weights[e] * change
            if labels[u] != other[u] and labels[v] != other[v]:
                a = root_of(parents, u)
                b = root_of(parents, v)
                parents[max(a, b)] = min(a, b)
    for i in range(len(labels)):
        parents[i] = parents[parents[i]]  # parents come first, so this is the root
        if parents[i] != i:
            gains[parents[i]] += gains[i]
    for i in range(len(labels)):
        if gains[parents[i]] >= 0:  # ties move too, which lets the best drift along plateaus
            labels[i] = other[i]
            gained |= gains[parents[i]] > 0
        else:
            other[i] = labels[i]
    return gained


class LabelMerger:
    """Merges partitions region by region. It holds working arrays, so each thread needs its own."""

    def __init__(self, division: Division) -> None:
        self._division = division
        graph = division.graph
        self._edges = (graph.tails, graph.heads, graph.weights)
        self._parents = np.empty(graph.num_nodes, np.uint32)
        self._gains = np.empty(graph.num_nodes, np.int64)

    def __call__(self, labels: np.ndarray, other: np.ndarray) -> bool:
        """Both become the better choice in each region. True if `labels` gained."""
        if self._division.unlimited and (self._division.fixed == FREE).all():
            labels[:] = _named_by_members(labels)
            other[:] = _named_by_members(other)
        else:
            other[:] = matching(self._division, labels, other)[other]
        return _merge(labels, other, self._edges, self._parents, self._gains)
