"""Matrix Market, coordinate or array, with or without its banner."""

import itertools

import numpy as np

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.matrices import from_matrix, summed_entries
from hyperplane_env.sources.readers.counted import edges_below, header_of
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_LOWEST_BANNER = 20  # The banner belongs on the first line, but people put notes above it.
_BANNER_CHARACTERS = 200  # more than any banner has


def banner_of(table: Table) -> list[str]:
    """The words of a Matrix Market banner, if there is one."""
    for *_, line in itertools.islice(table.lines(), _LOWEST_BANNER):
        if line.strip(' \t"').lower().startswith(("%%matrixmarket", "%matrixmarket")):
            return "".join(c if c.isalpha() else " " for c in line[:_BANNER_CHARACTERS].lower()).split()
    return []


def read_matrix_market(table: Table) -> Listing:
    banner = banner_of(table)
    if "complex" in banner or "skew" in banner:
        raise InputError("a complex or skew-symmetric matrix is not a graph's adjacency matrix")
    dense = "array" in banner
    triangle = "symmetric" in banner or "hermitian" in banner
    header, (nodes, columns, *entries) = header_of(table, (2 if dense else 3,), "the matrix's size")
    if nodes != columns:
        raise InputError(f"a matrix must be square, but this one is {nodes} x {columns}")
    if not dense:
        arcs = edges_below(table, header, nodes, entries[0], width=2 if "pattern" in banner else 0)
        return Listing(summed_entries(arcs), triangle=triangle)

    size = nodes * nodes if "general" in banner else nodes * (nodes + 1) // 2
    check_size(nodes, size)
    values = table.numbers(table.after(header), 1, "one number")[:, 0]
    if len(values) != size:
        raise InputError(f"the header says {size} entries but the file holds {len(values)}")
    matrix = np.zeros((nodes, nodes), values.dtype)
    # The file lists columns and this fills rows, but a transposed matrix gives the same problem.
    lowest_diagonal = -nodes if "general" in banner else 0
    matrix[np.triu_indices(nodes, lowest_diagonal)] = values
    arcs = from_matrix(matrix)
    arcs.labels = range(1, nodes + 1)
    return Listing(arcs, triangle=triangle)
