"""A division into parts: a graph with int64 weights whose cut is maximised, and what the parts must hold.

A point is an int32 label for each node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

FREE = -1  # in place of a part, marks a node that is not fixed


@kernel
def _count(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> int:
    cut = 0
    for e in range(len(weights)):
        cut += weights[e] * signed(labels[tails[e]] != labels[heads[e]])
    return cut


@kernel
def _rename(labels: np.ndarray, classes: np.ndarray, following: np.ndarray, scratch: np.ndarray) -> None:
    names = scratch[0]
    next_names = scratch[1]
    for p in range(len(classes)):
        names[p] = FREE
        next_names[p] = p
    for i in range(len(labels)):
        p = labels[i]
        if names[p] == FREE:
            names[p] = next_names[classes[p]]
            next_names[classes[p]] = following[names[p]]
        labels[i] = names[p]


@dataclass(frozen=True, eq=False)
class Division:
    graph: Graph
    low: np.ndarray  # (parts,) int64: the least size of each
    high: np.ndarray
    fixed: np.ndarray  # (nodes,) int32 labels, or FREE
    # What each node adds to its part's size, as int64, unless that is 1 for all.
    masses: np.ndarray | None = None
    apart: Graph | None = None  # the pairs of nodes that must be in different parts

    @property
    def parts(self) -> int:
        return len(self.low)

    @cached_property
    def sized(self) -> bool:
        return bool(self.low.any() or (self.masses is not None and self.high.min() < self.masses.sum()))

    @property
    def conditioned(self) -> bool:
        """Whether it has node weights or pairs to keep apart. There may then be no feasible point."""
        return self.masses is not None or self.apart is not None

    @cached_property
    def each_mass(self) -> np.ndarray:
        return np.ones(self.graph.num_nodes, np.int64) if self.masses is None else self.masses

    @cached_property
    def unlimited(self) -> bool:
        """Whether any node can have a part to itself."""
        return not self.sized and self.parts >= self.graph.num_nodes

    @cached_property
    def attraction(self) -> float:
        """The share of the weight that loses by being cut."""
        weights = self.graph.weights
        return float(-weights[weights < 0].sum() / max(np.abs(weights).sum(), 1))

    @cached_property
    def classes(self) -> np.ndarray:
        """For each part, the first that it is interchangeable with: of the same size, with no fixed node."""
        keys = self.high.copy()
        held = np.unique(self.fixed[self.fixed != FREE])
        keys[held] = -1 - held
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        return firsts[places]

    @cached_property
    def neighbouring_twins(self) -> np.ndarray:
        """(2, parts): the interchangeable part before each, and the one after it; or FREE."""
        order = np.argsort(self.classes, kind="stable")
        twins = np.full((2, self.parts), FREE)
        alike = self.classes[order[1:]] == self.classes[order[:-1]]
        earlier = order[:-1][alike]
        later = order[1:][alike]
        twins[0, later] = earlier
        twins[1, earlier] = later
        return twins

    def cut(self, labels: np.ndarray) -> int:
        return _count(self.graph.tails, self.graph.heads, self.graph.weights, labels)

    def counts(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, minlength=self.parts)

    def sizes(self, labels: np.ndarray) -> np.ndarray:
        """The mass in each part. Nodes without a label count for none."""
        return np.bincount(labels + 1, self.masses, self.parts + 1)[1:].astype(np.int64)

    def fits(self, labels: np.ndarray) -> bool:
        if self.apart and (labels[self.apart.tails] == labels[self.apart.heads]).any():
            return False
        if not self.sized:
            return True
        sizes = self.sizes(labels)
        return bool(((self.low <= sizes) & (sizes <= self.high)).all())

    def canonical(self, labels: np.ndarray) -> np.ndarray:
        """Renumber interchangeable parts in the order in which they first appear."""
        labels = labels.copy()
        _, following = self.neighbouring_twins
        _rename(labels, self.classes, following, np.empty((2, self.parts), np.int64))
        return labels

    def with_fixed(self, labels: np.ndarray) -> np.ndarray:
        return np.where(self.fixed == FREE, labels, self.fixed).astype(np.int32)
