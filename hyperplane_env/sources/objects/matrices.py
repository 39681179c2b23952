"""Matrices: NumPy, SciPy, torch and nested lists, and the matching of named columns to named rows."""

import math
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import FLOAT_INTEGERS, add_runs, exact_array, exact_number, fractions
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.known import is_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size


def check_cells(array: Any) -> None:
    """Refuse a dense array that no memory holds. A broadcast or lazy one takes none until it is read."""
    shape = tuple(getattr(array, "shape", ()))
    cell_bytes = getattr(array, "itemsize", 8)
    check_memory(math.prod(shape) * cell_bytes, f"a dense array of shape {shape}", "pass a sparse matrix")


def plain_array(value: Any) -> Any:
    """A tensor on any device, or a masked array, as something that NumPy or SciPy takes at face value."""
    if is_of(value, "torch", "Tensor"):
        if "sparse" not in str(value.layout):
            check_cells(value)
        if hasattr(value, "as_tensor"):
            value = value.as_tensor()
        value = value.detach().cpu()
        if value.is_floating_point():
            value = value.double()
        if "sparse" in str(value.layout):
            value = value.to_sparse_coo().coalesce()
            entries = value.values().numpy(), tuple(value.indices().numpy())
            return sparse.coo_array(entries, tuple(value.shape))
        return value.numpy()
    return value.filled(0) if isinstance(value, np.ma.MaskedArray) else value


def from_matrix(matrix: Any) -> Arcs:
    """Every non-zero entry; node labels count from 0."""
    if not sparse.issparse(matrix):
        matrix = number_array(matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix must be square, but this one has shape {matrix.shape}")
    if matrix.dtype.kind not in "fiubO":
        raise InputError(f"a matrix must hold real numbers, not {matrix.dtype}")
    check_size(matrix.shape[0])
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        arcs = summed_entries(Arcs(range(matrix.shape[0]), entries.row, entries.col, entries.data))
        arcs = arcs.chosen(arcs.weights != 0)
    else:
        check_size(len(matrix), int(np.count_nonzero(matrix)))
        rows, columns = np.nonzero(matrix)
        arcs = Arcs(range(len(matrix)), rows, columns, exact_array(matrix[rows, columns]))
    arcs.directed = fills_both_triangles(arcs)
    return arcs


def fills_both_triangles(arcs: Arcs) -> bool:
    """Whether a matrix's entries are arcs. One triangle alone is a way to list undirected edges."""
    return bool((arcs.tails < arcs.heads).any() and (arcs.tails > arcs.heads).any())


def number_array(cells: Any) -> np.ndarray:
    """As `np.asarray`, but integers are not rounded to fit beside fractions."""
    try:
        array = np.asarray(cells)
        became_floats = array is not cells and array.dtype.kind == "f"
        rounded = became_floats and np.abs(array).max(initial=0) >= FLOAT_INTEGERS
        if array.dtype == object or rounded:
            listed = np.array(cells, object)
            exact = [exact_number(np.nan if x is None else x, "") for x in listed.flat]
            array = exact_array(exact).reshape(listed.shape)
    except (TypeError, ValueError):
        raise InputError("a matrix must be square and hold only numbers") from None
    return array


def summed_entries(arcs: Arcs) -> Arcs:
    """Repeats of an entry add up to one entry, as in SciPy."""
    arcs.check()
    weights = exact_array(arcs.weights)
    keys = arcs.tails.astype(np.int64) * len(arcs.labels) + arcs.heads
    if (keys[1:] > keys[:-1]).all():
        return replace(arcs, weights=weights)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sums, lost = add_runs(weights[order], starts)
    if lost.any():
        sums = np.add.reduceat(fractions(weights[order]), starts)
    return Arcs(arcs.labels, arcs.tails[order[starts]], arcs.heads[order[starts]], sums)


def loosely(name: Hashable) -> str:
    """Equal for names that differ only in case, a trailing full stop or Unicode form."""
    return unicodedata.normalize("NFKC", str(name)).casefold().strip().rstrip(".")


def match_columns(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> list[int | None]:
    """The row of each column's name. A name with no exact match may take a loose one that is left over."""
    for names, what in ((rows, "rows"), (columns, "columns")):
        if len(set(names)) < len(names):
            twice = next(name for at, name in enumerate(names) if name in names[:at])
            raise InputError(f"two {what} of the matrix have the same name, {twice!r}")
    exact = {name: at for at, name in enumerate(rows)}
    named = set(columns)
    spare: dict[str, list[int]] = {}
    for at, name in enumerate(rows):
        if name not in named:
            spare.setdefault(loosely(name), []).append(at)
    places: list[int | None] = []
    for name in columns:
        near = [exact[name]] if name in exact else spare.pop(loosely(name), [])
        places.append(near[0] if len(near) == 1 else None)
    return places
