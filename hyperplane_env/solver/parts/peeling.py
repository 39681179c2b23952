"""Removing nodes whose edges can all be satisfied, whatever labels the others get.

Such a node has only one neighbour, or it has fewer neighbours than there are parts and repels them all.
This does not hold if the parts have sizes.
"""

from dataclasses import replace

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, small_subroutine
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.parts.moves import completed

# The rows of the array `degrees`.
_ALL = 0  # how many edges each node has left
_ATTRACTING = 1  # how many of a node's remaining edges attract


@small_subroutine
def _is_easy(degrees: np.ndarray, i: int, parts: int) -> bool:
    return degrees[_ALL, i] <= 1 or (degrees[_ALL, i] < parts and not degrees[_ATTRACTING, i])


@kernel
def _peel(rows: Adjacency, parts: int, stays: np.ndarray, degrees: np.ndarray, order: np.ndarray) -> int:
    """List the nodes in `order` as they can be removed, and return how many there are.

    A node that `stays` flags is not listed. Each listed node is then flagged too, so that it is listed once.
    """
    starts, columns, weights = rows
    count = 0
    for i in range(len(stays)):
        for e in range(starts[i], starts[i + 1]):
            degrees[_ALL, i] += 1
            degrees[_ATTRACTING, i] += weights[e] < 0  # counts without a branch
        if not stays[i] and _is_easy(degrees, i, parts):
            order[count] = i
            stays[i] = True
            count += 1
    done = 0
    while done < count:
        i = order[done]
        done += 1
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            degrees[_ALL, j] -= 1
            degrees[_ATTRACTING, j] -= weights[e] < 0
            if not stays[j] and _is_easy(degrees, j, parts):
                order[count] = j
                stays[j] = True
                count += 1
    return count


class Peeling:
    def __init__(self, division: Division) -> None:
        self._division = division
        graph = division.graph
        order = np.empty(graph.num_nodes, np.int64)
        degrees = np.zeros((2, graph.num_nodes), np.int64)
        count = _peel(rows_of(graph), division.parts, division.fixed != FREE, degrees, order)
        self._order = order[:count][::-1].copy()
        left = degrees[_ALL] > 0
        left[self._order] = False
        self.kept = np.flatnonzero(left)
        inner = left[graph.tails] & left[graph.heads]
        self.gained = int(np.maximum(graph.weights[~inner], 0).sum())
        places = (np.cumsum(left) - 1).astype(np.uint32)
        tails = places[graph.tails[inner]]
        heads = places[graph.heads[inner]]
        core = Graph(range(len(self.kept)), tails, heads, graph.weights[inner])
        self.core = replace(division, graph=core, fixed=division.fixed[self.kept])

    def expand(self, point: np.ndarray) -> np.ndarray:
        labels = self._division.fixed.copy()
        labels[self.kept] = point
        return completed(self._division, labels, self._order)
