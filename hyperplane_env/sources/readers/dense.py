"""Adjacency matrices as text, with or without the nodes' names along the top and side."""

import re
from dataclasses import replace

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.matrices import from_matrix, loosely, match_columns
from hyperplane_env.sources.readers.table import HEAD, Row, Table, is_number, usual_width
from hyperplane_env.support.errors import InputError

_LOWEST_NAMES = 10  # The row of names is among this many first rows, since a title is shorter.
# Below a row of names, more than this share of the cells are numbers. An empty corner is strong evidence of
# a matrix, so fewer are needed then, and a column of notes does not hide it.
_NUMERIC_SHARE = 0.75
_NUMERIC_SHARE_WITH_EMPTY_CORNER = 0.5


def _label(cell: str) -> int | str:
    """A node's label: an int for an integer, even as a spreadsheet writes it, and else the text itself."""
    integer = re.fullmatch(r"(0|[1-9]\d{0,17})([.,]0*)?", cell, re.A)
    return int(integer[1]) if integer else cell


def names_row(table: Table) -> Row | None:
    """A row of names that the first cells of the rows below it mostly repeat, in any order."""
    for at, row in enumerate(table.head[:_LOWEST_NAMES]):
        below = table.head[at + 1 :]
        size = max(len(other.cells) for other in below) - 1 if len(below) > 1 else 0
        like_data = row.numeric and not len(row.cells) == size > 2
        if size < 2 or like_data or not size - 1 <= len(row.cells) <= size + 2:
            continue
        names = {loosely(_label(cell)) for cell in row.cells[-size - 1 :]}
        side = {loosely(_label(other.cells[0])) for other in below}
        cells = [cell for other in below for cell in other.cells[1:] if cell]
        # If the names are numbers, only an exact fit tells a matrix from a list of edges.
        numbered = all(is_number(name) for name in side)
        shared = len(names & side)
        wanted = min(size, HEAD - 1 - at)
        if numbered and (row.numeric or row.cells[0] or size <= 3):
            fits = shared == len(side) == len(below) == wanted and len(set(row.cells[-size:])) == size
        else:
            fits = shared > 1 and 2 * shared > max(len(side), wanted) and len(below) < 2 * size
        share = _NUMERIC_SHARE if row.cells[0] else _NUMERIC_SHARE_WITH_EMPTY_CORNER
        if fits and sum(map(is_number, cells)) > share * len(cells):
            return row
    return None


def names_above(table: Table) -> Row | None:
    """A row of words just above the first row of numbers, and as wide."""
    at = table.first_numeric_index()
    if not at:
        return None
    above = table.head[at - 1]
    fits = len(above.cells) == len(table.head[at].cells) and not any(map(is_number, above.cells))
    return above if fits else None


def _named_both_ways(table: Table, top: Row) -> Arcs:
    """Read a matrix with names along its top and its side. The nodes are in the order of the rows."""
    rows = list(table.rows(top))[1:]
    sides = _labels([row.cells[0] for row in rows])
    width = usual_width(rows)
    corner = top.cells[0]
    is_no_column = len(top.cells) > len(rows) or loosely(corner) not in map(loosely, sides)
    cornered = not corner or (len(top.cells) >= width and is_no_column)
    names = top.cells[1:] if cornered else top.cells
    expected = f"a row of the matrix: a name and {len(names)} numbers"
    for row in rows:
        if len(row.cells) != len(names) + 1:
            raise row.error(expected)
    places = match_columns([_label(row.cells[0]) for row in rows], list(map(_label, names)))
    if None in places:
        raise InputError(f"the matrix has a column {names[places.index(None)]!r} but no row of that name")
    if len(rows) > len(names):
        odd = next(row for at, row in enumerate(rows) if at not in places)
        raise InputError(
            f"line {odd.number}: the matrix has a row {odd.cells[0]!r} but no column of that name"
        )
    matrix = exact_array([[table.number(row, cell, expected) for cell in row.cells[1:]] for row in rows])
    matrix = matrix[:, np.argsort(np.array(places))]
    return replace(from_matrix(matrix), labels=sides)


def _labels(names: list[str]) -> tuple[int | str, ...]:
    labels = tuple(map(_label, names))
    return labels if all(isinstance(label, int) for label in labels) else tuple(names)


def read_dense(table: Table) -> Listing:
    if top := names_row(table):
        return Listing(_named_both_ways(table, top))
    first = table.below_title()
    for row in table.head[: table.head.index(first)]:
        if 2 * sum(map(is_number, row.cells)) > len(row.cells):  # no title, but a damaged row
            raise row.error(f"a row of the matrix: {len(first.cells)} numbers")
    matrix = table.numbers(first, len(first.cells), f"a row of the matrix: {len(first.cells)} numbers")
    above = names_above(table)
    names = above.cells if above else []
    if not names and len(matrix) == len(first.cells) + 1 and numbers_columns(first):
        names = first.cells
        matrix = matrix[1:]
    arcs = from_matrix(matrix)
    if names:
        labels = _labels(names)
        match_columns([], labels)  # This refuses a name that comes twice.
        arcs.labels = labels
    return Listing(arcs)


def numbers_columns(row: Row) -> bool:
    """Whether it could be the numbers that pandas and spreadsheets give their columns."""
    counts = row.counts or []
    return len(set(counts)) == len(counts) > 3 or counts in ([0, 1, 2], [1, 2, 3], [0, 1])
