"""The entries of a plain container: a matrix, a frame, a mapping or a listing of edges."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.frames import from_frame
from hyperplane_env.sources.objects.geometric import from_edge_index, is_edge_index, stated_nodes
from hyperplane_env.sources.objects.known import (
    is_array,
    is_edge_view,
    is_frame,
    is_listing,
    is_mapping,
    is_of,
    is_row,
    refuse,
    type_name,
)
from hyperplane_env.sources.objects.lookalikes import index_or, reads_as_edges, refuse_adjacency_lists
from hyperplane_env.sources.objects.matrices import check_cells, from_matrix, plain_array
from hyperplane_env.sources.objects.pairs import from_mapping, from_rows, keyed_rows, refuse_fractional_nodes
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def entries_of(source: Any, weight: str | None, objective: bool) -> Arcs:
    """A container's entries. `objective` says that they are terms of a QUBO or an Ising model, not edges."""
    if is_of(source, "torch_geometric", "EdgeIndex"):
        return from_edge_index(plain_array(source), nodes=stated_nodes(source))
    is_tensor = is_of(source, "torch", "Tensor")
    source = plain_array(source)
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
        check_cells(source)
        return _from_array(np.asarray(source), weight, objective, is_tensor)
    if is_edge_view(source):
        return _from_edge_view(source, weight)
    if not is_listing(source):
        refuse(source)
    return _from_listing(source, weight, objective)


def plain_rows(source: Any) -> list[Any]:
    """The rows of a listing, each as a sequence, a scalar or an array."""
    rows = [plain_array(row) for row in source]
    for row in _one_of_each_type(rows):
        if not (is_row(row) or is_array(row) or np.isscalar(row)):
            raise InputError(
                f"a row of edges or of a matrix must be a list, a tuple or an array, not {type_name(row)}"
            )
    return [row if is_row(row) or np.isscalar(row) else np.asarray(row) for row in rows]


def _one_of_each_type(items: Iterable[Any]) -> Iterable[Any]:
    return {type(item): item for item in items}.values()


def _from_edge_view(view: Any, weight: str | None) -> Arcs:
    class_name = type(view).__name__
    rows = list(view)
    if class_name.endswith("MultiEdgeView"):  # NetworkX's rows end in a key here, which is no weight
        rows = [row[:2] for row in rows]
    if rows and len(rows[0]) > 3:
        raise InputError("an edge must be a pair or a triple; leave out keys=True")
    arcs = from_rows(rows, weight)
    arcs.directed = class_name.startswith(("In", "Out"))
    return arcs


def _from_array(array: np.ndarray, weight: str | None, objective: bool, is_tensor: bool) -> Arcs:
    if is_edge_index(array) and not objective:
        columns = array.shape[1]
        one_edge_either_way = columns == 2 and array.tolist() == [[0, 1], [1, 0]]
        if columns == 2 and is_tensor and not one_edge_either_way:
            raise index_or("a 2 x 2 matrix")
        if columns == 3 and not is_tensor:
            raise index_or("2 edges with weights")
        if columns != 2:
            return from_edge_index(array)
    is_tall = array.ndim == 2 and array.shape[1] in (2, 3) and len(array) > array.shape[1]
    if is_tall and array.dtype.kind in "iuf" and (array[:, :2] >= 0).all() and (array[:, :2] % 1 == 0).all():
        _check_terms(objective, {array.shape[1]})
        refuse_adjacency_lists(array)
        return from_rows([(int(u), int(v), *rest) for u, v, *rest in array.tolist()], weight)
    return from_matrix(array)


def _from_listing(source: Any, weight: str | None, objective: bool) -> Arcs:
    if isinstance(source, Sized):
        check_size(0, len(source))
    listed = list(source)
    if keyed := keyed_rows(listed):
        return from_rows([(*pair, value) for pair, value in keyed], weight)
    rows = plain_rows(listed)
    if not objective and _are_tails_and_heads(rows):
        is_tensor = is_of(listed[0], "torch", "Tensor")
        return _from_array(np.array(rows), weight, objective, is_tensor)
    widths = set(map(_width, rows))
    if widths != {len(rows)}:
        refuse_adjacency_lists(rows)
    if widths and widths <= {2, 3}:
        square = isinstance(source, list | tuple) and widths == {len(rows)}
        tuples = isinstance(source, list) and all(isinstance(row, tuple) for row in rows)
        if not square or reads_as_edges(rows, objective, tuples):
            _check_terms(objective, widths)
            arcs = from_rows(rows, weight)
            refuse_fractional_nodes(arcs.labels)
            return arcs
    check_size(max(widths, default=0))
    for row in filter(is_row, rows):
        for cell in _one_of_each_type(row):
            plain = cell is None or np.isscalar(cell)
            if not (plain or is_row(cell) or is_array(cell) or is_of(cell, "torch", "Tensor")):
                raise InputError(f"a matrix must be square and hold only numbers, not {type_name(cell)}")
    return from_matrix(rows)


def _check_terms(objective: bool, widths: set[int]) -> None:
    if objective and 2 in widths:
        raise InputError("a matrix must be square, and a term must be (u, v, coefficient)")


def _width(row: Any) -> int:
    """The number of cells in a row; 0 for a scalar or a string."""
    is_sequence = isinstance(row, Sequence | np.ndarray) and not isinstance(row, str)
    return len(row) if is_sequence and getattr(row, "ndim", True) else 0


def _are_tails_and_heads(rows: list[Any]) -> bool:
    """Whether these are the two rows of an edge_index. Two pairs, or two tuples of three, are edges."""
    if len(rows) != 2 or not all(map(_is_node_numbers, rows)) or len(rows[0]) != len(rows[1]):
        return False
    if len(rows[0]) == 3:
        return not isinstance(rows[0], tuple)
    return len(rows[0]) != 2


def _is_node_numbers(row: Any) -> bool:
    if isinstance(row, np.ndarray):
        return row.ndim == 1 and is_edge_index(np.array([row, row]))
    if not is_row(row) or not len(row):
        return False
    check_size(0, len(row))
    return all(type(at) is not bool and isinstance(at, int | np.integer) and 0 <= at < 2**63 for at in row)
