"""Edge lists: SNAP, KONECT, NetworkX's own, and CSV or TSV with a header and names."""

import re
from array import array
from collections.abc import Hashable

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.weights import weight_attribute
from hyperplane_env.sources.readers.columns import Columns, find_columns, konect_header
from hyperplane_env.sources.readers.counted import check_count
from hyperplane_env.sources.readers.table import Row, Table
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import check_size

_INTEGER = re.compile(r"0|-?[1-9]\d{0,30}", re.A)
_PADDED = re.compile(r"0(?<![\d.eE+-]0)\d")  # 007 is a name, and not the node 7
_ATTRIBUTES = re.compile(r"\s\{('.*)?\}[ \t]*$", re.M)  # as networkx.write_edgelist ends its lines


def read_edge_list(table: Table) -> Listing:
    if table.head[0].line.rstrip().endswith("}") and _ATTRIBUTES.search(table.head[0].line):
        table = _with_plain_weights(table)
    columns = find_columns(table)
    if columns.first is None:
        raise InputError("it has a header but no edges")
    arcs = _numbered(table, columns) or _named(table, columns)
    kind, promised = konect_header(table) or ("", None)
    if promised is not None:
        check_count(table, promised, len(arcs.weights))
    return Listing(_two_sided(arcs) if kind == "bip" else arcs)


def _with_plain_weights(table: Table) -> Table:
    names = dict.fromkeys(re.findall(r"'([^']+)': (?:np\.\w+\()?[-+.\d]", table.text), 0.0)
    wanted = table.options.get("weight") or weight_attribute([names], None, table.name) or "weight"
    key = re.compile(f"'{re.escape(wanted)}': (?:np\\.\\w+\\()?([^,)}}]+)", re.I)

    def weight(attributes: re.Match[str]) -> str:
        found = key.search(attributes[0])
        return f" {found[1] if found else 1}"

    return Table(_ATTRIBUTES.sub(weight, table.text), table.name, table.options | {"weight": None})


def _numbered(table: Table, columns: Columns) -> Arcs | None:
    """The quick way, for a table of numbers alone. Nodes are in ascending order."""
    assert columns.first
    if not columns.first.numeric or _PADDED.search(table.text, columns.first.start):
        return None
    try:
        numbers = table.numbers(columns.first, columns.width, "")
    except InputError:
        return None
    ends = numbers[:, [columns.source, columns.target]].astype(np.float64)
    if np.abs(ends).max() >= 2**53 or (ends != np.floor(ends)).any():
        return None
    labels, index = np.unique(ends.astype(np.int64), return_inverse=True)
    weights = np.ones(len(ends)) if columns.weight is None else numbers[:, columns.weight]
    return Arcs(tuple(labels.tolist()), index[:, 0], index[:, 1], weights)


def _named(table: Table, columns: Columns) -> Arcs:
    """Nodes are in order of appearance, unless they all turn out to be numbers."""
    index: dict[str, int] = {}
    ends, weights = array("I"), list[float]()
    needed = max(columns.source, columns.target, columns.weight or 0) + 1
    expected = "two nodes"
    expected += "" if columns.weight is None else f" and a weight in column {columns.weight + 1}"
    first_name: Row | None = None
    for row in table.rows(columns.first):
        if not needed <= len(row.cells) <= columns.width:
            raise row.error(f"{expected} ({columns.width} columns)")
        for name in (row.cells[columns.source], row.cells[columns.target]):
            if name not in index:
                if not name:
                    raise row.error(expected)
                index[name] = len(index)
                check_size(len(index), len(weights))
                first_name = first_name or (None if name.lstrip("-").isdigit() else row)
            ends.append(index[name])
        weight = 1.0 if columns.weight is None else table.number(row, row.cells[columns.weight], expected)
        weights.append(weight)

    pairs = np.array(ends, dtype=np.uint32)
    labels: list[Hashable] = list(index)
    if all(map(_INTEGER.fullmatch, index)):
        numbers = sorted(map(int, index))
        place = {str(number): at for at, number in enumerate(numbers)}
        labels, pairs = list(numbers), np.array([place[name] for name in index], dtype=np.uint32)[pairs]
    elif first_name and 2 * sum(name.isdigit() for name in index) > len(index):
        if table.options.get("format") is None:
            raise first_name.error(
                "node numbers like the others (if names are meant, pass --format edgelist)"
            )
    else:
        _report_hidden_rows(table, columns)
    return Arcs(tuple(labels), pairs[0::2], pairs[1::2], exact_array(weights))


def _report_hidden_rows(table: Table, columns: Columns) -> None:
    """A name such as a hashtag makes its row look like a comment."""
    if table.options.get("comments") is None:
        for found in re.finditer(r"^[#%][^\s#%].*", table.text, re.M):
            if len(found[0].split(table.delimiter)) == columns.width:
                number = table.text.count("\n", 0, found.start()) + 1
                advice = "if it is an edge, pass --comments none"
                warn(f"{table.name}: skipped line {number} as a comment; {advice}")
                return


def _two_sided(arcs: Arcs) -> Arcs:
    """KONECT numbers each side of a bipartite graph from 1."""
    left, tails = np.unique(arcs.tails, return_inverse=True)
    right, heads = np.unique(arcs.heads, return_inverse=True)
    labels = [f"{side}{arcs.labels[i]}" for side, nodes in (("L", left), ("R", right)) for i in nodes]
    return Arcs(labels, tails, heads + len(left), arcs.weights)
