"""Edge lists: SNAP, KONECT, NetworkX's own, and CSV or TSV with a header and names."""

import re
import string
from array import array
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS, exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.lookalikes import refuse_adjacency_lists
from hyperplane_env.sources.objects.matrices import loosely
from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.objects.weights import weight_attribute
from hyperplane_env.sources.readers.columns import Columns, find_columns, konect_header
from hyperplane_env.sources.readers.counted import check_count
from hyperplane_env.sources.readers.data_sets import rows_of_each
from hyperplane_env.sources.readers.options import wanted_weight
from hyperplane_env.sources.readers.several import Several
from hyperplane_env.sources.readers.table import Row, Table, is_number
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_INTEGER = re.compile(r"(0|-?[1-9]\d{0,30})(?:\.0*)?", re.A)
_PADDED = re.compile(r"0(?<![\d.eE+-]0)\d")  # 007 is a name, and not the node 7
_ATTRIBUTES = re.compile(r"\s\{('.*)?\}[ \t]*$", re.M)  # as networkx.write_edgelist ends its lines
_PUNCTUATION = re.compile(r"[(){}\[\],;:|#.]|^\W+$", re.A)  # a name without any is plain
_IF_NAMES = "if names are meant, pass --format edgelist"


def read_edge_list(table: Table) -> Listing | Several:
    if _ATTRIBUTES.search(table.head[0].line):
        table = _with_plain_weights(table)
    columns = find_columns(table)
    arcs = _numbered(table, columns) or _named(table, columns)
    kind, promised = konect_header(table) or ("", None)
    if promised is not None:
        check_count(table, promised, len(arcs.weights))
    arcs.directed = kind == "asym"
    if kind == "bip":
        arcs = _two_sided(arcs)
    if columns.names and columns.graph is not None:
        return _by_graph(table, columns.first, columns.graph, columns.names[columns.graph], arcs)
    return Listing(arcs)


def _by_graph(table: Table, first: Row, column: int, name: str, arcs: Arcs) -> Listing | Several:
    """Part the arcs, which are one for each row from `first` on, by the column that names their graphs."""
    keys: dict[str, int] = {}
    graph_of_row = []
    unnamed = None
    for row in table.rows(first):
        key = row.cells[column] if column < len(row.cells) else ""
        integer = _INTEGER.fullmatch(key)
        if integer:
            key = integer[1]
        if not key and unnamed is None:
            unnamed = row
        graph_of_row.append(keys.setdefault(key, len(keys)))
    if len(keys) == 1:
        return Listing(arcs)
    if unnamed:
        raise unnamed.error(f"its graph in the column {name!r}")
    _refuse_near_keys(keys, name)
    rows_by_graph = rows_of_each(np.array(graph_of_row), len(keys))
    return Several(
        f"graphs, told apart by the column {name!r}",
        list(keys),
        lambda index: Listing(_on_own_nodes(arcs.chosen(rows_by_graph[index]))),
        "; if they are one graph, remove that column",
    )


def _refuse_near_keys(keys: Iterable[str], column_name: str) -> None:
    """Refuse names of graphs that look like one name, misspelled, since that would cut a graph in two."""
    first_spellings: dict[str, str] = {}
    for key in keys:
        first = first_spellings.setdefault(loosely(key), key)
        if first != key:
            raise InputError(
                f"{first!a} and {key!a} in the column {column_name!r} differ only in case, a trailing full "
                "stop or Unicode form; spell them alike if they are one graph, and else rename one"
            )


def _on_own_nodes(arcs: Arcs) -> Arcs:
    """Keep only the nodes that these arcs touch, in the order that a file of their own would give."""
    ends = np.column_stack([arcs.tails, arcs.heads]).ravel()
    nodes, first_places, places = np.unique(ends, return_index=True, return_inverse=True)
    if isinstance(arcs.labels[0], str):
        order = np.argsort(first_places)
        nodes = nodes[order]
        places = np.argsort(order)[places]
    labels = tuple(arcs.labels[node] for node in nodes.tolist())
    return replace(arcs, labels=labels, tails=places[0::2], heads=places[1::2])


def _with_plain_weights(table: Table) -> Table:
    names = dict.fromkeys(re.findall(r"'([^']+)': (?:np\.\w+\()?[-+.\d]", table.text), 0.0)
    wanted = weight_attribute([names], wanted_weight(table.options)) or "weight"
    key = re.compile(f"'{re.escape(wanted)}': (?:np\\.\\w+\\()?([^,)}}]+)", re.I)

    def weight(attributes: re.Match[str]) -> str:
        found = key.search(attributes[0])
        return f" {found[1] if found else 1}"

    return Table(_ATTRIBUTES.sub(weight, table.text), table.name, replace(table.options, weight=None))


def _numbered(table: Table, columns: Columns) -> Arcs | None:
    """Read a table of numbers alone quickly, with its nodes in ascending order. Others give None."""
    if not columns.first.numeric or _PADDED.search(table.text, columns.first.start):
        return None
    try:
        numbers = table.numbers(columns.first, columns.width, "")
    except InputError:
        return None
    ends = numbers[:, [columns.source, columns.target]].astype(np.float64)
    if np.abs(ends).max() >= FLOAT_INTEGERS or (ends != np.floor(ends)).any():
        return None
    if not (columns.ends_are_named or table.options.format or konect_header(table)):
        _refuse_rows_of_neighbours(numbers)
    labels, index = np.unique(ends.astype(np.int64), return_inverse=True)
    weights = np.ones(len(ends)) if columns.weight is None else numbers[:, columns.weight]
    return Arcs(tuple(labels.tolist()), index[:, 0], index[:, 1], weights)


def _refuse_rows_of_neighbours(numbers: np.ndarray) -> None:
    """Refuse a table whose rows may each list a node's neighbours, with or without that node in front."""
    try:
        refuse_adjacency_lists(numbers)
        if numbers.shape[1] > 2 and numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all():
            refuse_adjacency_lists(numbers[:, 1:])
    except InputError:  # its advice is for lists in Python
        raise InputError(
            "its rows could be edges (--format edgelist) or each node's neighbours; to read neighbours, "
            "give the file a METIS header, or pass a NetworkX graph"
        ) from None


def _named(table: Table, columns: Columns) -> Arcs:
    """Read a table row by row. Its nodes are in order of appearance, unless they are all numbers."""
    arcs = _in_order_of_appearance(table, columns)
    names = list(map(str, arcs.labels))
    if all(map(_INTEGER.fullmatch, names)):
        numbers = [int(name.partition(".")[0]) for name in names]
        labels = sorted(set(numbers))
        place = {label: at for at, label in enumerate(labels)}
        places = np.array([place[number] for number in numbers], dtype=np.uint32)
        return Arcs(tuple(labels), places[arcs.tails], places[arcs.heads], arcs.weights)
    if not table.options.format:
        _require_plain_names(table, columns, names, arcs)
    table.refuse_hidden_rows(partial(_could_be_an_edge, columns))
    return arcs


def _in_order_of_appearance(table: Table, columns: Columns) -> Arcs:
    index: dict[str, int] = {}
    ends = array("I")
    weights: list[float] = []
    needed = max(columns.source, columns.target, columns.weight or 0) + 1
    expected = "two nodes"
    if columns.weight is not None:
        expected += f" and a weight in column {columns.weight + 1}"
    for row in table.rows(columns.first):
        if not needed <= len(row.cells) <= columns.width:
            raise row.error(f"{expected} ({columns.width} columns)")
        if row.cells == columns.names:
            raise row.error("an edge, and not the header again")
        for name in (row.cells[columns.source], row.cells[columns.target]):
            if name not in index:
                if not name:
                    raise row.error(expected)
                index[name] = len(index)
                check_size(len(index), len(weights))
            ends.append(index[name])
        weight = 1.0 if columns.weight is None else table.number(row, row.cells[columns.weight], expected)
        weights.append(weight)
    pairs = np.array(ends, dtype=np.uint32)
    return Arcs(tuple(index), pairs[0::2], pairs[1::2], exact_array(weights))


def _require_plain_names(table: Table, columns: Columns, names: list[str], arcs: Arcs) -> None:
    """Refuse nodes that seem to be mistyped numbers, values, or pieces of some other notation."""

    def first_row_with(name: str) -> Row:
        rows = table.rows(columns.first)
        return next(row for row in rows if name in (row.cells[columns.source], row.cells[columns.target]))

    if not columns.ends_are_named:
        odd = next((name for name in names if not _is_plain(name)), None)
        if odd is not None:
            raise first_row_with(odd).error(f"a name or an integer as a node, not {odd!r} ({_IF_NAMES})")
    numbered = np.array([name.isascii() and name.lstrip("-").isdigit() for name in names])
    if 2 * numbered.sum() > len(names) and not numbered.all():
        raise first_row_with(names[numbered.argmin()]).error(f"node numbers like the others ({_IF_NAMES})")
    if columns.width == 2 and not columns.ends_are_named:
        for keys, values in ((arcs.tails, arcs.heads), (arcs.heads, arcs.tails)):
            if numbered[values].all() and not numbered[keys].any() and len(np.unique(keys)) == len(keys):
                raise InputError(
                    "it gives each name one number, like a list of node weights or of terms; "
                    "if the numbers are nodes, pass --format edgelist"
                )


def _is_plain(name: str) -> bool:
    """False for a fraction, for punctuation alone, and for what is cut out of a list or ends in a remark."""
    if not _PUNCTUATION.search(name):
        return True
    if is_number(name) or not name.strip(string.punctuation):
        return False
    balanced = all(name.count(opening) == name.count(closing) for opening, closing in ("()", "[]", "{}"))
    return balanced and name == name.strip(",;:|") and " # " not in name


def _could_be_an_edge(columns: Columns, cells: list[str]) -> bool:
    if len(cells) != columns.width or named_ends(cells):
        return False
    return columns.weight is None or is_number(cells[columns.weight])


def _two_sided(arcs: Arcs) -> Arcs:
    """Give the two sides of a bipartite graph distinct labels, since KONECT numbers each from 1."""
    left, tails = np.unique(arcs.tails, return_inverse=True)
    right, heads = np.unique(arcs.heads, return_inverse=True)
    labels = [f"L{arcs.labels[node]}" for node in left] + [f"R{arcs.labels[node]}" for node in right]
    return Arcs(labels, tails, heads + len(left), arcs.weights)
