"""Combining two cuts region by region.

The nodes fall into connected regions on which the two cuts agree throughout or differ throughout. Each
region can be taken from either cut, so choosing is a small Max-Cut problem of its own. On sparse graphs
the regions are many and nearly independent, and the combination beats both parents.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.edges import root_of
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

_NESTING = 12  # passes over the regions, at most; settling the inner regions of a nest frees the outer ones


class _Scratch(NamedTuple):
    """Working arrays with an entry for each node; `border` has one for each edge."""

    parents: np.ndarray
    sizes: np.ndarray
    gains: np.ndarray
    border: np.ndarray


@kernel
def _merge(
    sides: np.ndarray,
    other: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    scratch: _Scratch,
) -> bool:
    parents, sizes, gains, border = scratch
    nodes = len(sides)
    gained = False
    for _ in range(_NESTING):
        crossing = 0
        for i in range(nodes):
            parents[i] = i
            gains[i] = 0.0
            sizes[i] = 0
        for e in range(len(weights)):
            u = tails[e]
            v = heads[e]
            if sides[u] ^ other[u] == sides[v] ^ other[v]:
                a = root_of(parents, u)
                b = root_of(parents, v)
                parents[max(a, b)] = min(a, b)
            else:
                border[crossing] = e
                crossing += 1
        for i in range(nodes):
            parents[i] = parents[parents[i]]  # parents come first, so this is the root
            sizes[parents[i]] += 1

        # A region whose neighbours are all larger can be settled alone, and no two such regions touch.
        for k in range(crossing):
            u = tails[border[k]]
            v = heads[border[k]]
            a = parents[u]
            b = parents[v]
            a_is_smaller = sizes[a] < sizes[b] or (sizes[a] == sizes[b] and a < b)
            small = a if a_is_smaller else b
            large = b if a_is_smaller else a
            gains[small] += weights[border[k]] if sides[u] == sides[v] else -weights[border[k]]
            gains[large] = np.nan  # marks a region that must wait
        waiting = 0
        for i in range(nodes):
            gain = gains[parents[i]]
            if gain >= 0:  # ties move too, which lets the best cut drift along plateaus
                sides[i] ^= 1
                gained |= gain > 0
            elif gain < 0:
                other[i] ^= 1
            elif parents[i] == i:
                waiting += 1
        if waiting <= 1:
            break
    return gained


class Merger:
    """Merges cuts region by region. It holds working arrays, so each thread needs its own."""

    def __init__(self, graph: Graph) -> None:
        self._edges = (graph.tails, graph.heads, graph.weights)
        parents = np.empty(graph.num_nodes, np.uint32)
        sizes = np.empty(graph.num_nodes, np.uint32)
        gains = np.empty(graph.num_nodes)
        border = np.empty(graph.num_edges, np.uint32)
        self._scratch = _Scratch(parents, sizes, gains, border)

    def __call__(self, sides: np.ndarray, other: np.ndarray) -> bool:
        """Make the two agree region after region, each time on the better choice. True if `sides` gained."""
        return _merge(sides, other, *self._edges, self._scratch)
