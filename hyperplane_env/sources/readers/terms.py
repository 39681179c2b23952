"""`variables terms`, then `i j q`: Biq Mac's and QOBLIB's QUBOs, and Ising models."""

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import header_of, terms_below
from hyperplane_env.sources.readers.edgelist import read_edge_list
from hyperplane_env.sources.readers.table import Table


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
