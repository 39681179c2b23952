"""Removing nodes whose edges can all be satisfied, whatever labels the others get. Not with sizes.

Such a node has fewer neighbours than there are parts, and repels them all; or it has only one.
"""

from dataclasses import replace

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, small_subroutine
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.parts.moves import completed


@small_subroutine
def _is_easy(degrees: np.ndarray, i: int, parts: int) -> bool:
    return degrees[0, i] <= 1 or (degrees[0, i] < parts and not degrees[1, i])


@kernel
def _peel(rows: Adjacency, parts: int, stays: np.ndarray, degrees: np.ndarray, order: np.ndarray) -> int:
    """`degrees` counts a node's edges, and those that attract. Whatever `stays` is never put in `order`."""
    starts, columns, weights = rows
    count = 0
    for i in range(len(stays)):
        for e in range(starts[i], starts[i + 1]):
            degrees[0, i] += 1
            degrees[1, i] += weights[e] < 0
        if not stays[i] and _is_easy(degrees, i, parts):
            order[count] = i
            stays[i] = True
            count = count + 1
    done = 0
    while done < count:
        i = order[done]
        done = done + 1
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            degrees[0, j] -= 1
            degrees[1, j] -= weights[e] < 0
            if not stays[j] and _is_easy(degrees, j, parts):
                order[count] = j
                stays[j] = True
                count = count + 1
    return count


class Peeling:
    def __init__(self, division: Division) -> None:
        self._division = division
        graph = division.graph
        order = np.empty(graph.num_nodes, np.int64)
        degrees = np.zeros((2, graph.num_nodes), np.int64)
        count = _peel(rows_of(graph), division.parts, division.fixed != FREE, degrees, order)
        self._order = order[:count][::-1].copy()
        left = degrees[0] > 0
        left[self._order] = False
        self.kept = np.flatnonzero(left)
        inner = left[graph.tails] & left[graph.heads]
        self.gained = int(np.maximum(graph.weights[~inner], 0).sum())
        places = (np.cumsum(left) - 1).astype(np.uint32)
        edges = (places[graph.tails[inner]], places[graph.heads[inner]], graph.weights[inner])
        core = Graph(range(len(self.kept)), *edges)
        self.core = replace(division, graph=core, fixed=division.fixed[self.kept])

    def expand(self, point: np.ndarray) -> np.ndarray:
        labels = self._division.fixed.copy()
        labels[self.kept] = point
        return completed(self._division, labels, self._order)
