"""QUBO and Ising problems, and their exact reduction to Max-Cut."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs, Graph, build_graph


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(Graph):
    """The objective `sum(linear[i] z[i]) + sum(weights[e] z[tails[e]] z[heads[e]])`.

    Its nodes are the variables and its edges the off-diagonal terms. z is 0 or 1 for the kind "qubo",
    and -1 or +1 for "ising".
    """

    linear: np.ndarray = field(kw_only=True)
    kind: str = field(kw_only=True)

    def to_maxcut(self, maximize: bool = False) -> Graph:
        """The graph whose largest cut is this problem's optimum. Its last node is an added anchor.

        Ising: with the anchor's spin at +1, z[i] z[j] = 1 - 2 cut(i, j).
        QUBO: z[i] = cut(i, anchor), and 2 z[i] z[j] = z[i] + z[j] - cut(i, j).
        """
        n = self.num_nodes
        to_anchor = self.linear
        if self.kind == "qubo":
            to_anchor = -(2 * self.linear + self.adjacency.sum(axis=1))
        anchor, taken = "anchor", set(self.labels)
        while anchor in taken:
            anchor += "_"
        linked = np.flatnonzero(to_anchor)
        arcs = Arcs(
            [*self.labels, anchor],
            np.concatenate([self.tails, linked]),
            np.concatenate([self.heads, np.full(len(linked), n)]),
            np.concatenate([self.weights, to_anchor[linked]]) * (-1 if maximize else 1),
        )
        return build_graph(arcs, self.name)

    def objective_of_cut(self, cut: float, maximize: bool) -> float:
        """The objective that a cut of `to_maxcut(maximize)`, or a bound on its cuts, stands for."""
        signed = -cut if maximize else cut
        if self.kind == "qubo":
            return -signed / 2
        return math.fsum([*self.linear, self.total_weight, -2 * signed])

    def values(self, sides: np.ndarray) -> np.ndarray:
        """The variables' values under a cut of the reduced graph."""
        apart = (sides[:-1] != sides[-1]).astype(np.int64)
        return apart if self.kind == "qubo" else 1 - 2 * apart

    def objective(self, values: np.ndarray) -> float:
        pairs = self.weights * values[self.tails] * values[self.heads]
        return math.fsum(np.concatenate([self.linear * values, pairs]))


def build_quadratic(terms: Arcs, kind: str, name: str) -> Quadratic:
    """Add up terms; those on the diagonal are the linear ones."""
    pairs = build_graph(terms, name, add_all=True)
    diagonal = terms.tails == terms.heads
    linear: Any = np.bincount(
        terms.tails[diagonal].astype(np.int64), terms.weights[diagonal], pairs.num_nodes
    )
    return Quadratic(
        pairs.labels, pairs.tails, pairs.heads, pairs.weights, name, linear=linear.astype(float), kind=kind
    )


def as_maxcut(problem: Graph, maximize: bool = False) -> Graph:
    return problem.to_maxcut(maximize) if isinstance(problem, Quadratic) else problem
