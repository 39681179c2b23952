"""Max-2-SAT as a quadratic problem.

Literal `2 i` says that variable i is false, and `2 i + 1` that it is true.
"""

import graphlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.support.errors import InputError


def build_maxsat(
    labels: Sequence[Hashable], clauses: np.ndarray, weights: np.ndarray, name: str
) -> Quadratic:
    """`clauses` is (clauses, 2), with a lone literal twice. An infinite weight makes a clause hard.

    A broken hard clause costs more than all the others give, so every optimum meets them.
    """
    hard = np.isinf(weights)
    total = float(weights[~hard].sum())
    if hard.any():
        satisfying(labels, clauses[hard])
    costs = np.where(hard, 2 * total + 1, weights)
    if costs.sum() >= 2.0**51:
        raise InputError("the clauses' weights are too large to add up exactly (2**51, with the hard ones)")
    # A literal is false with the value `a + b x`, and a clause is broken with the product of two such.
    (u, v), (a, c) = (clauses >> 1).T, (clauses & 1).T
    b, d = 1 - 2 * a, 1 - 2 * c
    terms = Arcs(
        labels,
        np.concatenate([u, u, v]),
        np.concatenate([v, u, v]),
        -np.tile(costs, 3) * np.concatenate([b * d, b * c, a * d]),
    )
    problem = build_quadratic(terms, "maxsat", name, total - float((costs * a * c).sum()))
    return replace(problem, hard=clauses[hard] if hard.any() else None)


def meets(clauses: np.ndarray, values: np.ndarray) -> Any:
    """Whether values, or each row of them, meet every clause."""
    return (values[..., clauses >> 1] == clauses & 1).any(axis=-1).all(axis=-1)


def satisfying(labels: Sequence[Hashable], clauses: np.ndarray, what: str = "the hard clauses") -> np.ndarray:
    """Values that meet every clause, from the strong components of the literals' implications."""
    from scipy.sparse import csgraph

    causes, effects = (clauses ^ 1).ravel(), clauses[:, ::-1].ravel()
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
