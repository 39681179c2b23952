"""A first cut, and exact local search on one cut."""

import numpy as np

from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

# Passes of a local search over all nodes. A handful is usual, but very uneven weights can need any number.
_MOST_PASSES = 100


@kernel
def _greedy(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, pulls: np.ndarray) -> None:
    for e in range(len(weights)):  # edges are sorted, so a tail has heard from all its earlier neighbours
        pulls[heads[e]] += -weights[e] if pulls[tails[e]] > 0 else weights[e]


def greedy_cut(graph: Graph) -> np.ndarray:
    """One pass over the edges, which cuts at least half of their total weight."""
    pulls = np.zeros(graph.num_nodes, np.int64)
    _greedy(graph.tails, graph.heads, graph.weights, pulls)
    return (pulls > 0).astype(np.uint8)


@kernel
def _fill_gains(rows: Adjacency, sides: np.ndarray, gains: np.ndarray) -> None:
    starts, columns, weights = rows
    for i in range(len(sides)):
        pull = 0
        for e in range(starts[i], starts[i + 1]):
            spin = 1 - 2 * signed(sides[columns[np.uint64(e)]])
            pull += weights[np.uint64(e)] * spin
        gains[i] = -pull if sides[i] else pull


def node_gains(graph: Graph, sides: np.ndarray) -> np.ndarray:
    """What flipping each node alone adds to the cut."""
    gains = np.empty(graph.num_nodes, np.int64)
    _fill_gains(rows_of(graph), sides, gains)
    return gains


@kernel
def _climb(rows: Adjacency, sides: np.ndarray, gains: np.ndarray) -> None:
    starts, columns, weights = rows
    for _ in range(_MOST_PASSES):
        flipped = False
        for i in range(len(sides)):
            if gains[i] > 0:
                flipped = True
                gains[i] = -gains[i]
                sides[i] ^= 1
                for e in range(starts[i], starts[i + 1]):
                    alignment = 1 - 2 * signed(sides[i] ^ sides[columns[e]])  # -1 if the edge is now cut
                    gains[columns[e]] += 2 * weights[e] * alignment
        if not flipped:
            return


def climbed(graph: Graph, sides: np.ndarray) -> np.ndarray:
    """A copy in which no single flip gains. This repairs what the methods miss by rounding weights."""
    sides = sides.copy()
    _climb(rows_of(graph), sides, node_gains(graph, sides))
    return sides
