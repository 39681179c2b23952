"""Data frames: a matrix that is matched by label, or a table of edges."""

import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.known import several_graphs
from hyperplane_env.sources.objects.lookalikes import could_be_node_numbers, edges_or_matrix, reads_as_edges
from hyperplane_env.sources.objects.matrices import from_matrix, match_columns, number_array
from hyperplane_env.sources.objects.pairs import arcs_of, named_ends, refuse_fractional_nodes
from hyperplane_env.sources.objects.weights import (
    GRAPH_COLUMN,
    NOT_WEIGHTS,
    choose_weight,
    is_weight_name,
    plain_name,
)
from hyperplane_env.support.errors import InputError

_SAMPLED_ROWS = 60  # rows that tell whether a column holds numbers


def from_frame(frame: Any, weight: str | None, objective: bool) -> Arcs:
    """A frame's entries. `objective` says that they are terms, so that its matrix may have a diagonal."""
    names = list(frame.columns)
    index = getattr(frame, "index", None)  # Polars has no index
    cells = frame.to_numpy()
    may_be_rounded = cells.dtype.kind == "f" and np.abs(cells).max(initial=0) >= FLOAT_INTEGERS
    if may_be_rounded and len(set(names)) == len(names):
        cells = np.array([frame[name].to_list() for name in names], object).T  # its integers unrounded
    rows = list(range(len(cells))) if index is None else index.tolist()
    pivoted = getattr(frame.columns, "name", None) is not None
    if getattr(index, "nlevels", 1) == 2 and frame.columns.nlevels == 1:
        return from_frame(frame.reset_index(), weight, objective)
    if len(names) == len(rows) + 1 and len(rows) > 1:  # The first column may name the rows.
        first = cells[:, 0].tolist()
        if len(set(first)) == len(rows) and None not in match_columns(first, names[1:]):
            return _by_label(first, names[1:], cells[:, 1:], pivoted)
    ends = named_ends([str(name) for name in names])
    numbered = all(isinstance(row, numbers.Integral) for row in rows)
    unlabelled = numbered and names == list(range(len(names))) and len(names) != len(rows)
    if not pivoted and (ends or unlabelled) and set(map(str, names)) != set(map(str, rows)):
        return _edges(frame, names, ends, weight)
    # pandas numbers the rows and the columns of two pairs or three triples alike, as it does a matrix's.
    is_short = names == rows and rows in ([0, 1], [0, 1, 2]) and not pivoted
    if is_short and reads_as_edges(cells.tolist(), objective):
        return _edges(frame, names, None, weight)
    distinct_rows = len(set(rows)) == len(rows)
    if pivoted or (distinct_rows and any(place is not None for place in match_columns(rows, names))):
        return _by_label(rows, names, cells, pivoted)
    if not numbered:
        raise InputError(
            f"the frame's rows ({rows[0]!r}, ...) and columns ({names[0]!r}, ...) share no name, so they "
            "cannot be matched; pass frame.to_numpy() to go by position, or name the columns of edges "
            "source and target"
        )
    if len(names) != len(rows) or (len(names) <= 3 and _has_named_edges(names, cells.tolist(), objective)):
        return _edges(frame, names, None, weight)
    return _by_label(names, names, cells, pivoted=False)


def _has_named_edges(names: list[Hashable], rows: list[Any], objective: bool) -> bool:
    """Whether a square frame of two or three named columns lists edges. If not, it is a matrix."""
    if len(names) == 3 and is_weight_name(str(names[2])):
        return True
    if objective and len(names) == 3 and could_be_node_numbers([end for row in rows for end in row[:2]]):
        raise edges_or_matrix(3)
    return reads_as_edges(rows, objective)


def _by_label(rows: list[Hashable], columns: list[Hashable], cells: np.ndarray, pivoted: bool) -> Arcs:
    """Read a matrix whose columns are matched to its rows by name.

    A pivoted table of edges lacks some rows and columns, and has gaps where there is no edge.
    """
    labels = list(rows)
    places = match_columns(rows, columns)
    if not pivoted and (None in places or len(rows) != len(columns)):
        lack = "some rows have no column"
        if None in places:
            lack = f"the column {columns[places.index(None)]!r} has no row"
        raise InputError(
            f"{lack} in this frame, so it is no square matrix; mend the names, or if it is a pivoted table "
            "of edges, pass frame.stack().dropna()"
        )
    for at, name in enumerate(columns):
        if places[at] is None:
            places[at] = len(labels)
            labels.append(name)
    try:
        values = number_array(
            cells if cells.dtype != object else [[_gap_as_nan(x) for x in row] for row in cells]
        )
    except (TypeError, ValueError):
        raise InputError(
            "a matrix must hold only numbers; for edges, name the columns source and target"
        ) from None
    matrix = np.zeros((len(labels), len(labels)), values.dtype)
    if pivoted:
        is_nan = values != values  # Unlike `np.isnan`, this takes an array of objects.
        values = np.where(is_nan, 0, values)
    matrix[: len(rows), np.array(places, np.int64)] = values
    arcs = from_matrix(matrix)
    arcs.labels = tuple(labels)
    if pivoted:  # its entries are edges, in whichever triangle they fall
        arcs.directed = False
    return arcs


def _is_gap(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or cell != cell


def _looks_numeric(cell: Any) -> bool:
    return isinstance(cell, numbers.Number) or str(cell).strip("-+ ")[:1].isdigit()


def _gap_as_nan(cell: Any) -> Any:
    return np.nan if _is_gap(cell) else cell


def _edges(frame: Any, names: list[Hashable], ends: tuple[int, int] | None, wanted: str | None) -> Arcs:
    if len(names) < 2 or (ends is None and len(names) > 3):
        raise InputError(
            f"a frame of shape {frame.shape} is not a square matrix; for edges, name two columns "
            "source and target"
        )
    if len(set(map(str, names))) < len(names):
        raise InputError("two columns of the frame have the same name")
    columns = {str(name): frame[name].to_list() for name in names}
    _refuse_several_graphs(columns)
    end_names = [str(names[at]) for at in ends or (0, 1)]
    if any(plain_name(name) == "weight" for name in end_names):
        raise InputError("a frame of edges needs two columns of nodes; name them source and target")
    tails, heads = (columns[name] for name in end_names)
    for at, pair in enumerate(zip(tails, heads, strict=True)):
        if any(map(_is_gap, pair)):
            raise InputError(f"row {at} of the frame lacks a node")
    chosen = _weight_column(columns, end_names, wanted)
    weights = columns[chosen] if chosen else [1.0] * len(tails)
    arcs = arcs_of({}, zip(tails, heads, weights, strict=True))
    if ends is None:
        refuse_fractional_nodes(arcs.labels)
    return arcs


def graphs_in_frame(frame: Any) -> list[tuple[str | None, Any]] | None:
    """Each graph's name and rows, if a column such as `graph_id` tells several graphs' edges apart."""
    names = [str(name) for name in frame.columns]
    graph_columns = [name for name in frame.columns if GRAPH_COLUMN.fullmatch(plain_name(str(name)))]
    if not graph_columns or not named_ends(names) or len(set(names)) < len(names):
        return None
    rows_by_graph: dict[Hashable, list[int]] = {}
    for row, key in enumerate(frame[graph_columns[0]].to_list()):
        if _is_gap(key):
            raise InputError(f"row {row} of the frame lacks its {graph_columns[0]!r}")
        rows_by_graph.setdefault(key, []).append(row)
    if len(rows_by_graph) < 2:
        return None
    by_position = getattr(frame, "iloc", frame)  # Polars takes positions directly.
    return [(str(key), by_position[rows]) for key, rows in rows_by_graph.items()]


def _refuse_several_graphs(columns: dict[str, list[Any]]) -> None:
    for name, cells in columns.items():
        if GRAPH_COLUMN.fullmatch(plain_name(name)) and len(set(cells)) > 1:
            instead = f"pass the rows of one {name!r}, or drop that column to join them"
            if not named_ends(list(columns)):
                instead = "name its columns of nodes source and target, and then pass one graph's rows"
            raise several_graphs("frame", len(set(cells)), instead)


def _weight_column(columns: dict[str, list[Any]], end_names: list[str], wanted: str | None) -> str | None:
    """The name of the column of weights, if any. `wanted` is a column's name, or else its number from 1."""
    rest = [name for name in columns if name not in end_names]
    by_number = {str(number): name for number, name in enumerate(columns, 1) if name in rest}
    if wanted in by_number and wanted not in rest:
        return by_number[wanted]
    numeric = []
    for name in rest:
        is_identifier = NOT_WEIGHTS.fullmatch(plain_name(name)) or GRAPH_COLUMN.fullmatch(plain_name(name))
        if not is_identifier and any(map(_looks_numeric, columns[name][:_SAMPLED_ROWS])):
            numeric.append(name)
    return choose_weight(numeric, [name for name in rest if name not in numeric], wanted)
