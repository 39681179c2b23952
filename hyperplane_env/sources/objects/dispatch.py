"""Recognising what kind of problem a Python object holds, and passing it to the right converter."""

import itertools
import numbers
from collections import deque
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.sources.listing import Listing, interpret
from hyperplane_env.sources.objects.entries import entries_of, plain_rows
from hyperplane_env.sources.objects.geometric import from_edge_index, stated_nodes
from hyperplane_env.sources.objects.known import (
    is_array,
    is_edge_view,
    is_graph,
    is_listing,
    is_mapping,
    is_of,
    is_row,
    refuse_exportable,
    type_name,
)
from hyperplane_env.sources.objects.libraries import from_library, refuse_terms_on_nodes
from hyperplane_env.sources.objects.matrices import number_array, plain_array
from hyperplane_env.sources.objects.pairs import arcs_of, keyed_rows
from hyperplane_env.sources.objects.polynomials import from_terms, is_polynomial
from hyperplane_env.sources.objects.qiskit import from_paulis, pauli_terms
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size

_PIECE = 1 << 16  # rows taken from an iterator between checks of its size
_ROW_BYTES = 500  # about the peak memory for each edge that is given as a tuple


def from_object(source: Any, weight: str | int | None, kind: str | None) -> Problem:
    name = {"qubo": "QUBO", "ising": "Ising"}.get(kind or "", "graph")
    objective = kind in ("qubo", "ising")
    weight = None if weight is None else str(weight)
    refuse_exportable(source)
    if found := from_library(source, weight):
        if objective:
            refuse_terms_on_nodes(source)
        own = getattr(source, "name", None)
        return interpret(found, own if isinstance(own, str) and own else name, kind)
    if isinstance(source, tuple):
        model = _from_tuple(source, weight, kind)
        if model:
            return interpret(model, name, kind)
    if isinstance(source, Iterator) and is_listing(source):
        source = _gathered(source)
    paulis = [] if kind == "maxcut" else pauli_terms(source)
    if paulis:
        return interpret(from_paulis(paulis), "Ising", kind)
    if _has_any_order(source):
        return from_terms(source.items(), kind, name)
    if is_listing(source) and not is_edge_view(source):
        terms = keyed_rows(source, any_order=True)
        if any(len(key) != 2 for key, _ in terms):
            return from_terms(terms, kind, name)
    arcs = entries_of(source, weight, objective)
    if weight == "none":
        arcs.weights = np.ones(len(arcs.weights))
    if name == "graph" and isinstance(arcs.labels, range):
        name = "matrix"
    return interpret(Listing(arcs), name, kind)


def _gathered(items: Iterator[Any]) -> deque[Any]:
    """Gather an iterator's items, and refuse an endless one. A deque, unlike a list, is never a matrix."""
    gathered: deque[Any] = deque()
    while piece := list(itertools.islice(items, _PIECE)):
        gathered.extend(piece)
        check_size(0, len(gathered))
        check_memory(_ROW_BYTES * len(gathered), "reading this iterator", "pass a sparse matrix or a file")
    return gathered


def _has_any_order(terms: Any) -> bool:
    plain_mapping = isinstance(terms, Mapping) and not sparse.issparse(terms) and is_mapping(terms)
    return plain_mapping and is_polynomial(terms)


def _axes(part: Any) -> int:
    """0 for a number, 1 for a vector and 2 for a matrix. A mapping has as many as its keys have parts."""
    if is_mapping(part) and not sparse.issparse(part):
        return 2 if all(isinstance(key, tuple) for key, _ in part.items()) else 1
    if is_row(part):
        return 1 + _axes(part[0]) if len(part) else 1
    known = is_array(part) or sparse.issparse(part) or is_of(part, "torch", "Tensor")
    return len(part.shape) if known else 0


def _from_tuple(parts: tuple[Any, ...], weight: str | None, kind: str | None) -> Listing | Problem | None:
    """Convert `(Q, offset)`, `(h, J)`, `(h, J, offset)`, `(operator, offset)` or `(edge_index, weights)`."""
    if len(parts) not in (2, 3):
        return None
    first, second = parts[:2]
    first_axes = _axes(first)
    second_axes = _axes(second)
    has_offset = isinstance(parts[-1], numbers.Real | Decimal)
    offset = exact_number(parts[-1], "the offset") if has_offset else 0.0
    others = len(parts) - 1 if has_offset else len(parts)
    if others == 1:
        paulis = [] if isinstance(first, Iterator) else pauli_terms(first)
        if paulis:
            return from_paulis(paulis, offset)
        if _has_any_order(first):
            return from_terms([*first.items(), ((), offset)], kind or "qubo")
        if first_axes == 2 or is_mapping(first):
            own = "ising" if kind == "ising" and not isinstance(first, Mapping) else "qubo"
            return build_quadratic(entries_of(first, weight, objective=True), own, "model", offset)
    if others == 2:
        if isinstance(first, Mapping) and _has_any_order(second):
            own_terms = (((spin,), field) for spin, field in first.items())
            return from_terms([*own_terms, *second.items(), ((), offset)], "ising")
        like_fields = first is None or is_mapping(first) or first_axes == 1
        like_couplings = second_axes == 2 or isinstance(second, Mapping) or is_graph(second)
        if like_fields and like_couplings:
            return build_quadratic(ising_terms(first, second, weight), "ising", "model", offset)
    like_ends = len(parts) == 2 and first_axes == 2 and len(first) == 2 and not is_mapping(first)
    like_weights = second is None or second_axes == 1 or (second_axes == 2 and not is_row(second))
    if like_ends and like_weights:
        index = number_array(plain_rows(first) if is_row(first) else plain_array(first))
        return Listing(from_edge_index(index, None if weight == "none" else second, stated_nodes(first)))
    return None


def ising_terms(fields: Any, couplings: Any, weight: str | None = None) -> Arcs:
    """An Ising model's terms, with the fields on the diagonal and the couplings off it.

    If only the fields or only the couplings have labels, those serve for both.
    """
    fields = {} if fields is None else plain_array(fields)
    couplings = {} if couplings is None else couplings
    found = from_library(couplings, weight)
    pairs = found.arcs if isinstance(found, Listing) else entries_of(couplings, weight, objective=True)
    labelled = is_mapping(fields)
    own = _labelled_fields(fields, pairs) if labelled else _listed_fields(fields, couplings, pairs)
    diagonal = np.flatnonzero((pairs.tails == pairs.heads) & (pairs.weights != 0))
    if diagonal.size:
        spin = pairs.labels[int(pairs.tails[diagonal[0]])]
        raise InputError(
            f"J couples the spin {spin!r} to itself; its diagonal must be zero, and fields go in h"
        )
    linear = arcs_of({label: at for at, label in enumerate(pairs.labels)}, ((u, u, h) for u, h in own))
    return pairs.followed_by(linear)


def _labelled_fields(fields: Any, pairs: Arcs) -> list[tuple[Any, Any]]:
    """Each spin and its field, from a dict or a series. Couplings without labels get those of a series."""
    is_series = not isinstance(fields, Mapping)
    own = list(fields.items())
    names = [label for label, _ in own]
    if is_series and len(set(names)) < len(names):
        raise InputError("h has the same spin twice")
    named = not all(isinstance(name, numbers.Integral) for name in names)
    if named and isinstance(pairs.labels, range) and len(pairs.labels):
        if not is_series or len(names) != len(pairs.labels):
            raise InputError(
                f"h names spins such as {names[0]!r}, but J has no labels; give J as a dict or a data frame"
            )
        pairs.labels = tuple(names)
    return own


def _listed_fields(fields: Any, couplings: Any, pairs: Arcs) -> list[tuple[Any, Any]]:
    """Each spin and its field, from a vector. `pairs` holds the entries of `couplings`."""
    if not is_row(fields) and not is_array(fields):
        raise InputError(f"h must be a dict or a vector, not {type_name(fields)}")
    check_size(len(fields) if is_row(fields) else np.size(fields))
    if np.ndim(fields) != 1:
        raise InputError(f"h must be a dict or a vector, not an array of shape {np.shape(fields)}")
    count = len(fields)
    is_matrix = isinstance(pairs.labels, range) or hasattr(couplings, "columns")
    if count and is_matrix and count != len(pairs.labels):
        raise InputError(f"h has {count} entries, but J has {len(pairs.labels)} spins")
    numbered = all(isinstance(label, numbers.Integral) for label in pairs.labels)
    if count and not numbered and np.shape(couplings) != (count, count):
        raise InputError(f"J names spins such as {pairs.labels[0]!r}, so h must name them too, in a dict")
    by_number = numbered and (not is_matrix or set(pairs.labels) == set(range(count)))
    spins = range(count) if by_number else pairs.labels
    return list(zip(spins, fields, strict=False))
