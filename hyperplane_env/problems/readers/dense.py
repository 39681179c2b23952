"""Adjacency matrices as text, with or without the nodes' names along the top and side."""

import re

import numpy as np

from hyperplane_env.problems.graph import Graph, build_graph
from hyperplane_env.problems.objects import from_matrix
from hyperplane_env.problems.readers.table import Row, Table, is_number
from hyperplane_env.support.errors import InputError


def _label(cell: str) -> int | str:
    """A whole number as one, even as a spreadsheet writes it; any other name as it stands."""
    whole = re.fullmatch(r"(0|[1-9]\d{0,17})([.,]0*)?", cell, re.A)
    return int(whole[1]) if whole else cell


def names_row(table: Table) -> Row | None:
    """A row of names that the first cells of the rows below it repeat."""
    for at, row in enumerate(table.head[:10]):
        below = table.head[at + 1 :]
        size = len(below[0].cells) - 1 if len(below) > 1 else 0
        if size > 1 and (not row.numeric or len(row.cells) == size > 2):
            names = [_label(cell) for cell in row.cells[-size:]]
            side = [_label(other.cells[0]) for other in below]
            enough = len(side) == size or len(side) > 3  # the head may not reach the last row
            if enough and side == names[: len(side)] and len(set(names)) == size:
                return row
    return None


def names_above(table: Table) -> Row | None:
    """A row of words just above the first row of numbers, and as wide."""
    at = next((i for i, row in enumerate(table.head) if row.numeric), 0)
    above = table.head[at - 1]
    fits = at and len(above.cells) == len(table.head[at].cells) and not any(map(is_number, above.cells))
    return above if fits else None


def read_dense(table: Table) -> Graph:
    if top := names_row(table):
        rows = list(table.rows(top))[1:]
        size = len(rows[0].cells) - 1
        names, expected = top.cells[-size:], f"a name and {size} numbers"
        for row, name in zip(rows, names, strict=False):
            if len(row.cells) != size + 1 or _label(row.cells[0]) != _label(name):
                raise row.error(f"{name!r} and {size} numbers")
        matrix = np.array(
            [[table.number(row, cell, expected) for cell in row.cells[1:]] for row in rows[:size]]
        )
        if len(rows) > size:
            raise rows[size].error(f"the end of a square matrix after {size} rows")
    else:
        first = next((row for row in table.head if row.numeric), table.head[0])
        for row in table.head[: table.head.index(first)]:
            if 2 * sum(map(is_number, row.cells)) > len(row.cells):  # no title, but a damaged row
                raise row.error(f"{len(first.cells)} numbers")
        matrix = table.numbers(first, len(first.cells), f"{len(first.cells)} numbers")
        names = above.cells if (above := names_above(table)) else []
    arcs = from_matrix(matrix)
    if names:
        labels = tuple(map(_label, names))
        arcs.labels = labels if all(isinstance(label, int) for label in labels) else tuple(names)
        if len(set(arcs.labels)) != len(names):
            raise InputError("two columns of the matrix have the same name")
    return build_graph(arcs, table.name)
