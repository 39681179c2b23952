"""Where an edge list's rows begin: below its title and its header, if it has them."""

import itertools
import re
from collections.abc import Iterable

from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.objects.weights import is_weight_name, plain_name
from hyperplane_env.sources.readers.table import Row, Table, is_number, usual_width
from hyperplane_env.support.errors import InputError

_LIKE_NODE1 = re.compile(r"(node|vertex|id|name|n|v)\w")
_MISSING_VALUE = re.compile(r"(?i:#?n/?a|null|none|missing|unknown)|#[A-Z/0]+[!?]|[\W\d]+")
_LOWEST_HEADER = 10  # A header is among this many first rows, since a title is shorter.


def find_header(table: Table) -> tuple[list[str] | None, list[Row]]:
    """The columns' names, and the first rows of data."""
    head = table.head
    width = max(usual_width(head[len(head) // 2 :]), 2)
    like_edges = _rows_like_edges(head, width)
    if table.options.header != "no":
        for at, row in enumerate(head[:_LOWEST_HEADER]):
            if len(row.cells) >= width and _names_the_ends(row, head[:at] + head[at + 1 :]):
                _refuse_if_an_edge(table, row, like_edges)
                return row.cells, head[at + 1 :]

    at = head.index(like_edges[0]) if like_edges else 0
    if at and len(head[at - 1].cells) == width:
        at -= 1
    names: list[str] | None
    if len(head[at].cells) > 1 and _is_header(table, head[at], head[at + 1 :]):
        names = head[at].cells
        data = head[at + 1 :]
        lost = [row for row in head[:at] if row.numeric or _joins_nodes(row, data)]
    else:
        names = _names_in_comment(table, head[at], width)
        data = head[at:]
        lost = [row for row in head[:at] if not _is_title(row, data)]
    if lost:
        raise lost[0].error(f"{width} columns as in the rows below, or a # to mark a title")
    return names, data


def _rows_like_edges(head: list[Row], width: int) -> list[Row]:
    """The rows of the usual width. If most rows end in a number, only those."""
    wide_enough = [row for row in head if len(row.cells) == width]
    ending_in_numbers = [row for row in wide_enough if is_number(row.cells[-1])]
    return ending_in_numbers if 2 * len(ending_in_numbers) >= len(head) else wide_enough


def _shares_a_node(row: Row, others: Iterable[Row]) -> bool:
    ends = set(row.cells[:2])
    return any(not ends.isdisjoint(other.cells[:2]) for other in others if other.cells != row.cells)


def _joins_nodes(row: Row, data: list[Row]) -> bool:
    """Whether its first two words are nodes of the rows below, however they are separated."""
    words = re.split(r"[\s,;|]+", row.line.strip())[:2]
    nodes = {cell for other in data for cell in other.cells[:2]}
    return len(words) == 2 and nodes.issuperset(words)


def _header_or_edge(row: Row) -> InputError:
    return InputError(
        f"line {row.number}: {row.cells[0]!r} and {row.cells[1]!r} could name the columns (--header yes) "
        "or be an edge (--header no); say which"
    )


def _has_names_like_the_others(row: Row, others: list[Row]) -> bool:
    """Whether it has names such as "node1" and the other rows do too, in which case it is no header."""

    def like_node1(cells: list[str]) -> bool:
        return any(_LIKE_NODE1.fullmatch(plain_name(cell)) for cell in cells)

    return like_node1(row.cells) and any(like_node1(other.cells[:2]) for other in others)


def _names_the_ends(row: Row, others: list[Row]) -> bool:
    if not named_ends(row.cells) or any(map(is_number, row.cells)):
        return False
    return not _has_names_like_the_others(row, others)


def _refuse_if_an_edge(table: Table, header: Row, like_edges: list[Row]) -> None:
    """Refuse a header that could be an edge, since words such as "start" and "end" can be nodes too."""
    if table.options.header or header not in like_edges:
        return
    down_to_it = like_edges[: like_edges.index(header) + 1]
    if any(_shares_a_node(row, like_edges) for row in down_to_it):
        raise _header_or_edge(header)


def _is_header(table: Table, row: Row, data: list[Row]) -> bool:
    if table.options.header:
        return table.options.header == "yes"
    if not data:
        return len(row.cells) > 2 and "weight" in map(plain_name, row.cells)
    if any(map(is_number, row.cells)):
        could_be_one = _has_numbers_for_names(row, data)
    else:
        above_numbers = [cell for at, cell in enumerate(row.cells) if cell and _holds_numbers(data, at)]
        if above_numbers:
            return _names_numbers(table, row, data, above_numbers)
        if not row.cells[0] and len(row.cells) > 2:
            return True  # as above pandas's index
        if row.cells[:2] in (["u", "v"], ["i", "j"]) and not any(map(_has_a_letter_as_a_node, data)):
            return True
        could_be_one = True
    if could_be_one and not _shares_a_node(row, itertools.islice(table.rows(row), 1, None)):
        raise _header_or_edge(row)
    return False


def _has_a_letter_as_a_node(row: Row) -> bool:
    return any(len(cell) == 1 and cell.isalpha() for cell in row.cells[:2])


def _holds_numbers(rows: list[Row], column: int) -> bool:
    return all(column < len(row.cells) and is_number(row.cells[column]) for row in rows)


def _has_numbers_for_names(row: Row, data: list[Row]) -> bool:
    """Whether it is like `from,to,2019`, or like the `0,1,2` that pandas writes above named nodes."""
    if named_ends(row.cells):
        return not _has_names_like_the_others(row, data)
    return row.counts == list(range(len(row.cells))) and not any(map(is_number, data[0].cells[:2]))


def _names_numbers(table: Table, row: Row, data: list[Row], words: list[str]) -> bool:
    """Whether words above columns of numbers are their names, and not an edge's missing weights."""
    if all(map(_MISSING_VALUE.fullmatch, words)):
        return False
    if any(is_weight_name(word) or word == table.options.weight for word in words):
        return True
    return not _shares_a_node(row, data)


def _is_title(row: Row, data: list[Row]) -> bool:
    """Whether a row above a list with no header can be neither a damaged edge nor a damaged header."""
    if is_number(row.cells[0]) or named_ends(row.cells) or _joins_nodes(row, data):
        return False
    if len(row.cells) == 1:
        return True
    # R numbers the rows in a first column, and gives that column no name.
    first_column = [other.cells[0] for other in data]
    numbered_rows = first_column == [str(number) for number in range(1, len(data) + 1)]
    if numbered_rows and len(row.cells) == len(data[0].cells) - 1:
        return False
    return _holds_numbers(data, 0) and _holds_numbers(data, 1)


def _names_in_comment(table: Table, first: Row, width: int) -> list[str] | None:
    """The columns' names, if the last comment above the rows gives them, as in SNAP's files."""
    comments = [line for *_, line in table.lines(stop=first.start) if table.is_comment(line)]
    cells = comments[-1].lstrip("#%/ \t").split(table.delimiter) if comments else []
    names = [cell.strip() for cell in cells]
    return names if len(names) == width and named_ends(names) else None
