"""What a sweep needs to know of a graph's nodes: their scales, their classes and their order."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.common.heights import ANCHOR_HEIGHT
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

LEVELS = 4
"""A height is a multiple of 1 / LEVELS, stored as a byte from 0 to 2 * LEVELS. More levels cut no better."""
LARGEST_BYTE = 127
"""A node's weights are rounded to int8, in which the largest has this size."""
PULL_ONE = 500
"""A pull of 1 as an int16. It is just below `LEVELS * LARGEST_BYTE`, so that a sum is always scaled down."""
CLASS_WIDTH = 1 / 8
"""Nodes whose strengths round to the same multiple of this form a class, and share their coefficients."""

_MOST_STRENGTH = 2.0  # strengths are clipped to this size; training meets too few nodes beyond it

# The columns of the table that `_sum_at_nodes` fills.
_DEGREE = 0
_TOTAL = 1
_ABSOLUTE_TOTAL = 2
_SQUARES = 3
_LARGEST = 4
_FIELD = 5


class GraphFigures(NamedTuple):
    """What an agent may know of the graph. `r` is the 2-norm of a node's weights."""

    sparsity: float  # the mean of r over the 1-norm; for equal weights, that is 1 / sqrt(degree)
    unevenness: float  # the standard deviation of the nodes' strengths
    repulsion: float  # the sum of the weights over the sum of their sizes, without the anchor's
    field: float  # the mean size of the anchor's pull


@kernel
def _sum_at_nodes(
    tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, unit: float, table: np.ndarray
) -> None:
    """Fill a row of the table for each node that moves. Only `_FIELD` counts its edge to the anchor."""
    for e in range(len(weights)):
        weight = weights[e] / unit
        if weights[e] == 0:
            continue
        if heads[e] == len(table):
            table[tails[e], _FIELD] = weight
            continue
        for node in (tails[e], heads[e]):
            table[node, _DEGREE] += 1
            table[node, _TOTAL] += weight
            table[node, _ABSOLUTE_TOTAL] += abs(weight)
            table[node, _SQUARES] += weight * weight
            table[node, _LARGEST] = max(table[node, _LARGEST], abs(weight))


class Nodes:
    """If the graph is `anchored`, its last node is the anchor of a QUBO or an Ising problem, and never moves.

    A node's *strength* is the logarithm of its `r` over the mean `r`, where `r` is the 2-norm of its weights.
    Its *place* is its number in the order of visits. Arrays go by node, unless they say otherwise.
    """

    def __init__(self, graph: Graph, anchored: bool) -> None:
        self.anchored = anchored
        self.count = graph.num_nodes - 1 if anchored else graph.num_nodes
        """The number of nodes that move."""
        # Weights are taken in units of the largest, so that their squares neither overflow nor all vanish.
        unit = max(float(graph.weights.max(initial=0)), -float(graph.weights.min(initial=0))) or 1.0
        table = np.zeros((self.count, _FIELD + 1))
        _sum_at_nodes(graph.tails, graph.heads, graph.weights, unit, table)
        self.degrees = table[:, _DEGREE].astype(np.int64)
        self.have_equal_sizes = bool(
            (table[:, _ABSOLUTE_TOTAL] == table[:, _DEGREE] * table[:, _LARGEST]).all()
        )
        """Whether all the weights of each node have one size."""

        norms = np.sqrt(table[:, _SQUARES] + table[:, _FIELD] ** 2)
        connected = norms > 0
        mean_norm = norms[connected].mean() if connected.any() else 1.0
        norms[~connected] = mean_norm
        strengths = np.log(norms / mean_norm).clip(-_MOST_STRENGTH, _MOST_STRENGTH)
        self.figures = _figures(table[connected], norms[connected], strengths[connected])

        classes = np.rint(strengths / CLASS_WIDTH).astype(np.int64)
        self.least_strength = float(classes.min() * CLASS_WIDTH)
        """The strength of the first class."""
        classes -= classes.min()
        self.class_starts = starts_of(np.bincount(classes))
        """The first place of each class, and then the number of places."""
        # Within a class, nodes of one degree come together, which keeps the kernel's branches predictable.
        self.order = np.argsort((classes << 32) | self.degrees, kind="stable")
        """The node at each place."""
        self.places = np.empty(self.count, np.uint32)
        self.places[self.order] = np.arange(self.count)

        largest = np.where(table[:, _SQUARES] > 0, table[:, _LARGEST], norms)
        self.largest_weights = largest * unit
        """The size of each node's largest weight, without the anchor's."""
        self.largest_pulls = (PULL_ONE * largest / norms)[self.order]
        """By place, the size of that weight's pull from a height of 1."""
        fields = -ANCHOR_HEIGHT * PULL_ONE * table[:, _FIELD] / norms
        self.fields = np.rint(fields).astype(np.int16)[self.order]
        """By place, the anchor's pull."""


def _figures(table: np.ndarray, norms: np.ndarray, strengths: np.ndarray) -> GraphFigures:
    """The arguments cover only the nodes that have weights."""
    if not len(table):
        return GraphFigures(sparsity=1.0, unevenness=0.0, repulsion=0.0, field=0.0)
    fields = np.abs(table[:, _FIELD])
    total_size = table[:, _ABSOLUTE_TOTAL].sum()
    return GraphFigures(
        sparsity=float(np.mean(norms / (table[:, _ABSOLUTE_TOTAL] + fields))),
        unevenness=float(strengths.std()),
        repulsion=float(table[:, _TOTAL].sum() / total_size) if total_size else 0.0,
        field=float(np.mean(fields / norms)),
    )


def starts_of(lengths: np.ndarray) -> np.ndarray:
    """Where each of these stretches starts if they lie end to end, and then where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.uint32)
    np.cumsum(lengths, out=starts[1:])
    return starts
