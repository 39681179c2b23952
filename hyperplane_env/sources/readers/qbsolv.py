"""qbsolv's QUBO: `p qubo 0 variables diagonals couplers`, then `i j q`."""

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import problem_line, terms_below
from hyperplane_env.sources.readers.table import Table, counts_of


def read_qbsolv(table: Table) -> Listing:
    header = problem_line(table) or table.head[0]
    counts = counts_of(header.cells[3:])
    if header.cells[0].lower() != "p" or counts is None or len(counts) != 3:
        raise header.error("a header such as 'p qubo 0 VARIABLES DIAGONALS COUPLERS'")
    variables, diagonals, couplers = counts
    return Listing(terms_below(table, header, variables, diagonals + couplers, base=0), "qubo")
