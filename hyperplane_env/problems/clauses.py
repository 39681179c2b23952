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
    """Clauses have one or two literals, numbered as in DIMACS. An infinite weight makes one hard.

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
    dearest = 2 * total + min(total or 1, 1)  # of the soft weights' own size, so that it drowns none
    penalty = exact_number(dearest, "") if total.denominator == 1 else float(dearest)
    costs = exact_array([penalty if weight == math.inf else weight for weight in weights])
    # A literal is false with the value `a + b x`, and a clause is broken with the product of two such.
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
    implications = sparse.csr_array((np.ones(len(causes)), (causes, effects)), shape=(2 * len(labels),) * 2)
    count, components = csgraph.connected_components(implications, connection="strong")
    if (clashes := np.flatnonzero(components[::2] == components[1::2])).size:
        raise InputError(
            f"{what} cannot all be met: they make variable {labels[int(clashes[0])]!r} both true and false"
        )
    after: dict[int, set[int]] = {component: set() for component in range(count)}
    for cause, effect in zip(components[causes].tolist(), components[effects].tolist(), strict=True):
        after[effect] |= {cause} - {effect}
    ranks = np.argsort(list(graphlib.TopologicalSorter(after).static_order()))[components]
    return (ranks[1::2] > ranks[::2]).astype(np.int64)
