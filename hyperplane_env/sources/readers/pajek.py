"""Pajek: `*Vertices`, then any of `*Edges`, `*Arcs`, their list forms and `*Matrix`.

NetworkX's reader skips the list forms and bad weights in silence, so this one is our own.
"""

import re

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.table import Row, Table, counts_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_OPENING_SECTIONS = ("*network", "*vertices")
_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(table: Table) -> Listing:
    section = ""
    nodes = 0
    matrix_rows = 0
    listed_in: set[str] = set()  # the sections that hold edges
    names: dict[int, str] = {}
    triples: list[tuple[int, int, float]] = []

    def node(row: Row, cell: str) -> int:
        if not re.fullmatch(r"\d{1,12}", cell, re.A) or not 1 <= int(cell) <= nodes:
            raise row.error(f"vertex numbers from 1 to {nodes}")
        return int(cell) - 1

    if table.delimiter not in (";", ",") or not all(table.delimiter in row.line for row in table.head):
        table.delimiter = None
    for row in table.rows():
        first, *rest = row.cells
        if not first.startswith("*") and section in _EDGE_SECTIONS:
            listed_in.add(section)
        if first.startswith("*"):
            section = first.lower()
            matrix_rows = 0
            is_in_place = section in _EDGE_SECTIONS or (section in _OPENING_SECTIONS and not nodes)
            if not is_in_place:
                raise row.error("one Pajek network, with nothing after it")
            if section == "*vertices":
                counts = counts_of(rest[:1])
                if not counts:
                    raise row.error("*Vertices and their number")
                (nodes,) = counts
                check_size(nodes)
        elif section == "*vertices":
            names[node(row, first)] = rest[0] if rest else first
        elif section.endswith("list"):
            triples += ((node(row, first), node(row, cell), 1.0) for cell in rest)
        elif section == "*matrix":
            if len(row.cells) != nodes or matrix_rows == nodes:
                raise row.error(f"a matrix of {nodes} rows of {nodes} numbers")
            values = (table.number(row, cell, "numbers") for cell in row.cells)
            triples += ((matrix_rows, other, value) for other, value in enumerate(values) if value)
            matrix_rows += 1
        elif section in ("*edges", "*arcs"):
            if not rest:
                raise row.error("two vertices")
            # Drawing hints come in pairs.
            weighted = len(rest) == 2 or (len(rest) > 2 and not rest[1].isalpha())
            weight = table.number(row, rest[1], "two vertices and a weight") if weighted else 1.0
            triples.append((node(row, first), node(row, rest[0]), weight))
    if section == "*matrix" and matrix_rows < nodes:
        raise InputError(f"its matrix has {matrix_rows} of {nodes} rows, so it may be cut short")
    tails, heads, weights = exact_array(triples).reshape(-1, 3).T
    all_named = len(set(names.values())) == nodes
    labels = tuple(names[at] for at in range(nodes)) if all_named else range(1, nodes + 1)
    directed = bool(listed_in) and listed_in <= {"*arcs", "*arcslist"}
    return Listing(Arcs(labels, tails.astype(np.uint32), heads.astype(np.uint32), weights, directed))
