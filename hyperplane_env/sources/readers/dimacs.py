"""DIMACS graphs: `p edge nodes edges`, then `e i j [weight]`."""

import re

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import edges_below, problem_line
from hyperplane_env.sources.readers.options import asks_for_objective
from hyperplane_env.sources.readers.table import Table, counts_of
from hyperplane_env.support.errors import InputError


def read_dimacs(table: Table) -> Listing:
    header = problem_line(table) or table.head[0]
    counts = counts_of(header.cells[2:])
    if header.cells[0].lower() != "p" or counts is None or len(counts) != 2:
        raise header.error("a header such as 'p edge NODES EDGES'")
    if header.cells[1].lower() in ("cnf", "wcnf"):
        raise header.error("a graph rather than a formula (--format cnf reads one)")
    if asks_for_objective(table.options) and re.search(r"^n\s", table.text, re.M):
        raise InputError(
            "its nodes have weights, which DIMACS does not define as linear terms; "
            "list those as e i i h instead"
        )
    letters = (row.cells[0].lower() for row in table.rows(header))
    tag = next((tag for tag in letters if tag in ("e", "a")), "e")
    nodes, edges = counts
    arcs = edges_below(table, header, nodes, edges, tag)
    arcs.directed = tag == "a"
    return Listing(arcs)
