"""Adjacency matrices as text, with or without the nodes' names along the top and side."""

import numpy as np

from hyperplane_env.convert import from_matrix
from hyperplane_env.errors import InputError
from hyperplane_env.graph import Graph, build_graph
from hyperplane_env.readers.table import Row, Table, is_number


def names_row(table: Table) -> Row | None:
    """A row of names that the first cells of the rows below it repeat."""
    for at, row in enumerate(table.head[:10]):
        below = table.head[at + 1 :]
        if (
            len(below) > 1
            and len(below[0].cells) > 2
            and not (row.numeric and table.options.format != "dense")
        ):
            names = row.cells[-(len(below[0].cells) - 1) :]
            side = [other.cells[0] for other in below]
            if len(side) <= len(names) and side == names[: len(side)] and len(set(names)) == len(names):
                if len(side) == len(names) or len(side) > 3:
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
            if len(row.cells) != size + 1 or row.cells[0] != name:
                raise row.error(f"{name!r} and {size} numbers")
        matrix = np.array(
            [[table.number(row, cell, expected) for cell in row.cells[1:]] for row in rows[:size]]
        )
        if len(rows) > size:
            raise rows[size].error(f"the end of a square matrix after {size} rows")
    else:
        first = next((row for row in table.head if row.numeric), table.head[0])
        matrix = table.numbers(first, len(first.cells), f"{len(first.cells)} numbers")
        names = above.cells if (above := names_above(table)) else []
    arcs = from_matrix(matrix)
    if len(set(names)) != len(names):
        raise InputError("two columns of the matrix have the same name")
    if names:
        whole = all(
            name.isascii() and name.isdigit() and len(name) < 19 and name == str(int(name)) for name in names
        )
        arcs.labels = tuple(map(int, names)) if whole else tuple(names)
    return build_graph(arcs, table.name)
