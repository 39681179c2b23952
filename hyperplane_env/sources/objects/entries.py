"""The entries of a plain container: a matrix, a frame, a mapping or a listing of edges."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.frames import from_frame, reads_as_edges
from hyperplane_env.sources.objects.geometric import from_edge_index, is_edge_index
from hyperplane_env.sources.objects.known import (
    is_array,
    is_frame,
    is_listing,
    is_mapping,
    is_of,
    is_row,
    refuse,
    type_name,
)
from hyperplane_env.sources.objects.matrices import from_matrix, plain_array
from hyperplane_env.sources.objects.pairs import from_mapping, from_rows
from hyperplane_env.support.errors import InputError, warn

_AS_NEIGHBOURS = "if each is a node's neighbours, pass networkx.from_dict_of_lists(dict(enumerate(lists)))"
_SETTLE = "pass (edge_index, None) for an edge_index, tuples for edges, or a NumPy array for a matrix"


def plain_rows(source: Any) -> list[Any]:
    """The rows of a listing, each as a sequence, a scalar or an array."""
    rows = [plain_array(row) for row in source]
    for row in {type(row): row for row in rows}.values():
        if not (is_row(row) or is_array(row) or np.isscalar(row)):
            raise InputError(
                f"a row of edges or of a matrix must be a list, a tuple or an array, not {type_name(row)}"
            )
    return [row if is_row(row) or np.isscalar(row) else np.asarray(row) for row in rows]


def _from_array(array: np.ndarray, weight: str | None, objective: bool, tensor: bool) -> Arcs:
    if is_edge_index(array) and not objective:
        count = array.shape[1]
        if count == 2 and tensor and not np.array_equal(array, array.T):
            warn(f"read this 2 x 2 tensor as a matrix, though it could be an edge_index; {_SETTLE}")
        if count == 3 and not tensor:
            warn(f"read this array as an edge_index, though it could be 2 edges with weights; {_SETTLE}")
        if count != 2:
            return from_edge_index(array)
    long = array.ndim == 2 and array.shape[1] in (2, 3) and len(array) > 3 and array.dtype.kind in "iuf"
    if long and (array[:, :2] >= 0).all() and (array[:, :2] % 1 == 0).all():
        _report_adjacency_lists(array)
        return from_rows([(int(u), int(v), *rest) for u, v, *rest in array.tolist()], weight)
    return from_matrix(array)


def _width(row: Any) -> int:
    """The number of cells in a row; 0 for a scalar or a string."""
    is_sequence = isinstance(row, Sequence | np.ndarray) and not isinstance(row, str)
    return len(row) if is_sequence and getattr(row, "ndim", True) else 0


def entries_of(source: Any, weight: str | None, objective: bool) -> Arcs:
    tensor, source = is_of(source, "torch", "Tensor"), plain_array(source)
    if sparse.issparse(source):  # first, since a dok_array is a dict too
        return from_matrix(source)
    if is_frame(source):
        return from_frame(source, weight, objective)
    if is_mapping(source):
        terms = dict(source.items())
        if len(terms) < len(source):
            raise InputError("this series has the same pair twice; add them up first")
        return from_mapping(terms)
    if is_array(source):
        return _from_array(np.asarray(source), weight, objective, tensor)
    if not is_listing(source):
        refuse(source)
    rows = plain_rows(listed := list(source))
    if len(rows) == 2 and not objective and all(map(_is_node_numbers, rows)) and len(rows[0]) == len(rows[1]):
        if len(rows[0]) not in (2, 3) or (len(rows[0]) == 3 and not any(map(is_row, rows))):
            return _from_array(np.array(rows), weight, objective, is_of(listed[0], "torch", "Tensor"))
        if len(rows[0]) == 3 and not isinstance(rows[0], tuple):
            warn(f"read these lists as 2 edges with weights, though they could be an edge_index; {_SETTLE}")
    widths = set(map(_width, rows))
    if widths and widths <= {2, 3}:
        # Tuples in a list look like edges, and so does a graph's matrix if it has a diagonal.
        tuples = isinstance(source, list) and all(isinstance(row, tuple) for row in rows)
        square = isinstance(source, list | tuple) and widths == {len(rows)}
        diagonal = square and not objective and not any(np.array_equal(row[0], row[1]) for row in rows)
        diagonal = diagonal and any(np.any(row[at]) for at, row in enumerate(rows))
        prefer_edges = (tuples and (len(rows) == 3 or not objective)) or diagonal
        if not square or reads_as_edges(rows, prefer_edges, "list"):
            if objective and 2 in widths:
                raise InputError("a matrix must be square, and a term must be (u, v, coefficient)")
            _report_adjacency_lists(rows)
            return from_rows(rows, weight)
    if widths != {len(rows)} and _are_adjacency_lists(rows):
        raise InputError(f"these are neither edges nor a square matrix; {_AS_NEIGHBOURS}")
    for row in filter(is_row, rows):
        for cell in {type(cell): cell for cell in row}.values():
            plain = cell is None or np.isscalar(cell)
            if not (plain or is_row(cell) or is_array(cell) or is_of(cell, "torch", "Tensor")):
                raise InputError(f"a matrix must be square and hold only numbers, not {type_name(cell)}")
    return from_matrix(rows)


def _are_adjacency_lists(rows: Any) -> bool:
    """Whether row i lists j just when row j lists i, with nodes counted from 0 or from 1."""

    def mirrored(first: int) -> bool:
        return all(
            (is_row(row) or np.ndim(row) == 1)
            and all(
                isinstance(other, int | np.integer)
                and first <= other < len(rows) + first
                and other != node
                and np.ndim(rows[other - first]) == 1
                and node in rows[other - first]
                for other in row
            )
            for node, row in enumerate(rows, first)
        )

    with contextlib.suppress(ValueError):  # from cells that are arrays themselves
        return len(rows) > 3 and (mirrored(0) or mirrored(1)) and any(map(len, rows))
    return False


def _report_adjacency_lists(rows: Any) -> None:
    if _are_adjacency_lists(rows):
        warn(f"read these rows as edges, though they could be adjacency lists; {_AS_NEIGHBOURS}")


def _is_node_numbers(row: Any) -> bool:
    if isinstance(row, np.ndarray):
        return row.ndim == 1 and is_edge_index(np.array([row, row]))
    if not is_row(row) or not len(row):
        return False
    return all(type(at) is not bool and isinstance(at, int | np.integer) and 0 <= at < 2**63 for at in row)
