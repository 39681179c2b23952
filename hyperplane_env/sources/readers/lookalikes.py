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
    """A TU data set lists the edges of all its graphs in NAME_A.txt, and each node's graph beside it."""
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

    That is a count of graphs, and for each `nodes label` and then a row `tag degree neighbours` a node.
    """
    rows = (row.counts or [] for row in table.rows())
    header = next(rows)
    if len(header) != 1:
        return 0
    for _ in range(header[0]):
        sizes = next(rows, [])
        if len(sizes) != 2:
            return 0
        for _ in range(sizes[0]):
            node = next(rows, [])
            if len(node) < 2 or len(node) != 2 + node[1] or max(node[2:], default=0) >= sizes[0]:
                return 0
    return header[0] if next(rows, None) is None else 0


def refuse_nets(table: Table, layout: str) -> None:
    """Refuse a table that fits a hypergraph or a mesh, but was taken for `layout`."""
    header = table.head[0].counts or []
    rows = [row.counts or [] for row in table.head[1:]]
    if not 1 <= len(header) <= 3 or header[0] < 3 or not all(rows) or len(table.text) > _MOST_COUNTED:
        return
    # hMETIS's header is nets, nodes and a code: 1 if each net starts with a weight, plus 10 if nodes' weights
    # follow. A mesh's header counts its elements, which each have three nodes or more.
    code = header[2] if len(header) == 3 else 0
    nets = [row[code % 10 :] for row in rows[: header[0]]]
    like_nets = nets and all(net and len(set(net)) == len(net) and min(net) for net in nets)
    if not like_nets or code not in (0, 1, 10, 11):
        return
    widths = set(map(len, rows))
    highest = max(map(max, nets))
    expected_rows = header[0]
    if len(header) == 1:
        found = foreign.MESH
        fits = min(widths) >= 3 and highest <= 3 * header[0]
    else:
        found = foreign.HMETIS
        fits = highest <= header[1]
        if code >= 10:
            expected_rows += header[1]
    rows_below = itertools.islice(table.content_lines(), 1, expected_rows + 2)
    if not fits or sum(1 for _ in rows_below) != expected_rows:
        return
    beyond_the_nodes = found is foreign.MESH and max(max(net[:2]) for net in nets) > header[0]
    if max(widths) > 3 or len(widths) > 1 or beyond_the_nodes:
        foreign.refuse(*found)
    if layout == "rudy" and widths == {2}:
        return  # nets of two nodes are the same edges
    raise InputError(
        f"it could be a graph (--format {layout} reads it so) or {found[0]}, which cannot be read"
    )
