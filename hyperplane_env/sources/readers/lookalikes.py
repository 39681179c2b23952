"""Tables that would pass for the edges of one graph, but hold a hypergraph or a mesh."""

import itertools

from hyperplane_env.sources.readers import foreign
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.support.errors import InputError

_MOST_COUNTED = 10**7  # characters; counting the lines of a longer file would slow every large edge list


def refuse_nets(table: Table, layout: str) -> None:
    """Refuse a table that fits a hypergraph or a mesh, but was taken for `layout`."""
    header = table.head[0].counts or []
    rows = [row.counts or [] for row in table.head[1:]]
    if not 1 <= len(header) <= 3 or not all(rows) or len(table.text) > _MOST_COUNTED:
        return
    # hMETIS's header is nets, nodes and a code: 1 if each net starts with a weight, plus 10 if nodes' weights
    # follow. A mesh's header counts its elements, which each have three nodes or more.
    count = header[0]
    is_mesh = len(header) == 1
    code = header[2] if len(header) == 3 else 0
    if count < 3 or code not in (0, 1, 10, 11):
        return
    nets = rows[:count]
    if code in (1, 11):
        nets = [net[1:] for net in nets]
    if not nets or not all(map(_could_be_a_net, nets)):
        return
    widths = set(map(len, rows))
    highest = max(map(max, nets))
    expected_rows = count
    if is_mesh:
        fits = min(widths) >= 3 and highest <= 3 * count
    else:
        nodes = header[1]
        fits = highest <= nodes
        if code in (10, 11):
            expected_rows += nodes
    rows_below = itertools.islice(table.content_lines(), 1, expected_rows + 2)
    if not fits or sum(1 for _ in rows_below) != expected_rows:
        return
    what, advice = foreign.MESH if is_mesh else foreign.HMETIS
    beyond_the_nodes = is_mesh and max(max(net[:2]) for net in nets) > count
    if max(widths) > 3 or len(widths) > 1 or beyond_the_nodes:
        foreign.refuse(what, advice)
    if layout == "rudy" and widths == {2}:
        return  # nets of two nodes are the same edges
    raise InputError(f"it could be a graph (--format {layout} reads it so) or {what}, which cannot be read")


def _could_be_a_net(nodes: list[int]) -> bool:
    """Whether these are distinct nodes that count from 1."""
    return len(nodes) > 0 and len(set(nodes)) == len(nodes) and 0 not in nodes
