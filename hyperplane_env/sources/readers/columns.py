"""What the columns of an edge list mean, and where its rows begin."""

import itertools
import re
from dataclasses import dataclass

from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.objects.weights import NOT_WEIGHTS, choose_weight, plain_name, report_guess
from hyperplane_env.sources.readers.table import Row, Table, is_number, usual_width
from hyperplane_env.support.errors import InputError, warn

_END = "(node|vertex|id|name|n|v)"


@dataclass
class Columns:
    first: Row | None  # the first row of data
    width: int
    source: int
    target: int
    weight: int | None


def konect_header(table: Table) -> tuple[str, int | None] | None:
    """KONECT's kind of graph ("sym", "asym" or "bip") and its count of edges."""
    comments = (line for *_, line in itertools.islice(table.lines(), 10) if line.strip())
    found = re.match(r"%\s*(sym|asym|bip)\s.*(?:\n%\s*(\d{1,18})\s+\d+\s+\d+)?", "\n".join(comments))
    return (found[1], int(found[2]) if found[2] else None) if found else None


def _names_the_ends(row: Row, below: list[Row]) -> bool:
    def like_node1(cells: list[str]) -> bool:
        return any(re.fullmatch(_END + r"\w", plain_name(cell)) for cell in cells)

    # Names such as "node1" make a header only if no node below has one like them.
    data = like_node1(row.cells) and any(like_node1(other.cells[:2]) for other in below)
    return bool(named_ends(row.cells)) and not data and not any(map(is_number, row.cells))


def _is_header(table: Table, row: Row, data: list[Row]) -> bool:
    if table.options.get("header"):
        return table.options.get("header") == "yes"
    if any(map(is_number, row.cells)):
        return False
    if not data:
        return len(row.cells) > 2 and "weight" in map(plain_name, row.cells)
    for column, cell in enumerate(row.cells):
        if cell and all(column < len(other.cells) and is_number(other.cells[column]) for other in data):
            return True  # a word above numbers
    ends = set(row.cells[:2])
    if not any(ends & set(other.cells[:2]) for other in itertools.islice(table.rows(row), 1, None)):
        warn(
            f"{table.name}: line {row.number}: read {row.cells[0]!r} and {row.cells[1]!r} as an edge, though "
            "they may name the columns; settle it with --header yes or --header no"
        )
    return False


def _find_header(table: Table) -> tuple[list[str] | None, list[Row]]:
    """The columns' names, and the first rows of data. Rows above them are a title."""
    head = table.head
    width = max(usual_width(head[len(head) // 2 :]), 2)
    if table.options.get("header") != "no":
        for at, row in enumerate(head[:10]):
            if len(row.cells) >= width and _names_the_ends(row, head[at + 1 :]):
                return row.cells, head[at + 1 :]

    def has_numbers(row: Row) -> bool:
        return len(row.cells) == width and is_number(row.cells[-1])

    numbered = 2 * sum(map(has_numbers, head)) >= len(head)
    like_data = (has_numbers(row) if numbered else len(row.cells) == width for row in head)
    at = next((i for i, fits in enumerate(like_data) if fits), 0)
    if numbered and at and len(head[at - 1].cells) == width:
        at -= 1
    if len(head[at].cells) > 1 and _is_header(table, head[at], head[at + 1 :]):
        return head[at].cells, head[at + 1 :]
    for row in head[:at]:
        if is_number(row.cells[0]):  # a broken edge or count, not a title
            raise row.error(f"{width} columns, as in the rows below")
        if not row.line.startswith("sep="):
            warn(f"{table.name}: skipped line {row.number} as a title; start it with # to say so")
    return _names_in_comment(table, head[at], width), head[at:]


def _names_in_comment(table: Table, first: Row, width: int) -> list[str] | None:
    """SNAP names the columns in its last comment."""
    comments = [line for *_, line in table.lines(stop=first.start) if table.is_comment(line)]
    cells = comments[-1].lstrip("#%/ \t").split(table.delimiter) if comments else []
    names = [cell.strip() for cell in cells]
    return names if len(names) == width and named_ends(names) else None


def find_columns(table: Table) -> Columns:
    names, data = _find_header(table)
    width = len(names) if names else max(usual_width(data), 2)
    # A header that starts with an empty cell is over pandas's index.
    has_index = names and not names[0] and width > 2
    source, target = (names and named_ends(names)) or ((1, 2) if has_index else (0, 1))
    rest = [column for column in range(width) if column not in (source, target)]
    wanted = table.options.get("weight")
    if wanted is None and konect_header(table) and rest:
        wanted = "3"
    if wanted and wanted in [str(column + 1) for column in rest] and wanted not in (names or []):
        return Columns(data[0] if data else None, width, source, target, int(wanted) - 1)

    def is_numeric(column: int) -> bool:
        cells = [row.cells[column] for row in data if column < len(row.cells) and row.cells[column]]
        return any(map(is_number, cells))

    label = {column: names[column] if names else str(column + 1) for column in rest}
    numeric = [column for column in rest if label[column] and (is_numeric(column) or not names)]
    others = [label[column] for column in rest if column not in numeric]
    if not names and len(rest) > 1 and wanted is None:
        raise InputError(
            f"it has {width} columns and no header; for an edge list, give the weights' column with "
            "--weight NUMBER (or --weight none), for a square matrix pass --format dense, and "
            "for terms such as i j k J pass --format terms with --kind qubo or --kind ising"
        )
    chosen = choose_weight([label[column] for column in numeric], others, wanted)
    if names and chosen and wanted is None and chosen.lower() != "weight":
        if NOT_WEIGHTS.fullmatch(plain_name(chosen)):
            raise InputError(
                f"are the numbers in {chosen!r} weights? Pass --weight with that name, or --weight none"
            )
        report_guess(table.name, "column", chosen)
    weight = next((column for column in rest if label[column] == chosen), None)
    return Columns(data[0] if data else None, width, source, target, weight)
