"""QUBO, Ising and Max-2-SAT problems."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs, Pairs, build_graph
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import require_number
from hyperplane_env.support.limits import MAX_WEIGHT

NAMES = {"qubo": "QUBO", "ising": "Ising", "maxsat": "Max-2-SAT"}


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(Pairs):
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

    @property
    def domain(self) -> Domain:
        return Domain(-1, 1, 2) if self.kind == "ising" else Domain()

    @property
    def objective_noun(self) -> str:
        return "weight of clauses met" if self.kind == "maxsat" else "objective"

    def describe(self) -> str:
        return f"{NAMES[self.kind]} problem of {self.num_nodes:,} variables"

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
