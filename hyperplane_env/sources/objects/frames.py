"""Data frames: a matrix that is matched by label, or a table of edges."""

import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.matrices import from_matrix, match_columns, number_array
from hyperplane_env.sources.objects.pairs import arcs_of, named_ends
from hyperplane_env.sources.objects.weights import NOT_WEIGHTS, choose_weight, plain_name, report_guess
from hyperplane_env.support.errors import InputError, warn

_SAMPLED_ROWS = 60  # rows that tell whether a column holds numbers


def from_frame(frame: Any, weight: str | None, objective: bool) -> Arcs:
    """`objective` says that it holds a QUBO or an Ising model, whose matrix may have a diagonal."""
    names, index = list(frame.columns), getattr(frame, "index", None)  # Polars has no index
    cells = frame.to_numpy()
    may_be_rounded = cells.dtype.kind == "f" and np.abs(cells).max(initial=0) >= FLOAT_INTEGERS
    if may_be_rounded and len(set(names)) == len(names):
        cells = np.array([frame[name].to_list() for name in names], object).T  # its integers unrounded
    rows = list(range(len(cells))) if index is None else index.tolist()
    pivoted = getattr(frame.columns, "name", None) is not None
    if getattr(index, "nlevels", 1) == 2 and frame.columns.nlevels == 1:
        return from_frame(frame.reset_index(), weight, objective)
    if (
        len(names) == len(rows) + 1
        and len(set(first := cells[:, 0].tolist())) == len(rows) > 1
        and None not in match_columns(first, names[1:])
    ):
        return _by_label(first, names[1:], cells[:, 1:], pivoted)  # the first column names the rows
    ends = named_ends([str(name) for name in names])
    numbered = all(isinstance(row, numbers.Integral) for row in rows)
    unlabelled = numbered and names == list(range(len(names))) and len(names) != len(rows)
    if not pivoted and (ends or unlabelled) and set(map(str, names)) != set(map(str, rows)):
        return _edges(frame, names, ends, weight)
    distinct_rows = len(set(rows)) == len(rows)
    if pivoted or (distinct_rows and any(place is not None for place in match_columns(rows, names))):
        return _by_label(rows, names, cells, pivoted)
    if not numbered:
        raise InputError(
            f"the frame's rows ({rows[0]!r}, ...) and columns ({names[0]!r}, ...) share no name, so they "
            "cannot be matched; pass frame.to_numpy() to go by position, or name the columns of edges "
            "source and target"
        )
    square = len(names) == len(rows)
    if not square or (len(names) <= 3 and reads_as_edges(cells.tolist(), not objective, "frame")):
        return _edges(frame, names, None, weight)
    return _by_label(names, names, cells, False)


def reads_as_edges(rows: list[Any], prefer_edges: bool, what: str) -> bool:
    """Decide whether two pairs or three triples are edges, since they have the shape of a matrix too.

    It says so where both would do.
    """
    if not all(isinstance(cell, numbers.Number | np.bool_) for row in rows for cell in row):
        return True
    ends = [end for row in rows for end in row[:2]]
    if not all(isinstance(end, numbers.Real) and float(end) >= 0 and end % 1 == 0 for end in ends):
        return False
    hollow = not any(row[at] for at, row in enumerate(rows))
    loops = any(row[0] == row[1] for row in rows)
    if (hollow and loops) or (not prefer_edges and what != "frame"):
        return False
    edges, size = prefer_edges and not hollow, len(rows)
    readings = f"{size} edges", f"a {size} x {size} matrix"
    warn(
        f"read this {what} as {readings[not edges]}, though it could be {readings[edges]}; "
        "pass a NumPy array for a matrix, or a dict {(u, v): weight} for edges"
    )
    return edges


def _by_label(rows: list[Hashable], columns: list[Hashable], cells: np.ndarray, pivoted: bool) -> Arcs:
    """A pivoted table of edges lacks some rows and columns, and has gaps where there is no edge."""
    labels, places = list(rows), match_columns(rows, columns)
    ragged = None in places or len(rows) != len(columns)
    if ragged and not pivoted:
        odd = next((name for name, place in zip(columns, places, strict=True) if place is None), None)
        lack = f"the column {odd!r} has no row" if odd is not None else "some rows have no column"
        warn(f"{lack} in this frame, so it was read as a pivoted table of edges")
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
    matrix = np.zeros((len(labels),) * 2, values.dtype)
    values = np.where(values != values, 0, values) if pivoted or ragged else values
    matrix[: len(rows), np.array(places, np.int64)] = values
    arcs = from_matrix(matrix)
    arcs.labels = tuple(labels)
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
    if len(set(names)) < len(names):
        raise InputError("two columns of the frame have the same name")
    tails, heads = (frame[names[at]].to_list() for at in ends or (0, 1))
    for at, pair in enumerate(zip(tails, heads, strict=True)):
        if any(map(_is_gap, pair)):
            raise InputError(f"row {at} of the frame lacks a node")
    rest = {str(name): frame[name].to_list() for at, name in enumerate(names) if at not in (ends or (0, 1))}
    candidates = [name for name in rest if not NOT_WEIGHTS.fullmatch(plain_name(name))]
    numeric = [name for name in candidates if any(map(_looks_numeric, rest[name][:_SAMPLED_ROWS]))]
    chosen = choose_weight(numeric, [name for name in rest if name not in numeric], wanted)
    if chosen and not wanted and not chosen.isdecimal():
        report_guess("frame", "column", chosen)
    return arcs_of({}, zip(tails, heads, rest[chosen] if chosen else [1.0] * len(tails), strict=True))
