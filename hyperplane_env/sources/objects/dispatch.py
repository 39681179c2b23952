"""Telling what an object is."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs, Pairs
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.sources.listing import Listing, interpret
from hyperplane_env.sources.objects.frames import from_frame, reads_as_edges
from hyperplane_env.sources.objects.libraries import from_library
from hyperplane_env.sources.objects.matrices import from_matrix, plain_array
from hyperplane_env.sources.objects.pairs import arcs_of, from_mapping, from_rows, real
from hyperplane_env.support.errors import InputError


def from_object(source: Any, weight: str | None, kind: str | None) -> Pairs:
    name = {"qubo": "QUBO", "ising": "Ising"}.get(kind or "", "graph")
    if found := from_library(source, weight):
        own = getattr(source, "name", None)
        return interpret(found, own if isinstance(own, str) and own else name, kind)
    if (
        isinstance(source, tuple)
        and len(source) in (2, 3)
        and all(isinstance(x, Mapping) for x in source[:-1])
        and isinstance(source[-1], numbers.Real)
    ):
        *terms, offset = source  # dimod's to_qubo() or to_ising()
        arcs, own = (from_mapping(*terms), "qubo") if len(terms) == 1 else (ising_terms(*terms), "ising")
        return interpret(build_quadratic(arcs, own, "model", real(offset, "the offset")), name, kind)
    arcs = _entries(source, weight, kind in ("qubo", "ising"))
    return interpret(
        Listing(arcs), "matrix" if name == "graph" and isinstance(arcs.labels, range) else name, kind
    )


def _entries(source: Any, weight: str | None, objective: bool) -> Arcs:
    source = plain_array(source)
    if sparse.issparse(source):  # first, since a dok_array is a dict too
        return from_matrix(source)
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):
        return from_frame(source, weight, objective)
    if hasattr(source, "items") and not type(source).__name__.endswith("EdgeView"):
        terms = dict(source.items())
        if len(terms) < len(source):
            raise InputError("this series has the same pair twice; add them up first")
        return from_mapping(terms)
    if hasattr(source, "__array__"):
        array = np.asarray(source)
        long = array.ndim == 2 and array.shape[1] in (2, 3) and len(array) > 3 and array.dtype.kind in "iuf"
        if long and (array[:, :2] >= 0).all() and (array[:, :2] % 1 == 0).all():
            return from_rows([(int(u), int(v), *rest) for u, v, *rest in array.tolist()], weight)
        return from_matrix(array)
    if isinstance(source, bytes | bytearray) or not isinstance(source, Iterable) or hasattr(source, "read"):
        raise InputError(
            "a problem must be a path, er:N:P:SEED, gset:NAME, a matrix, a data frame, edges, a "
            "graph of NetworkX, "
            f"igraph or rustworkx, or a dimod model, not {type(source).__name__}"
        )
    rows = [plain_array(row) for row in source]
    widths = {
        len(row)
        if isinstance(row, Sequence | np.ndarray) and not isinstance(row, str) and getattr(row, "ndim", True)
        else 0
        for row in rows
    }
    if widths and widths <= {2, 3}:
        # Tuples in a list look like edges, and so does a graph's matrix if it has a diagonal.
        tuples = isinstance(source, list) and all(isinstance(row, tuple) for row in rows)
        square = isinstance(source, list | tuple) and widths == {len(rows)}
        diagonal = square and not objective and not any(np.array_equal(row[0], row[1]) for row in rows)
        diagonal = diagonal and any(np.any(row[at]) for at, row in enumerate(rows))
        if not square or reads_as_edges(
            rows, (tuples and (len(rows) == 3 or not objective)) or diagonal, "list"
        ):
            if objective and 2 in widths:
                raise InputError("a matrix must be square, and a term must be (u, v, coefficient)")
            return from_rows(rows, weight)
    return from_matrix(rows)


def ising_terms(fields: Any, couplings: Any) -> Arcs:
    """Fields on the diagonal and couplings off it.

    Whichever of the two has labels lends them to the other.
    """
    fields, couplings = plain_array({} if fields is None else fields), {} if couplings is None else couplings
    found = from_library(couplings, None)
    pairs = found.arcs if isinstance(found, Listing) else _entries(couplings, None, objective=True)
    by_position = isinstance(pairs.labels, range)
    if hasattr(fields, "items"):
        series, own = not isinstance(fields, Mapping), list(fields.items())
        names = [label for label, _ in own]
        if series and len(set(names)) < len(names):
            raise InputError("h has the same spin twice")
        if (
            by_position
            and len(pairs.labels)
            and not all(isinstance(name, numbers.Integral) for name in names)
        ):
            if not series or len(names) != len(pairs.labels):
                raise InputError(
                    f"h names spins such as {names[0]!r}, but J has no labels; give J as a dict or a "
                    "data frame"
                )
            pairs.labels = tuple(names)
    else:
        if np.ndim(fields) != 1:
            raise InputError(f"h must be a dict or a vector, not an array of shape {np.shape(fields)}")
        matrix = by_position or hasattr(couplings, "columns")
        if len(fields) and matrix and len(fields) != len(pairs.labels):
            raise InputError(f"h has {len(fields)} entries, but J has {len(pairs.labels)} spins")
        numbered = all(isinstance(label, numbers.Integral) for label in pairs.labels)
        if len(fields) and not numbered and np.shape(couplings) != (len(fields),) * 2:
            raise InputError(f"J names spins such as {pairs.labels[0]!r}, so h must name them too, in a dict")
        indices = numbered and (not matrix or set(pairs.labels) == set(range(len(fields))))
        own = list(zip(range(len(fields)) if indices else pairs.labels, fields, strict=False))
    if (diagonal := np.flatnonzero((pairs.tails == pairs.heads) & (pairs.weights != 0))).size:
        spin = pairs.labels[int(pairs.tails[diagonal[0]])]
        raise InputError(
            f"J couples the spin {spin!r} to itself; its diagonal must be zero, and fields go in h"
        )
    linear = arcs_of({label: at for at, label in enumerate(pairs.labels)}, ((u, u, h) for u, h in own))
    return Arcs(
        linear.labels,
        np.concatenate([pairs.tails, linear.tails]),
        np.concatenate([pairs.heads, linear.heads]),
        np.concatenate([pairs.weights, linear.weights]),
    )
