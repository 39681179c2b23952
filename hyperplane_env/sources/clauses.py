"""Max-SAT from clauses of any length."""

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.clauses import build_maxsat
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def from_clauses(
    variables: int, clauses: Sequence[Collection[int]], weights: Sequence[Any], name: str
) -> Problem:
    """Max-2-SAT is a quadratic problem, which the environment takes too. Longer clauses make a model."""
    if any(len(set(clause)) > 2 for clause in clauses):
        return clauses_model(variables, clauses, weights, name).build()
    for number, (clause, weight) in enumerate(zip(clauses, weights, strict=True), 1):
        if not clause and weight == math.inf:
            raise InputError(f"the hard clauses cannot all be met, since clause {number} is empty")
    filled = [at for at, clause in enumerate(clauses) if clause]
    return build_maxsat(variables, [clauses[at] for at in filled], [weights[at] for at in filled], name)


def clauses_model(
    variables: int, clauses: Sequence[Iterable[int]], weights: Sequence[Any], name: str
) -> ModelBuilder:
    """Literals are as in DIMACS. A clause of infinite weight is a row, named by its number from 1."""
    check_size(variables)
    builder, total = ModelBuilder(name, "maxsat", maximize=True), Fraction(0)
    for label in range(1, variables + 1):
        builder.variable(label)
    for number, (clause, weight) in enumerate(zip(clauses, weights, strict=True), 1):
        literals = sorted({(abs(literal) - 1, int(literal > 0)) for literal in clause})
        if weight == math.inf:
            builder.add_hard_clause(literals, f"clause {number}")
            continue
        total += Fraction(weight)
        if len(places := [place for place, _ in literals]) == len(set(places)):  # or else it always holds
            builder.add_term(places, -weight, [1 - value for _, value in literals])
    builder.add_term((), total)
    builder.ceiling = int(total) if total.denominator == 1 else rounded_up(total)
    return builder
