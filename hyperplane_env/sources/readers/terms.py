"""`variables terms`, then `i j q`: Biq Mac's and QOBLIB's QUBOs, and Ising models."""

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import (
    header_of,
    terms_below,
)
from hyperplane_env.sources.readers.edgelist import read_edge_list
from hyperplane_env.sources.readers.table import Row, Table
from hyperplane_env.support.errors import InputError, warn


def _terms(table: Table) -> Arcs:
    """The header may be missing."""
    if len(next((row for row in table.head if row.numeric), table.head[0]).cells) == 3:
        return read_edge_list(table).arcs
    header, (variables, count) = header_of(table, (2,), "the numbers of variables and terms")
    return terms_below(table, header, variables, count, 1)


def read_sparse(table: Table) -> Listing:
    return Listing(_terms(table), "qubo", triangle=True)


def read_ising(table: Table) -> Listing:
    return Listing(_terms(table), "ising")


def refuse_higher_order(table: Table) -> None:
    """Rows such as `i j k J` must not pass for edges with a choice of weights."""

    def variables(row: Row) -> list[int]:
        counts = row._replace(cells=row.cells[:-1]).counts or []
        return counts if row.numeric and len(set(counts)) == len(counts) else []

    rows = [row for row in table.head if row.numeric]
    longest = max(rows, key=lambda row: len(row.cells), default=None)
    if table.options.get("weight") or not longest or len(longest.cells) < 4 or len(rows) < len(table.head):
        return
    if not all(variables(row) for row in rows if len(row.cells) > 3):
        return
    term = f"line {longest.number} looks like a term of {len(longest.cells) - 1} variables"
    if {len(row.cells) for row in rows} not in ({len(rows)}, {len(rows) - 1}):
        raise InputError(f"{term}; only terms of one or two variables can be read")
    warn(f"{table.name}: read it as a matrix, though {term}, which cannot be read; --format dense settles it")
