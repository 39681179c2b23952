"""Rows that have the shape of edges and of something else: a small matrix, or adjacency lists."""

import contextlib
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from hyperplane_env.sources.objects.known import is_row
from hyperplane_env.support.errors import InputError


def reads_as_edges(rows: Sequence[Any], objective: bool, tuples: bool = False) -> bool:
    """Decide whether two pairs or three triples are edges, since they have the shape of a matrix too.

    `objective` says that they hold a QUBO or an Ising model. `tuples` says that they are a list of
    tuples, as edges and terms are by convention.
    """
    if not all(isinstance(cell, numbers.Number | np.bool_) for row in rows for cell in row):
        return True
    if not could_be_node_numbers([end for row in rows for end in row[:2]]):
        return False
    size = len(rows)
    has_diagonal = any(row[at] for at, row in enumerate(rows))
    has_loops = any(row[0] == row[1] for row in rows)
    if objective and (size == 2 or not tuples):
        return False
    if not has_diagonal:
        if has_loops or not tuples:
            return False
        if size == 2:
            return True
        raise edges_or_matrix(size)
    if tuples:
        return True
    # A graph's matrix seldom has a diagonal, and its edges seldom have loops.
    symmetric = all(rows[i][j] == rows[j][i] for i in range(size) for j in range(i))
    if has_loops and symmetric:
        return False
    if not has_loops and (size == 2 or not symmetric):
        return True
    raise edges_or_matrix(size)


def could_be_node_numbers(cells: Sequence[Any]) -> bool:
    return all(isinstance(cell, numbers.Real) and float(cell) >= 0 and cell % 1 == 0 for cell in cells)


def edges_or_matrix(size: int) -> InputError:
    return InputError(
        f"these rows could be {size} edges or a {size} x {size} matrix; "
        "pass a dict {(u, v): weight} for edges, or a NumPy array for a matrix"
    )


def index_or(other_reading: str) -> InputError:
    return InputError(
        f"these two rows could be an edge_index or {other_reading}; pass (edge_index, None) for an "
        "edge_index, a list of tuples for edges, or a NumPy array for a matrix"
    )


def refuse_adjacency_lists(rows: Any) -> None:
    """Refuse rows in which row i lists j just when row j lists i, with nodes counted from 0 or from 1."""
    if len(rows) <= 3:  # a triangle's adjacency lists are its edges too
        return
    mirrored = False
    with contextlib.suppress(ValueError):  # from cells that are arrays themselves
        mirrored = _are_mirrored(rows, 0) or _are_mirrored(rows, 1)
    if mirrored and any(map(len, rows)):
        raise InputError(
            "these rows look like adjacency lists; if each is a node's neighbours, pass "
            "networkx.from_dict_of_lists(dict(enumerate(lists))), and if they are edges, a NetworkX graph "
            "or a data frame of them"
        )


def _are_mirrored(rows: Any, first: int) -> bool:
    for node, row in enumerate(rows, first):
        if not is_row(row) and np.ndim(row) != 1:
            return False
        for other in row:
            is_node = isinstance(other, int | np.integer) and first <= other < len(rows) + first
            if not is_node or other == node:
                return False
            neighbours = rows[other - first]
            if np.ndim(neighbours) != 1 or node not in neighbours:
                return False
    return True
