"""Telling whether a graph is one that is already known, in whatever order its nodes come.

A policy treats all nodes alike, so for it a renumbered graph is the same graph. The test compares figures
that do not depend on the numbering. It takes two different graphs for one only if they agree in all their
degrees, all their weights and their lowest eigenvalue.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from hyperplane_env.envs.common.graphs import CutGraph

_SAME_EIGENVALUE = 1e-11  # a relative difference that is well above the eigensolver's rounding error
_MOST_RESTARTS = 300  # of the eigensolver. Random graphs need a few dozen; a long ring would need thousands.


class GraphSet:
    def __init__(self, graphs: Iterable[CutGraph]) -> None:
        self._by_size: dict[tuple[int, int], list[_Invariants]] = defaultdict(list)
        for known in map(_Invariants, graphs):
            self._by_size[known.size].append(known)

    def __contains__(self, graph: CutGraph) -> bool:
        sought = _Invariants(graph)
        return any(map(sought.agrees_with, self._by_size.get(sought.size, ())))


class _Invariants:
    """A graph's figures, from the cheapest to the dearest. Each is worked out only when it is needed."""

    def __init__(self, graph: CutGraph) -> None:
        self._graph = graph.as_cut
        self._nodes = self._graph.num_nodes
        self.size = (self._nodes, self._graph.num_edges)

    def agrees_with(self, other: "_Invariants") -> bool:
        if not np.array_equal(self._degrees, other._degrees):
            return False
        # Sums that were made in another order, as for a QUBO's anchor, differ in their last digits.
        if not np.allclose(self._sorted_weights, other._sorted_weights):
            return False
        if self._lowest_eigenvalue is None or other._lowest_eigenvalue is None:
            return True
        return math.isclose(self._lowest_eigenvalue, other._lowest_eigenvalue, rel_tol=_SAME_EIGENVALUE)

    @cached_property
    def _degrees(self) -> np.ndarray:
        ends = np.concatenate([self._graph.tails, self._graph.heads])
        return np.sort(np.bincount(ends, minlength=self._nodes))

    @cached_property
    def _scaled_weights(self) -> np.ndarray:
        """The weights in units of the largest, since a policy does not see their scale."""
        weights = self._graph.weights.astype(float)
        largest = np.abs(weights).max(initial=0)
        return weights / largest if largest else weights

    @cached_property
    def _sorted_weights(self) -> np.ndarray:
        return np.sort(self._scaled_weights)

    @cached_property
    def _lowest_eigenvalue(self) -> float | None:
        """It tells regular graphs apart. It is None if it cannot be found quickly."""
        if not self._scaled_weights.any():
            return None
        entries = (self._scaled_weights, (self._graph.tails, self._graph.heads))
        upper = sparse.csr_array(entries, shape=(self._nodes, self._nodes))
        start = np.random.default_rng(0).standard_normal(self._nodes)
        try:
            values = eigsh(
                upper + upper.T, 1, which="SA", v0=start, maxiter=_MOST_RESTARTS, return_eigenvectors=False
            )
        except ArpackError:
            return None
        return float(values[0])
