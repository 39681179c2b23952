"""From a problem's conditions to a division, in which each group of nodes that stay together is one node."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import merged
from hyperplane_env.problems.exact import all_integers
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.parts import Parts
from hyperplane_env.support.errors import InputError

_MASS_BITS = 50  # fractional weights become integers that add up to about 2**this, which floats hold exactly
_MOST_EXPONENT = 1000  # tiny weights are scaled by at most 2**this, which is still a finite float


def grouped(problem: Parts, division: Division) -> tuple[Division, np.ndarray]:
    """The division with the problem's conditions, and each node's group in it."""
    conditions = problem.conditions
    graph = division.graph
    labels = problem.labels
    assert conditions
    ties = sparse.coo_array((np.ones(conditions.together.shape[1]), conditions.together), (len(labels),) * 2)
    count, groups = connected_components(ties, directed=False)
    if count < len(labels):
        graph = merged(count, groups[graph.tails], groups[graph.heads], graph.weights)
    fixed = _fixed_groups(problem, division, groups, count)
    apart = _apart_groups(problem, groups, fixed)
    division = replace(division, graph=graph, fixed=fixed, apart=apart)

    if conditions.imbalance is None and not (problem.sizes and count < len(labels)):
        return division, groups
    weights = conditions.weights
    most = division.high.max() if conditions.imbalance is None else conditions.most_weight(problem.parts)
    _check_heaviest(problem, groups, most)
    # Rounding masses down loses no feasible point, so bounds hold. Answers are checked in the user's weights.
    _, bits = math.frexp(max(weights.sum(), most))
    exponent = min(_MASS_BITS - bits, _MOST_EXPONENT)
    scale = 1.0 if all_integers(weights) else 2.0**exponent
    masses = np.bincount(groups, np.floor(weights * scale)).astype(np.int64)
    high = division.high if conditions.imbalance is None else np.full(division.parts, int(most * scale))
    return replace(division, high=high, masses=masses), groups


def _fixed_groups(problem: Parts, division: Division, groups: np.ndarray, count: int) -> np.ndarray:
    """The fixed part of each of the `count` groups, or FREE. A group's fixed nodes must agree."""
    fixed = np.full(count, FREE, np.int32)
    np.maximum.at(fixed, groups, division.fixed)
    disagreeing = np.flatnonzero((division.fixed != FREE) & (division.fixed != fixed[groups]))
    if len(disagreeing):
        node = int(disagreeing[0])
        other = int(np.argmax((groups == groups[node]) & (division.fixed == fixed[groups])))
        labels = problem.labels
        raise InputError(f"{labels[node]!r} and {labels[other]!r} must be together, but fixed parts them")
    return fixed


def _apart_groups(problem: Parts, groups: np.ndarray, fixed: np.ndarray) -> Graph | None:
    """The graph that joins the groups which must be apart, or None if there are no such pairs."""
    assert problem.conditions
    pairs = problem.conditions.apart
    tails, heads = groups[pairs]
    clashes = {
        "together": tails == heads,
        "in the same fixed part": (fixed[tails] == fixed[heads]) & (fixed[tails] != FREE),
    }
    for cause, clashing in clashes.items():
        if clashing.any():
            one, other = pairs[:, clashing.argmax()].tolist()
            labels = problem.labels
            raise InputError(f"{labels[one]!r} and {labels[other]!r} must be both apart and {cause}")
    if not len(tails):
        return None
    return merged(len(fixed), tails, heads, np.ones(len(tails), np.int64))


def _check_heaviest(problem: Parts, groups: np.ndarray, most: float) -> None:
    assert problem.conditions
    group, weight = problem.conditions.heaviest(groups)
    if weight > most:
        first, *others = np.flatnonzero(groups == group).tolist()
        who = f"the node {problem.labels[first]!r}"
        if others:
            who += f" with the {len(others):,} that it is together with"
        raise InputError(f"{who} weighs {weight:,.14g}, but no part may hold more than {most:,.14g}")
