"""DIMACS graphs: `p edge nodes edges`, then `e i j [weight]`."""

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import edges_below, problem_line
from hyperplane_env.sources.readers.table import Table


def read_dimacs(table: Table) -> Listing:
    header = problem_line(table) or table.head[0]
    counts = header._replace(cells=header.cells[2:]).counts
    if header.cells[0].lower() != "p" or counts is None or len(counts) != 2:
        raise header.error("a header such as 'p edge NODES EDGES'")
    if header.cells[1].lower() in ("cnf", "wcnf"):
        raise header.error("a graph rather than a formula (--format cnf reads one)")
    letters = (row.cells[0].lower() for row in table.rows(header))
    tag = next((tag for tag in letters if tag in ("e", "a")), "e")
    return Listing(edges_below(table, header, counts[0], counts[1], tag))
