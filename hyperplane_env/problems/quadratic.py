"""QUBO, Ising and Max-2-SAT problems."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import (
    add_runs,
    exact_array,
    exact_number,
    exact_sum,
    rounded_up,
    settled,
    unsettled,
)
from hyperplane_env.problems.graph import Arcs, Pairs, merge_pairs
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import require_number
from hyperplane_env.support.limits import MAX_WEIGHT

KIND_NAMES = {"qubo": "QUBO", "ising": "Ising", "maxsat": "Max-2-SAT"}


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic(Pairs):
    """The objective `offset + sum(linear[i] z[i]) + sum(weights[e] z[tails[e]] z[heads[e]])`.

    Its nodes are the variables and its edges the off-diagonal terms. z is -1 or +1 for the kind "ising",
    and 0 or 1 for "qubo" and "maxsat". The last is always maximised.
    """

    linear: np.ndarray = field(kw_only=True)
    kind: str = field(kw_only=True)
    offset: float = field(kw_only=True, default=0.0)
    """The objective's constant. In `lost` it comes last, after the weights and `linear`."""
    hard: np.ndarray | None = field(kw_only=True, default=None)
    """For "maxsat", (clauses, 2): the clauses that must be met.

    Literal 2 i says z[i] = 0, and 2 i + 1 says 1.
    """
    ceiling: float | None = field(kw_only=True, default=None)
    """For "maxsat", the weight of all soft clauses."""
    maximize: bool = field(kw_only=True, default=False)
    """Whether its source says to maximise it."""

    @property
    def domain(self) -> Domain:
        return Domain(-1, 1, 2) if self.kind == "ising" else Domain()

    @property
    def objective_noun(self) -> str:
        return "weight of clauses met" if self.kind == "maxsat" else "objective"

    def describe(self) -> str:
        return f"{KIND_NAMES[self.kind]} problem of {self.num_nodes:,} variables"

    @property
    def coefficients(self) -> np.ndarray:
        """The weights, the linear terms and the offset in one array, in the order of `lost`."""
        return np.concatenate([self.weights, self.linear, np.array([self.offset], self.weights.dtype)])

    def objective(self, values: np.ndarray) -> float:
        factors = np.concatenate([values[self.tails] * values[self.heads], values, [1]])
        used = np.flatnonzero(factors)
        parts = [self.coefficients]
        if self.lost is not None:
            parts.append(self.lost)
        return exact_sum(*(part[used] * factors[used] for part in parts))

    def shifted(self, offset: Any) -> "Quadratic":
        """A copy with this constant added to the objective."""
        *terms, own_offset = unsettled(self.coefficients, self.lost).tolist()
        nodes = np.arange(self.num_nodes)
        tails = np.append(self.tails, nodes)
        heads = np.append(self.heads, nodes)
        arcs = Arcs(self.labels, tails, heads, exact_array(terms))
        problem = build_quadratic(arcs, self.kind, self.name, Fraction(own_offset) + _checked(offset))
        ceiling = None if self.ceiling is None else rounded_up(Fraction(self.ceiling) + _checked(offset))
        return replace(problem, hard=self.hard, ceiling=ceiling, maximize=self.maximize)


def _checked(offset: Any) -> Fraction:
    require_number("the constant offset", offset, -MAX_WEIGHT, MAX_WEIGHT)
    return Fraction(exact_number(offset, "the constant offset"))


def build_quadratic(terms: Arcs, kind: str, name: str, offset: Any = 0.0) -> Quadratic:
    """Add up terms; those on the diagonal are the linear ones."""
    constant = add_runs(np.array([_checked(offset)], object), np.zeros(1, np.int64))
    # `constant`, `pairs` and `linear` each hold the nearest floats, and then what those lack.
    tails, heads, *pairs = merge_pairs(terms, name, add_all=True)
    diagonal = np.flatnonzero(terms.tails == terms.heads)
    diagonal = diagonal[np.argsort(terms.tails[diagonal], kind="stable")]
    variables, starts = np.unique(terms.tails[diagonal], return_index=True)
    linear = np.zeros((2, len(terms.labels)))
    linear[:, variables] = add_runs(exact_array(terms.weights[diagonal]), starts)
    kept, lost = settled(*(np.concatenate(parts) for parts in zip(pairs, linear, constant, strict=True)))
    return Quadratic(
        terms.labels,
        tails,
        heads,
        kept[: len(tails)],
        name,
        linear=kept[len(tails) : -1] + 0,  # Adding 0 turns -0.0 into 0.0.
        kind=kind,
        offset=kept[-1].item(),
        lost=lost,
    )
