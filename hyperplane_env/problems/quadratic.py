"""QUBO and Ising problems, and their exact reduction to Max-Cut."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.support.errors import InputError, require_number
from hyperplane_env.support.limits import MAX_WEIGHT

NAMES = {"qubo": "QUBO", "ising": "Ising", "maxsat": "Max-2-SAT"}


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(Graph):
    """The objective `offset + sum(linear[i] z[i]) + sum(weights[e] z[tails[e]] z[heads[e]])`.

    Its nodes are the variables and its edges the off-diagonal terms. z is -1 or +1 for the kind "ising",
    and 0 or 1 for "qubo" and "maxsat". The last is always maximised.
    """

    linear: np.ndarray = field(kw_only=True)
    kind: str = field(kw_only=True)
    offset: float = field(kw_only=True, default=0.0)
    hard: np.ndarray | None = field(kw_only=True, default=None)
    """For "maxsat", (clauses, 2): the clauses that must be met.

    Literal 2 i says z[i] = 0, and 2 i + 1 says 1.
    """

    def maximized(self, asked: bool) -> bool:
        return asked or self.kind == "maxsat"

    def to_maxcut(self, maximize: bool = False) -> Graph:
        """The graph whose largest cut is this problem's optimum. Its last node is an added anchor.

        Ising: with the anchor's spin at +1, z[i] z[j] = 1 - 2 cut(i, j).
        QUBO: z[i] = cut(i, anchor), and 2 z[i] z[j] = z[i] + z[j] - cut(i, j).
        """
        n = self.num_nodes
        to_anchor = self.linear
        if self.kind != "ising":
            to_anchor = -(2 * self.linear + self.adjacency.sum(axis=1))
        anchor, taken = "anchor", set(self.labels)
        while anchor in taken:
            anchor += "_"
        linked = np.flatnonzero(to_anchor)
        arcs = Arcs(
            [*self.labels, anchor],
            np.concatenate([self.tails, linked]),
            np.concatenate([self.heads, np.full(len(linked), n)]),
            np.concatenate([self.weights, to_anchor[linked]]) * (-1 if self.maximized(maximize) else 1),
        )
        return build_graph(arcs, self.name)

    def reduction_error(self) -> float:
        """How far rounding in `to_maxcut` can have moved a cut."""
        size = float(np.abs(self.linear).sum() + np.abs(self.weights).sum())
        whole = self.integral and size < 2.0**51 and bool(np.all(self.linear == np.rint(self.linear)))
        if self.kind == "ising" or whole:
            return 0.0
        terms = np.diff(self.adjacency.indptr) + 1
        return 2.0**-52 * float(terms @ (self.strengths + 2 * np.abs(self.linear)))

    def objective_of_cut(self, cut: float, maximize: bool) -> float:
        """The objective that a cut of `to_maxcut(maximize)`, or a bound on its cuts, stands for."""
        signed = -cut if self.maximized(maximize) else cut
        if self.kind != "ising":
            return self.offset - signed / 2
        return math.fsum([self.offset, *self.linear, *self.weights, -2 * signed])

    def values(self, sides: np.ndarray) -> np.ndarray:
        """The variables' values under a cut of the reduced graph."""
        apart = (sides[:-1] != sides[-1]).astype(np.int64)
        return 1 - 2 * apart if self.kind == "ising" else apart

    def objective(self, values: np.ndarray) -> float:
        pairs = self.weights * values[self.tails] * values[self.heads]
        return math.fsum(np.concatenate([[self.offset], self.linear * values, pairs[pairs != 0]]))


def build_quadratic(terms: Arcs, kind: str, name: str, offset: float = 0.0) -> Quadratic:
    """Add up terms; those on the diagonal are the linear ones."""
    require_number("the constant offset", offset, -MAX_WEIGHT, MAX_WEIGHT)
    pairs = build_graph(terms, name, add_all=True)
    diagonal = terms.tails == terms.heads
    linear: Any = np.bincount(
        terms.tails[diagonal].astype(np.int64), terms.weights[diagonal], pairs.num_nodes
    )
    return Quadratic(
        pairs.labels,
        pairs.tails,
        pairs.heads,
        pairs.weights,
        name,
        linear=linear.astype(float),
        kind=kind,
        offset=float(offset),
    )


def as_maxcut(problem: Graph, maximize: bool = False) -> Graph:
    return problem.to_maxcut(maximize) if isinstance(problem, Quadratic) else problem


def check_maximize(problem: Graph, maximize: bool) -> None:
    if maximize and not isinstance(problem, Quadratic):
        raise InputError("--maximize is for QUBO and Ising problems (see --kind); a cut is always maximised")
