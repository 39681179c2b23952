"""The format of rudy, Gset, Biq Mac and MQLib: `nodes edges`, then `i j [weight]`."""

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import edges_below, header_of
from hyperplane_env.sources.readers.table import Row, Table, is_number


def worded_header(table: Table) -> Row | None:
    """Two counts and a stray word, such as `4 4 W`, just above the rows."""
    at = table.first_numeric_index()
    if not at:
        return None
    row = table.head[at - 1]
    if len(row.cells) < 3 or any(map(is_number, row.cells[2:])):
        return None
    header = row._replace(cells=row.cells[:2])
    below = table.head[at : at + 2]
    return header if header.counts and len(below[0].cells) == len(below[-1].cells) else None


def read_rudy(table: Table) -> Listing:
    """Read a graph. Anything after the header's two counts is ignored."""
    if header := worded_header(table):
        counts = header.counts or []
    else:
        header, counts = header_of(table, (1, 2, 3), "the numbers of nodes and edges")
    nodes = counts[0]
    edges = counts[1] if len(counts) > 1 else None
    arcs = edges_below(table, header, nodes, edges)
    advice = (
        "if this is a QUBO, --format sparse reads it as Biq Mac does, and --kind qubo counts each entry once"
    )
    return Listing(arcs, advice=advice)
