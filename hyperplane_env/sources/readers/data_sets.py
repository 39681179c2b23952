"""The text layouts in which machine learning keeps many small graphs. Their classes and tags are ignored."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.options import ReadOptions, wanted_weight
from hyperplane_env.sources.readers.several import Several, numbered
from hyperplane_env.sources.readers.table import Row, Table, counts_of, is_number
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_LINE_WORDS = ("weights", "label", "output")
_GRAPH_ON_A_LINE = re.compile(r"(\d+ \d+ ){3,}(weights|label|output) [-+\u2212.\d]")
_TU_FILE = re.compile(r"(?P<name>.+)_(?P<part>A|(graph|node|edge)_(indicator|labels|attributes))\.(txt|TXT)")


def has_graph_lines(table: Table) -> bool:
    return any(_GRAPH_ON_A_LINE.match(" ".join(row.cells)) for row in table.head)


def read_graph_lines(table: Table) -> Several:
    """Each line lists the ends of a graph's edges, then perhaps `weights ...`, and then `label ...`."""
    # Only the place of each row is kept, since its cells take many times the memory of its text.
    rows = [row._replace(line="", cells=[]) for row in _rows_below_title(table)]

    def read(index: int) -> Listing:
        listing = Listing(_graph_on_line(table, next(table.rows(rows[index]))))
        table.report_decimal_marks()
        return listing

    return Several("graphs, one on each line", numbered(len(rows)), read)


def _first_with_a_number(table: Table) -> Row | None:
    """The first row below any title. A row of numbers with a fault in it is not skipped as a title."""
    for row in table.head:
        numbers = sum(map(is_number, row.cells))
        if is_number(row.cells[0]) or 2 * numbers >= len(row.cells):
            return row
    return None


def _rows_below_title(table: Table) -> Iterator[Row]:
    return table.rows(_first_with_a_number(table))


def _graph_on_line(table: Table, row: Row) -> Arcs:
    sections: dict[str, list[str]] = {"edges": []}
    section = sections["edges"]
    for cell in row.cells:
        if cell in _LINE_WORDS:
            section = sections.setdefault(cell, [])
        else:
            section.append(cell)
    listed_ends = counts_of(sections["edges"])
    if listed_ends is None or len(listed_ends) % 2 or len(sections) == 1:
        raise row.error("pairs of node numbers, and then the word weights or label")
    highest = max(listed_ends, default=-1)
    check_size(highest)
    ends = np.array(listed_ends, np.int64).reshape(-1, 2)
    weights = np.ones(len(ends))
    if "weights" in sections and table.options.weight != "none":
        expected = f"a weight for each of its {len(ends)} edges (--weight none ignores them)"
        if len(sections["weights"]) != len(ends):
            raise row.error(expected)
        weights = exact_array([table.number(row, cell, expected) for cell in sections["weights"]])
    # A label for each node shows the nodes that have no edge, and whether nodes count from 1.
    labelled = len(sections.get("label", ()))
    if highest == labelled and 0 not in listed_ends:
        return Arcs(range(1, labelled + 1), ends[:, 0] - 1, ends[:, 1] - 1, weights)
    return Arcs(range(max(highest + 1, labelled)), ends[:, 0], ends[:, 1], weights)


def has_counted_lists(table: Table) -> bool:
    """Whether the table holds several graphs as `read_counted_lists` expects them."""
    try:
        count, graphs = _counted_lists(table, most=1)
        if count < 2:
            return False
        # One convincing graph is enough, so that a fault further down is reported as a fault of this layout.
        is_convincing = len(graphs[0].weights) > 2 and graphs[0].mirrored().all()
        if not is_convincing:
            _counted_lists(table)
    except InputError:
        return False
    return True


def read_counted_lists(table: Table) -> Several:
    """A count of graphs. Each has a row `nodes class`, and a row `tag degree neighbours` for each node."""
    count, graphs = _counted_lists(table)
    return Several("graphs, each as adjacency lists", numbered(count), lambda index: Listing(graphs[index]))


def _counted_lists(table: Table, most: int | None = None) -> tuple[int, list[Arcs]]:
    """The number of graphs that the file states, and its graphs: all of them, or the first `most`."""
    rows = _rows_below_title(table)

    def next_row(expected: str) -> Row:
        row = next(rows, None)
        if row is None:
            raise InputError(f"expected {expected}, but the file ends, so it may be cut short")
        return row

    header = next_row("the number of graphs")
    if len(header.cells) != 1:
        raise header.error("the number of graphs")
    (count,) = header.counts or [0]
    graphs = []
    for _ in range(count if most is None else min(count, most)):
        expected = "a graph's number of nodes and its class"
        sizes = next_row(expected)
        stated_nodes = counts_of(sizes.cells[:1])
        if len(sizes.cells) != 2 or not stated_nodes:
            raise sizes.error(expected)
        (nodes,) = stated_nodes
        tails = []
        heads = []
        for node in range(nodes):
            neighbours = _neighbours(next_row("a node's row"), node, nodes)
            tails += [node] * len(neighbours)
            heads += neighbours
        graphs.append(Arcs(range(nodes), np.array(tails, int), np.array(heads, int), np.ones(len(tails))))
    surplus = next(rows, None)
    if surplus and most is None:
        raise surplus.error(f"the end of the file after {count:,} graphs")
    return count, graphs


def _neighbours(row: Row, node: int, nodes: int) -> list[int]:
    counts = counts_of(row.cells[1:])
    if not counts or counts[0] != len(counts) - 1 or max(counts[1:], default=0) >= nodes:
        raise row.error(f"the tag, the degree and the neighbours of node {node}, which are below {nodes}")
    return counts[1:]


def _tu_file(path: Path, part: str) -> Path | None:
    """The file NAME_`part`.txt, if there is one beside this file of a TU data set."""
    found = _TU_FILE.fullmatch(path.name)
    if not found:
        return None
    candidates = [path.with_name(f"{found['name']}_{part}{suffix}") for suffix in (".txt", ".TXT")]
    return next(filter(os.path.isfile, candidates), None)


def is_tu_edges(path: Path) -> bool:
    """Whether this is the file NAME_A.txt of a TU data set."""
    return path.stem.endswith("_A") and _tu_file(path, "graph_indicator") is not None


def is_beside_tu_edges(path: Path) -> bool:
    """Whether this is one of the other files of a TU data set."""
    return not path.stem.endswith("_A") and _tu_file(path, "A") is not None


def read_tu_data_set(text: str, path: Path, options: ReadOptions) -> Several | None:
    """The graphs of a TU data set, or None unless this `text` is the NAME_A.txt of one with several.

    That file lists the edges of all graphs, with the nodes numbered from 1 throughout. The file beside it
    gives each node's graph.
    """
    indicator = _tu_file(path, "graph_indicator")
    if indicator is None or not is_tu_edges(path):
        return None
    graph_of_node = _numbers_beside(indicator, options)[:, 0]
    keys, graph_of_node, sizes = np.unique(graph_of_node, return_inverse=True, return_counts=True)
    if len(keys) < 2:
        return None
    table = Table(text, path.name, options)
    ends = table.numbers(_first_with_a_number(table), 2, "two node numbers")
    if not np.isin(ends, np.arange(1, len(graph_of_node) + 1)).all():
        raise InputError(f"its nodes must count from 1 to {len(graph_of_node):,}, as in {indicator.name}")
    ends = ends.astype(np.int64) - 1
    graph_of_edge = graph_of_node[ends[:, 0]]
    if (graph_of_edge != graph_of_node[ends[:, 1]]).any():
        raise InputError(f"it has an edge between two graphs, so it does not match {indicator.name}")
    nodes_by_graph = rows_of_each(graph_of_node, len(keys))
    edges_by_graph = rows_of_each(graph_of_edge, len(keys))
    weights = _tu_weights(_tu_file(path, "edge_attributes"), len(ends), options)

    def read(index: int) -> Listing:
        edges = edges_by_graph[index]
        tails, heads = np.searchsorted(nodes_by_graph[index], ends[edges]).T
        return Listing(Arcs(range(sizes[index]), tails, heads, weights[edges]))

    what = f"graphs and {len(graph_of_node):,} nodes, as {indicator.name} says"
    return Several(what, numbered(len(keys)), read, "; --format edgelist reads them all as one")


def rows_of_each(groups: np.ndarray, count: int) -> list[np.ndarray]:
    """For each of `count` groups, the rows that belong to it, in their order."""
    stops = np.cumsum(np.bincount(groups, minlength=count))
    return np.split(np.argsort(groups, kind="stable"), stops[:-1])


def _tu_weights(path: Path | None, edges: int, options: ReadOptions) -> np.ndarray:
    wanted = wanted_weight(options)
    if wanted == "none" or (wanted is None and path is None):
        return np.ones(edges)
    if path is None:
        raise InputError("--weight names a column, but this data set has no file of edge attributes")
    attributes = _numbers_beside(path, options)
    columns = [str(number) for number in numbered(attributes.shape[1])]
    if wanted not in columns:
        raise InputError(
            f"the numbers in {path.name} may or may not be weights; give their column, from 1 to "
            f"{len(columns)}, with --weight NUMBER, or pass --weight none"
        )
    if len(attributes) != edges:
        raise InputError(f"it has {edges:,} rows, but {path.name} has {len(attributes):,}")
    return attributes[:, columns.index(wanted)]


def _numbers_beside(path: Path, options: ReadOptions) -> np.ndarray:
    """The table of numbers in another file of a data set."""
    try:
        table = Table(decode(path.read_bytes(), options.encoding), path.name, options)
        first = _first_with_a_number(table)
        if first is None:
            raise InputError("it holds no numbers")
        return table.numbers(first, len(first.cells), "a row of numbers")
    except OSError as error:
        raise InputError(f"{path.name} cannot be read ({error.strerror})") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
