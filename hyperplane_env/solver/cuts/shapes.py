"""Quick tests of what kind of problem a graph is. They steer the search, and no claim rests on them."""

import numpy as np

from hyperplane_env.kernels.edges import rows_of
from hyperplane_env.problems.graph import Graph

_HEAVY_EDGE = 8  # an edge of this many mean weights is heavy; the largest of a million Gaussian ones is 6
_MOST_NET_WEIGHT = 0.3  # of all weight; random signs give nearly 0, and penalties for conflicts give 1
_HUB_DEGREE = 6  # a node with this many times the mean degree is a hub; random graphs have none
_BALL_NODES = 400  # the size of the neighbourhood whose rim is measured
# The outermost nodes are 0.13 of such a neighbourhood in a plane, 0.34 in three dimensions, and 0.8 or more
# in a random graph.
_MOST_FLAT_RIM = 0.25
_LEAST_EXPANDING_RIM = 0.6


def may_hold_penalties(graph: Graph) -> bool:
    """Whether the graph may stem from a penalty model, in which small terms decide among good cuts.

    Such a model has fields, so its graph has an anchor, or else a hub with heavy edges that stands for one.
    """
    if graph.anchor is not None:
        return True
    if "has_heavy_edges" not in graph.layouts:
        graph.layouts["has_heavy_edges"] = _has_heavy(graph.weights)
    return graph.layouts["has_heavy_edges"]


def looks_like_penalties(graph: Graph) -> bool:
    """A sharper test. It clears a problem with fields whose couplings have both signs and like sizes."""
    if graph.anchor is None:
        return may_hold_penalties(graph)
    couplings = graph.weights[(graph.tails != graph.anchor) & (graph.heads != graph.anchor)]
    is_one_sided = abs(couplings.sum(dtype=float)) > _MOST_NET_WEIGHT * np.abs(couplings).sum(dtype=float)
    return bool(is_one_sided) or _has_heavy(couplings)


def _has_heavy(weights: np.ndarray) -> bool:
    sizes = np.abs(weights)
    return bool(len(sizes) and sizes.max() > _HEAVY_EDGE * sizes.mean())


def has_hubs(graph: Graph) -> bool:
    degrees = np.diff(rows_of(graph).starts)
    return bool(degrees.max() > _HUB_DEGREE * degrees.mean())


def is_flat(graph: Graph) -> bool:
    """Whether a node's neighbourhood grows as slowly as in a plane, so that far regions are independent."""
    return _rim_share(graph) < _MOST_FLAT_RIM


def expands(graph: Graph) -> bool:
    """Whether a node's neighbourhood grows as fast as in a random graph, and faster than in any lattice."""
    return _rim_share(graph) >= _LEAST_EXPANDING_RIM


def _rim_share(graph: Graph) -> float:
    """The share of the outermost nodes in a neighbourhood."""
    starts, columns, _ = rows_of(graph)
    centre = graph.num_nodes // 2
    ball = {centre, graph.anchor}  # no path leads through the anchor
    rim = {centre}
    while rim and len(ball) < min(_BALL_NODES, graph.num_nodes / 4):
        neighbours = np.concatenate([columns[starts[node] : starts[node + 1]] for node in rim])
        rim = set(neighbours.tolist()) - ball
        ball |= rim
    return len(rim) / len(ball)
