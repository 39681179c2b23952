"""Max-SAT from clauses of any length."""

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.clauses import build_maxsat
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, check_model_size
from hyperplane_env.support.errors import InputError

AtMost = tuple[Sequence[int], Any, Sequence[Any]]
"""Literals, the most that the true ones may weigh, and their weights."""


def from_clauses(
    variables: int,
    clauses: Sequence[Collection[int]],
    weights: Sequence[Any],
    name: str,
    at_most: Sequence[AtMost] = (),
) -> Problem:
    """Max-2-SAT becomes a quadratic problem. Longer clauses, negative weights or `at_most` make a model."""
    if at_most or min(weights, default=0) < 0 or any(len(set(clause)) > 2 for clause in clauses):
        builder = _clauses_model(variables, clauses, weights, name)
        for number, (literals, bound, factors) in enumerate(at_most, 1):
            pairs = list(zip(literals, factors, strict=True))
            entries = [(abs(literal) - 1, factor if literal > 0 else -factor) for literal, factor in pairs]
            negated = sum(factor for literal, factor in pairs if literal < 0)
            builder.add_comparison(entries, "<=", bound - negated, f"at most {number}")
        return builder.build()
    for number, (clause, weight) in enumerate(zip(clauses, weights, strict=True), 1):
        if not clause and weight == math.inf:
            raise InputError(f"the hard clauses cannot all be met, since clause {number} is empty")
    filled = [at for at, clause in enumerate(clauses) if clause]
    return build_maxsat(variables, [clauses[at] for at in filled], [weights[at] for at in filled], name)


def _clauses_model(
    variables: int, clauses: Sequence[Iterable[int]], weights: Sequence[Any], name: str
) -> ModelBuilder:
    """Literals are as in DIMACS. A clause of infinite weight is a constraint, named by its number from 1."""
    check_model_size(variables)
    builder = ModelBuilder(name, "maxsat", maximize=True)
    total = Fraction(0)
    for label in range(1, variables + 1):
        builder.variable(label)
    for number, (clause, weight) in enumerate(zip(clauses, weights, strict=True), 1):
        literals = sorted({(abs(literal) - 1, int(literal > 0)) for literal in clause})
        if weight == math.inf:
            builder.add_hard_clause(literals, f"clause {number}")
            continue
        total += Fraction(weight)
        places = [place for place, _ in literals]
        always_holds = len(set(places)) < len(places)  # It has a literal and its negation.
        if not always_holds:
            builder.add_term(places, -weight, [1 - value for _, value in literals])
    builder.add_term((), total)
    total -= sum(Fraction(weight) for weight in weights if weight < 0)
    builder.ceiling = int(total) if total.denominator == 1 else rounded_up(total)
    return builder
