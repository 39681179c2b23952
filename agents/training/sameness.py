"""Telling whether a graph is one that is already known, in whatever order its nodes come.

A policy treats all nodes alike, so for it a renumbered graph is the same graph. The test compares figures
that do not depend on the numbering. It takes two different graphs for one only if they agree in all their
degrees, all their weights and their lowest eigenvalue.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from hyperplane_env.envs.common.graphs import CutGraph

_SAME_EIGENVALUE = 1e-11  # a relative difference that is well above the eigensolver's rounding error
_SAME_MEAN_WEIGHT = 2e-5  # Weights that `np.allclose` takes for equal have means at least this close.
_MOST_RESTARTS = 300  # of the eigensolver. Random graphs need a few dozen; a long ring would need thousands.
_MOST_DENSE_NODES = 100  # Up to this size, a dense eigensolver is the faster one.


class GraphSet:
    def __init__(self, graphs: Iterable[CutGraph]) -> None:
        by_degrees: dict[bytes, list[_Invariants]] = defaultdict(list)
        self._sizes = set()
        for known in map(_Invariants, graphs):
            self._sizes.add(known.size)
            by_degrees[known.degrees].append(known)
        self._groups = {degrees: _Group(members) for degrees, members in by_degrees.items()}

    def __contains__(self, graph: CutGraph) -> bool:
        sought = _Invariants(graph)
        if sought.size not in self._sizes:
            return False
        group = self._groups.get(sought.degrees)
        return group is not None and group.has(sought)


class _Group:
    """Graphs with the same degrees. A set of regular graphs is one group, so all are compared at once."""

    def __init__(self, members: list["_Invariants"]) -> None:
        self._members = members
        self._mean_weights = np.array([member.mean_weight for member in members])
        self._eigenvalues = np.zeros(len(members))
        self._is_solved = np.zeros(len(members), bool)

    def has(self, sought: "_Invariants") -> bool:
        is_near = np.abs(self._mean_weights - sought.mean_weight) <= _SAME_MEAN_WEIGHT
        near = np.flatnonzero(is_near)
        if not any(sought.has_weights_of(self._members[at]) for at in near):
            return False
        for at in np.flatnonzero(is_near & ~self._is_solved):
            self._eigenvalues[at] = self._members[at].lowest_eigenvalue
            self._is_solved[at] = True
        # An eigenvalue that is not known is NaN, which differs from none.
        differences = np.abs(self._eigenvalues[near] - sought.lowest_eigenvalue)
        differs = differences > _SAME_EIGENVALUE * abs(sought.lowest_eigenvalue)
        return any(sought.has_weights_of(self._members[at]) for at in near[~differs])


class _Invariants:
    """A graph's figures, from the cheapest to the dearest. Each is worked out only when it is needed."""

    def __init__(self, graph: CutGraph) -> None:
        self._graph = graph.as_cut
        self._nodes = self._graph.num_nodes
        self.size = (self._nodes, self._graph.num_edges)

    @cached_property
    def degrees(self) -> bytes:
        """How many nodes have each degree."""
        ends = np.concatenate([self._graph.tails, self._graph.heads])
        return np.bincount(np.bincount(ends, minlength=self._nodes)).tobytes()

    @cached_property
    def mean_weight(self) -> float:
        return float(self._scaled_weights.sum()) / max(self._graph.num_edges, 1)

    def has_weights_of(self, other: "_Invariants") -> bool:
        # Sums that were made in another order, as for a QUBO's anchor, differ in their last digits.
        return np.allclose(self._sorted_weights, other._sorted_weights)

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
    def lowest_eigenvalue(self) -> float:
        """It tells regular graphs apart. It is NaN if it cannot be found quickly."""
        if not self._scaled_weights.any():
            return np.nan
        entries = (self._scaled_weights, (self._graph.tails, self._graph.heads))
        upper = sparse.csr_array(entries, shape=(self._nodes, self._nodes))
        if self._nodes <= _MOST_DENSE_NODES:
            return float(np.linalg.eigvalsh(upper.toarray(), "U")[0])
        start = np.random.default_rng(0).standard_normal(self._nodes)
        try:
            values = eigsh(
                upper + upper.T, 1, which="SA", v0=start, maxiter=_MOST_RESTARTS, return_eigenvectors=False
            )
        except ArpackError:
            return np.nan
        return float(values[0])
