"""Graphs and quadratic problems that users already hold as Python objects."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def choose_weight(numeric: Sequence[str], others: Sequence[str], wanted: str | None) -> str | None:
    """Which column or edge attribute holds the weights, or None if there are none."""
    for name in (*numeric, *others):
        if name == wanted:
            return name
    named = [name for name in (*numeric, *others) if name.lower() == (wanted or "weight").lower()]
    if len(named) == 1:
        return named[0]
    listed = ", ".join(map(repr, (*numeric, *others))) or "none"
    if wanted == "none":
        return None
    if wanted is not None:
        raise InputError(
            f"no single column or edge attribute is named {wanted!r} (--weight); there are: {listed}"
        )
    if len(numeric) > 1 or named:
        raise InputError(
            f"the weights could be any of {', '.join(map(repr, named or numeric))}; "
            "choose with --weight NAME, or --weight none for unit weights"
        )
    return numeric[0] if numeric else None


def _real(value: Any, what: str) -> float:
    try:
        if not isinstance(value, numbers.Complex) or isinstance(value, numbers.Real):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} is {value!r}, which is not a real number")


def _arcs(index: dict[Hashable, int], triples: Iterable[tuple[Hashable, Hashable, Any]]) -> Arcs:
    """Labels that `index` lacks are added to it in order of appearance."""
    ends: list[int] = []
    weights = []
    for u, v, weight in triples:
        ends += (index.setdefault(u, len(index)), index.setdefault(v, len(index)))
        weights.append(weight if type(weight) is float else _real(weight, f"the weight of {(u, v)!r}"))
    pairs = np.array(ends, dtype=np.uint32)
    return Arcs(tuple(index), pairs[0::2], pairs[1::2], np.array(weights, dtype=np.float64))


def from_networkx(graph: Any, weight: str | None, default: Any = 1.0) -> Arcs:
    """As in NetworkX, an edge without the attribute weighs 1 and other attributes are not weights."""
    names = sorted({key for *_, data in graph.edges(data=True) for key in data if isinstance(key, str)})
    key = choose_weight([], names, weight) if weight or "weight" not in names else "weight"
    edges = graph.edges(data=key, default=default) if key else ((u, v, 1.0) for u, v in graph.edges())
    return _arcs({label: i for i, label in enumerate(graph)}, edges)


def from_matrix(matrix: Any) -> Arcs:
    """Every non-zero entry; node labels count from 0."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
            matrix = matrix.astype(np.float64) if matrix.dtype in (object, np.float16) else matrix
        except (TypeError, ValueError):
            raise InputError("a matrix must be square and hold only numbers") from None
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix must be square, but this one has shape {matrix.shape}")
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"a matrix must hold real numbers, not {matrix.dtype}")
    check_size(matrix.shape[0])
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix, dtype=np.float64, copy=True)
        entries.sum_duplicates()  # SciPy's own meaning of a repeated entry
        entries.eliminate_zeros()
        return Arcs(range(matrix.shape[0]), entries.row, entries.col, entries.data)
    check_size(len(matrix), int(np.count_nonzero(matrix)))
    rows, columns = np.nonzero(matrix)
    return Arcs(range(len(matrix)), rows, columns, matrix[rows, columns].astype(np.float64))


def qubo_terms(qubo: Any) -> Arcs:
    """The terms of x' Q x, from a matrix or `{(u, v): coefficient}`."""
    if not isinstance(qubo, Mapping):
        return from_matrix(qubo)
    return _arcs({}, _pairs(qubo))


def ising_terms(fields: Any, couplings: Any) -> Arcs:
    """Fields on the diagonal and couplings off it. Either may be a dict, or a vector and a matrix."""
    fields = {} if fields is None else fields
    if not isinstance(fields, Mapping):
        if np.ndim(fields) != 1:
            raise InputError(f"h must be a dict or a vector, not an array of shape {np.shape(fields)}")
        if len(fields) and not isinstance(couplings, Mapping) and np.shape(couplings)[:1] != (len(fields),):
            raise InputError(f"h has {len(fields)} entries, but J has shape {np.shape(couplings)}")
        fields = dict(enumerate(fields))
    pairs = qubo_terms(couplings)
    if (diagonal := np.flatnonzero((pairs.tails == pairs.heads) & (pairs.weights != 0))).size:
        spin = pairs.labels[int(pairs.tails[diagonal[0]])]
        raise InputError(
            f"J couples the spin {spin!r} to itself; its diagonal must be zero, and fields go in h"
        )
    own = _arcs({label: i for i, label in enumerate(pairs.labels)}, ((u, u, h) for u, h in fields.items()))
    return Arcs(
        own.labels,
        np.concatenate([pairs.tails, own.tails]),
        np.concatenate([pairs.heads, own.heads]),
        np.concatenate([pairs.weights, own.weights]),
    )


def _pairs(terms: Mapping[Any, Any]) -> Iterable[tuple[Hashable, Hashable, Any]]:
    for key, coefficient in terms.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"each key must be a pair of variables, such as (u, v) or (u, u), not {key!r}")
        yield *key, coefficient
