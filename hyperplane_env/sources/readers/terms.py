"""`variables terms`, then `i j q`: Biq Mac's and QOBLIB's QUBOs, and Ising models."""

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import header_of, terms_below
from hyperplane_env.sources.readers.edgelist import read_edge_list
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.support.errors import InputError


def _terms(table: Table) -> Arcs:
    """Read the terms, with or without a header above them."""
    if len(table.below_title().cells) == 3:
        found = read_edge_list(table)
        if not isinstance(found, Listing):
            raise InputError(f"it holds several {found.what}; read them with --format edgelist and --kind")
        return found.arcs
    header, (variables, count) = header_of(table, (2,), "the numbers of variables and terms")
    return terms_below(table, header, variables, count, base=1)


def read_sparse(table: Table) -> Listing:
    return Listing(_terms(table), "qubo", triangle=True)


def read_ising(table: Table) -> Listing:
    return Listing(_terms(table), "ising")
