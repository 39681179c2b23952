"""Max-2-SAT as a quadratic problem.

Literal `2 i` says that variable i is false, and `2 i + 1` that it is true.
"""

import graphlib
import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import exact_array, exact_number, rounded_up
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def build_maxsat(
    variables: int, clauses: Sequence[Collection[int]], weights: Sequence[Any], name: str
) -> Quadratic:
    """Build the problem from clauses of one or two literals, which are numbered as in DIMACS.

    An infinite weight makes a clause hard.

    A broken hard clause costs more than all the others give, so every optimum meets them.
    """
    check_size(variables)
    signed = np.array([(min(clause), max(clause)) for clause in clauses], np.int64).reshape(-1, 2)
    labels = range(1, variables + 1)
    literals = 2 * (np.abs(signed) - 1) + (signed > 0)
    hard = np.array([weight == math.inf for weight in weights], bool)
    if hard.any():
        satisfying(labels, literals[hard])
    total = _total(weight for weight in weights if weight != math.inf)
    # The penalty stays near the soft weights' own size, so that rounding does not drown them.
    margin = total if 0 < total < 1 else Fraction(1)
    exact_penalty = 2 * total + margin
    penalty = exact_number(exact_penalty, "") if total.denominator == 1 else float(exact_penalty)
    costs = exact_array([penalty if weight == math.inf else weight for weight in weights])
    # The first literal is false with the value `a + b x[u]`, and the second with `c + d x[v]`.
    # The clause is broken with the product of the two.
    u, v = (literals >> 1).T
    a, c = (literals & 1).T
    b = 1 - 2 * a
    d = 1 - 2 * c
    coefficients = -np.tile(costs, 3) * np.concatenate([b * d, b * c, a * d])
    terms = Arcs(labels, np.concatenate([u, u, v]), np.concatenate([v, u, v]), coefficients)
    problem = build_quadratic(terms, "maxsat", name, total - _total(costs[a * c == 1].tolist()))
    ceiling = int(total) if total.denominator == 1 else rounded_up(total)
    return replace(problem, hard=literals[hard] if hard.any() else None, ceiling=ceiling)


def _total(weights: Iterable[Any]) -> Fraction:
    return sum((Fraction(weight) * count for weight, count in Counter(weights).items()), Fraction(0))


def meets(clauses: np.ndarray, values: np.ndarray) -> Any:
    """Whether values, or each row of them, meet every clause."""
    return (values[..., clauses >> 1] == clauses & 1).any(axis=-1).all(axis=-1)


def satisfying(labels: Sequence[Hashable], clauses: np.ndarray, what: str = "the hard clauses") -> np.ndarray:
    """Values that meet every clause, from the strong components of the literals' implications."""
    from scipy.sparse import csgraph

    causes = (clauses ^ 1).ravel()
    effects = clauses[:, ::-1].ravel()
    literals = 2 * len(labels)
    implications = sparse.csr_array((np.ones(len(causes)), (causes, effects)), shape=(literals, literals))
    count, components = csgraph.connected_components(implications, connection="strong")
    clashes = np.flatnonzero(components[::2] == components[1::2])
    if clashes.size:
        raise InputError(
            f"{what} cannot all be met: they make variable {labels[int(clashes[0])]!r} both true and false"
        )
    predecessors: dict[int, set[int]] = {component: set() for component in range(count)}
    for cause, effect in zip(components[causes].tolist(), components[effects].tolist(), strict=True):
        if cause != effect:
            predecessors[effect].add(cause)
    ranks = np.argsort(list(graphlib.TopologicalSorter(predecessors).static_order()))[components]
    return (ranks[1::2] > ranks[::2]).astype(np.int64)
