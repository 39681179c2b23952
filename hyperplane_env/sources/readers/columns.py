"""What the columns of an edge list mean."""

import itertools
import re
from dataclasses import dataclass

from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.objects.weights import GRAPH_COLUMN, choose_weight, is_weight_name, plain_name
from hyperplane_env.sources.readers.headers import find_header
from hyperplane_env.sources.readers.options import wanted_weight
from hyperplane_env.sources.readers.table import Row, Table, is_number, usual_width
from hyperplane_env.support.errors import InputError

_ROW_COLUMN = re.compile(r"(edge|row)?(id|index)|time(stamp)?|date|year")
_ABOUT_NODES = re.compile(r"(node|vertex),(side|part|group|size)")
_KONECT_HEADER = re.compile(r"%\s*(?P<kind>sym|asym|bip)\s.*(?:\n%\s*(?P<edges>\d{1,18})\s+\d+\s+\d+)?")
_KONECT_LINES = 10  # Its header is the first two lines, but blank lines may come before or between them.


@dataclass
class Columns:
    first: Row  # the first row of data
    names: list[str] | None
    width: int
    source: int
    target: int
    weight: int | None
    graph: int | None  # the column that says which graph each edge belongs to

    @property
    def ends_are_named(self) -> bool:
        """Whether the header says which columns are the nodes, as `source` and `target` do."""
        return bool(self.names and named_ends(self.names))


def konect_header(table: Table) -> tuple[str, int | None] | None:
    """KONECT's kind of graph ("sym", "asym" or "bip") and its count of edges."""
    first_lines = (line for *_, line in itertools.islice(table.lines(), _KONECT_LINES) if line.strip())
    found = _KONECT_HEADER.match("\n".join(first_lines))
    if not found:
        return None
    edges = int(found["edges"]) if found["edges"] else None
    return found["kind"], edges


def find_columns(table: Table) -> Columns:
    names, data = find_header(table)
    if not data:
        raise InputError("it has a header but no edges; if the names start with # or %, pass --comments none")
    width = len(names) if names else max(usual_width(data), 2)
    unused = []
    graph_column = _graph_column(table, names) if names else None
    if graph_column is not None:
        unused.append(graph_column)
    if names and not names[0] and width - len(unused) > 2:
        unused.append(0)  # pandas's index
    usable = [column for column in range(width) if column not in unused]
    ends = named_ends(names) if names else None
    source, target = ends or usable[:2]
    rest = [column for column in usable if column not in (source, target)]
    weight = _weight_column(table, names, data, rest)
    columns = Columns(data[0], names, width, source, target, weight, graph_column)
    if names and not columns.ends_are_named and not table.options.format:
        _require_two_columns_of_nodes(columns, names, data, rest)
    return columns


def _cells_of(rows: list[Row], column: int) -> set[str]:
    return {row.cells[column] for row in rows if column < len(row.cells) and row.cells[column]}


def _graph_column(table: Table, names: list[str]) -> int | None:
    """The column that says which graph each edge belongs to."""
    like_a_title = table.delimiter is None and names[-1].lower() == "graph" and not named_ends(names)
    if len(names) <= 2 or like_a_title:
        return None
    return next((at for at, name in enumerate(names) if GRAPH_COLUMN.fullmatch(plain_name(name))), None)


def _weight_column(table: Table, names: list[str] | None, data: list[Row], rest: list[int]) -> int | None:
    """Which of the columns `rest` holds the weights."""
    wanted = wanted_weight(table.options)
    numbers = [str(column + 1) for column in rest]
    if wanted in numbers and (isinstance(table.options.weight, int) or wanted not in (names or [])):
        return int(wanted) - 1
    if wanted is None and rest and (konect_header(table) or (not names and len(rest) == 1)):
        return rest[0]
    if wanted is None and not names and rest:
        raise InputError(
            f"it has {len(rest) + 2} columns and no header; for an edge list, give the weights' column with "
            "--weight NUMBER (or --weight none), for a square matrix pass --format dense, and "
            "for terms such as i j k J pass --format terms with --kind qubo or --kind ising"
        )
    labels = [names[column] for column in rest] if names else numbers
    numeric = []
    others = []
    for column, label in zip(rest, labels, strict=True):
        if label and _may_hold_weights(label, _cells_of(data, column)):
            numeric.append(label)
        else:
            others.append(label)
    chosen = choose_weight(numeric, others, wanted)
    return None if chosen is None else rest[labels.index(chosen)]


def _may_hold_weights(name: str, cells: set[str]) -> bool:
    """Whether a column may hold weights. Cells such as "$5" under "cost" count, so that they are refused."""
    if any(map(is_number, cells)):
        return True
    return is_weight_name(name) and any(re.search(r"\d", cell) for cell in cells)


def _require_two_columns_of_nodes(
    columns: Columns, names: list[str], data: list[Row], rest: list[int]
) -> None:
    """Where the header does not say which columns are the nodes, refuse if the first two seem not to be."""
    source = names[columns.source]
    target = names[columns.target]
    advice = "name the two columns of nodes source and target, or pass --format edgelist to take these two"
    # A single letter, as in "v,w", or a column's number is as likely to stand for a node.
    words = [name for name in (source, target) if len(name) > 1 and not name.isdecimal()]
    has_weights = any(map(is_weight_name, words))
    if has_weights or _ABOUT_NODES.fullmatch(f"{plain_name(source)},{plain_name(target)}"):
        raise InputError(
            f"its columns {source!r} and {target!r} give values to nodes, and are no edges; {advice}"
        )
    others = [column for column in rest if column != columns.weight]
    if not others:
        return
    sources = _cells_of(data, columns.source)
    targets = _cells_of(data, columns.target)
    has_rival = any(not _cells_of(data, column).isdisjoint(sources | targets) for column in others)
    if _ROW_COLUMN.fullmatch(plain_name(source)) or (has_rival and sources.isdisjoint(targets)):
        raise InputError(f"its first columns, {source!r} and {target!r}, may not be the nodes; {advice}")
