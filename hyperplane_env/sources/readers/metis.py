"""METIS: a header, then each node's neighbours on a line of its own."""

import itertools

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import check_count, header_of
from hyperplane_env.sources.readers.options import asks_for_objective
from hyperplane_env.sources.readers.table import Row, Table
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def metis_arcs(table: Table) -> tuple[Arcs, int, np.ndarray]:
    """The listed arcs, the header's count of edges, and the (nodes, any number) weights of the nodes."""
    header, (nodes, edges, *rest) = header_of(table, (2, 3, 4), "nodes, edges and an optional format code")
    check_size(nodes, edges)
    code = f"{rest[0] if rest else 0:03}"
    if len(code) > 3 or set(code) - {"0", "1"}:
        raise header.error("a format code of up to three digits, each 0 or 1")
    has_sizes, has_node_weights, has_edge_weights = (digit == "1" for digit in code)
    weights_of_each = 0
    if has_node_weights:
        weights_of_each = rest[1] if len(rest) > 1 else 1
    first_weight = 1 if has_sizes else 0
    skipped = first_weight + weights_of_each  # the cells before a node's neighbours
    check_size(nodes, nodes * skipped)
    step = 2 if has_edge_weights else 1
    expected = f"neighbours from 1 to {nodes}"
    if has_edge_weights:
        expected += ", each followed by a weight"

    rows = _node_rows(table, header, nodes)
    values: list[float] = []
    degrees = []
    node_weights = []
    for row in rows:
        cells = row.cells[skipped:]
        if weights_of_each:
            if len(row.cells) < skipped:
                raise row.error("the node's weights, and then its neighbours")
            weight_cells = row.cells[first_weight:skipped]
            node_weights.append([table.number(row, cell, "a node's weight") for cell in weight_cells])
        if len(cells) % step:
            raise row.error(expected)
        values += (table.number(row, cell, expected) for cell in cells)
        degrees.append(len(cells) // step)
    if weights_of_each and len(rows) < nodes:
        raise InputError(f"it has weights for {len(rows)} of its {nodes} nodes, so it may be cut short")
    tails = np.repeat(np.arange(len(rows)), degrees)
    heads = np.array(values[::step], np.float64)
    base = 0 if len(heads) and heads.min() == 0 and heads.max() < nodes else 1
    bad = (heads < base) | (heads >= nodes + base) | (heads != np.floor(heads))
    if bad.any():
        raise rows[tails[bad.argmax()]].error(expected)
    weights = exact_array(values[1::2]) if has_edge_weights else np.ones(len(heads))
    arcs = Arcs(range(base, nodes + base), tails, heads.astype(np.int64) - base, weights)
    return arcs, edges, np.array(node_weights, np.float64)


def _node_rows(table: Table, header: Row, nodes: int) -> list[Row]:
    """Each node's row. A blank line is an isolated node, unless every node already has a filled line."""
    rows = []
    filled = 0
    for row in itertools.islice(table.rows(header, blanks=True), 1, None):
        rows.append(row)
        if row.cells:
            filled += 1
        if filled > nodes:
            raise row.error(f"the end of the file after {nodes} nodes")
    if filled == nodes:
        return [row for row in rows if row.cells]
    if any(row.cells for row in rows[nodes:]):
        raise InputError(f"it has more lines than its {nodes} nodes, and in METIS a blank line is a node")
    return rows[:nodes]


def is_metis(table: Table) -> bool:
    """Whether the text is a complete and consistent METIS file."""
    try:
        arcs, edges, _ = metis_arcs(table)
    except InputError:
        return False
    if (arcs.tails == arcs.heads).any():  # METIS allows no self-loops
        return False
    return edges > 0 and len(arcs.tails) in (edges, 2 * edges) and bool(arcs.mirrored().all())


def read_metis(table: Table) -> Listing:
    arcs, edges, node_weights = metis_arcs(table)
    lone = np.flatnonzero(~arcs.mirrored())
    if len(lone) or len(arcs.tails) != edges:  # else the header counts both directions
        check_count(table, edges, (len(arcs.tails) + len(lone)) // 2)
    if len(lone) and not table.options.ignore_edge_count:
        u = arcs.labels[arcs.tails[lone[0]]]
        v = arcs.labels[arcs.heads[lone[0]]]
        raise InputError(
            f"node {u} lists {v} but {v} does not list {u}, so the file may be cut short; "
            "--ignore-edge-count reads it anyway"
        )
    # Each edge is listed at both its ends, but is one term.
    if asks_for_objective(table.options):
        if node_weights.size:
            raise InputError(
                "its nodes have weights, which METIS does not define as linear terms; "
                "list the terms as i j J and i i h instead"
            )
        arcs = arcs.chosen((arcs.tails <= arcs.heads) | ~arcs.mirrored())
    return Listing(arcs, node_weights=node_weights if node_weights.size else None)
