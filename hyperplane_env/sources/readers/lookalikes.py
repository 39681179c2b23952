"""Tables that would pass for the edges of one graph, but hold a hypergraph, a mesh or several graphs."""

import itertools
import re
from pathlib import Path

from hyperplane_env.sources.readers import foreign
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.support.errors import InputError

_MOST_COUNTED = 10**7  # characters; counting the lines of a longer file would slow every large edge list
_GRAPH_ON_A_LINE = re.compile(r"\s*(\d+ \d+ ){3,}(weights|label|output) [-\d]")


def several_graphs(count: int, how: str, advice: str = "give each a file of its own") -> InputError:
    return InputError(f"it holds {count:,} graphs, {how}, and only one can be read; {advice}")


def refuse_tu_data_set(path: Path) -> None:
    """Refuse a TU data set of several graphs.

    It lists the edges of all its graphs in NAME_A.txt, and each node's graph in a file beside that.
    """
    if not path.name.endswith("_A.txt"):
        return
    indicator = path.with_name(path.name.removesuffix("A.txt") + "graph_indicator.txt")
    if not indicator.is_file():
        return
    with indicator.open("rb") as lines:
        count = len({line.strip() for line in lines} - {b""})
    if count > 1:
        advice = "give each a file of its own, or pass --format edgelist to read them all as one"
        raise several_graphs(count, f"as {indicator.name} says", advice)


def refuse_several_graphs(table: Table) -> None:
    if len(table.head) > 1 and all(_GRAPH_ON_A_LINE.match(row.line) for row in table.head):
        raise several_graphs(sum(1 for _ in table.content_lines()), "one on each line")
    count = _counted_graphs(table)
    if count > 1:
        raise several_graphs(count, "each as adjacency lists")


def _counted_graphs(table: Table) -> int:
    """The number of graphs in the layout of the graph classification benchmarks, or 0 for another layout.

    That layout starts with a count of graphs. Each graph has a row `nodes label`, and then a row
    `tag degree neighbours` for each of its nodes.
    """
    rows = (row.counts or [] for row in table.rows())
    header = next(rows)
    if len(header) != 1:
        return 0
    (graphs,) = header
    for _ in range(graphs):
        sizes = next(rows, [])
        if len(sizes) != 2:
            return 0
        nodes, _label = sizes
        for _ in range(nodes):
            node = next(rows, [])
            if len(node) < 2:
                return 0
            _tag, degree, *neighbours = node
            if len(neighbours) != degree or max(neighbours, default=0) >= nodes:
                return 0
    return graphs if next(rows, None) is None else 0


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
