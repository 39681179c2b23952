"""Matrices: NumPy, SciPy, torch and nested lists, and the matching of named columns to named rows."""

import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def plain_array(value: Any) -> Any:
    """A tensor on any device, or a masked array, as something that NumPy or SciPy takes at face value."""
    if hasattr(value, "detach") and hasattr(value, "layout"):
        value = value.detach().cpu()
        value = value.double() if value.is_floating_point() else value
        if "sparse" in str(value.layout):
            value = value.to_sparse_coo().coalesce()
            return sparse.coo_array(
                (value.values().numpy(), tuple(value.indices().numpy())), tuple(value.shape)
            )
        return value.numpy()
    return value.filled(0) if isinstance(value, np.ma.MaskedArray) else value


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


def loosely(name: Hashable) -> str:
    """Equal for names that differ only in case, a trailing full stop or Unicode form."""
    return unicodedata.normalize("NFKC", str(name)).casefold().strip().rstrip(".")


def match_columns(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> list[int | None]:
    """The row of each column's name. A name with no exact match may take a loose one that is left over."""
    for names, what in ((rows, "rows"), (columns, "columns")):
        if len(set(names)) < len(names):
            twice = next(name for at, name in enumerate(names) if name in names[:at])
            raise InputError(f"two {what} of the matrix have the same name, {twice!r}")
    exact, named = {name: at for at, name in enumerate(rows)}, set(columns)
    spare: dict[str, list[int]] = {}
    for at, name in enumerate(rows):
        if name not in named:
            spare.setdefault(loosely(name), []).append(at)
    places: list[int | None] = []
    for name in columns:
        near = [exact[name]] if name in exact else spare.pop(loosely(name), [])
        places.append(near[0] if len(near) == 1 else None)
    return places
