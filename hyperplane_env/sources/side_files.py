"""Files that refer to a problem that is already loaded: a number for each node, or groups of nodes.

The problem's labels are known, so they tell a row of data from a title, a header or a comment.
"""

import io
import itertools
import os
import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hyperplane_env.problems.problem import Problem, in_label_order
from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.objects.weights import plain_name
from hyperplane_env.sources.readers import archives
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.table import Row, Table, is_number
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.sources.readers.xlsx import describe_sheets, sheet_as_text, sheets_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.text import label_texts

SHARED_OPTIONS = ("encoding", "decimal", "comments", "header")
"""The reading options that hold for these files as for the problem's own."""
_SAVETXT_NUMBER = re.compile(r"-?\d\.\d{18}e[-+]\d\d")  # how numpy.savetxt writes even an integer
_LABEL_HEADINGS = ("node", "nodeid", "vertex", "variable", "label", "name")
_INDEX_HEADINGS = ("", "index", "unnamed0")  # what pandas writes above its row numbers


@contextmanager
def naming_file(keyword: str, path: str | os.PathLike[str]) -> Iterator[None]:
    """Say in each error which file it is about."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{keyword} {path} cannot be read ({error.strerror})") from None
    except InputError as error:
        raise InputError(f"{keyword} {path}: {error}") from None


def file_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, unpacked if it is compressed."""
    with Path(path).expanduser().open("rb") as stream:
        packed = archives.drain(stream)
    data, _ = archives.unpack(io.BytesIO(packed), len(packed), Path(path).name)
    return data


def places_by_text(labels: Sequence[Hashable]) -> dict[str, int]:
    """The place of each label, by every spelling that a file may give it."""
    texts = label_texts(labels)
    places = {text: place for place, text in enumerate(texts)}
    for place, text in enumerate(texts):
        if isinstance(labels[place], int):
            places.setdefault(f"{text}.0", place)  # as a spreadsheet may write it
        else:
            places.setdefault(text.strip(), place)  # cells are read without their margins
            places.setdefault(f"'{text}", place)  # as our CSV files keep "=a" from being a formula
            for form in ("NFC", "NFD"):  # an accent may be part of its letter, or follow it
                places.setdefault(unicodedata.normalize(form, text), place)
    return places


class _NodeTable(Table):
    """A table whose cells name a problem's nodes or variables."""

    def __init__(self, data: bytes, problem: Problem, reading: ReadOptions) -> None:
        if data.startswith(archives.ZIP):
            sheets = sheets_of(data)
            if len(sheets) > 1:
                raise InputError(f"it holds {len(sheets)} {describe_sheets(sheets)}; save one by itself")
            text = sheet_as_text(*sheets.values())
            reading = replace(reading, decimal=None)  # a workbook holds numbers, not their spelling
        else:
            text = decode(data, reading.encoding)
        self.problem = problem
        self.places = places_by_text(problem.labels)
        self._initials = {spelling[:1] for spelling in self.places}
        super().__init__(text, "", reading)
        if self.delimiter == "," and reading.decimal == "comma" and self._commas_are_in_numbers():
            self.delimiter = None

    def is_comment(self, line: str) -> bool:
        """Where labels start with a comment mark, as hashtags do, a comment has a space after its mark."""
        if not super().is_comment(line):
            return False
        first_word = line.split()[0]
        if self.options.comments is not None or first_word[0] not in self._initials:
            return True
        return first_word not in self.places and not first_word.strip("#%/")

    def _commas_are_in_numbers(self) -> bool:
        """Whether lines are like "1,5" or "Ann 1,5", with nothing but white space between cells."""
        words = [word for row in self.head for word in row.line.split()]
        return all(is_number(word) for word in words if "," in word)

    def content_rows(self) -> list[Row]:
        """Every row but Excel's hint at the delimiter."""
        rows = [row for row in self.rows() if not (row.number == 1 and row.line.startswith("sep="))]
        for row in rows:
            for at, cell in enumerate(row.cells):
                if _SAVETXT_NUMBER.fullmatch(cell) and float(cell).is_integer():
                    row.cells[at] = str(int(float(cell)))
        return rows

    def place(self, row: Row, cell: str, advice: str = "") -> int:
        if cell not in self.places:
            known = ", ".join(map(repr, self.problem.labels[:3]))
            raise InputError(
                f"line {row.number} names {cell!r}, which is not a {self.problem.variable_noun} of this "
                f"problem (such as {known}){advice}"
            )
        return self.places[cell]


def read_groups(data: bytes, problem: Problem, reading: ReadOptions) -> list[list[int]]:
    """The places of the nodes on each line."""
    # In these files "1,2" is two nodes, whatever the decimal mark is.
    table = _NodeTable(data, problem, replace(reading, decimal=None))
    rows = table.content_rows()
    groups: list[list[int]] = []
    for row in rows[_rows_above_groups(table, rows) :]:
        advice = "" if groups else "; if the line is a header or a title, pass --header yes"
        group = [table.place(row, cell, advice) for cell in row.cells if cell]
        if len(group) < 2:
            raise row.error("groups of two or more nodes")
        groups.append(group)
    return groups


def _rows_above_groups(table: _NodeTable, rows: list[Row]) -> int:
    """How many rows the title and the header take.

    `header` holds for the problem's own file too, so it never drops a row that is plainly a group.
    """
    header = table.options.header
    if header == "no" or not rows:
        return 0
    first = rows[0].cells
    if header == "yes" and first == [str(column) for column in range(len(first))]:  # pandas's own names
        return 1
    above = list(itertools.takewhile(lambda row: not any(cell in table.places for cell in row.cells), rows))
    if len(above) == len(rows) > 1:
        return 0
    if above and (header == "yes" or named_ends(above[-1].cells)):
        return len(above)
    return 0


def read_values(data: bytes, problem: Problem, reading: ReadOptions, noun: str) -> list[Any]:
    """A number for each label, in their order, from lines of a label and a number or of numbers alone.

    `noun` says what the numbers are. A column of that name holds them.
    """
    table = _NodeTable(data, problem, reading)
    rows = table.content_rows()
    if not rows:
        raise InputError("it is empty, or holds only comments")
    if reading.header == "yes" and len(rows) == len(problem.labels) + 1:
        first = 1
    else:
        first = _rows_above_values(table, rows)
    header = rows[first - 1] if first else None
    if all(len(row.cells) == 1 for row in rows[first:]):
        values = _unlabelled_values(table, rows[first:], header, noun)
    else:
        values = _labelled_values(table, rows[first:], header, noun)
    table.report_decimal_marks()
    return values


def _rows_above_values(table: _NodeTable, rows: list[Row]) -> int:
    """How many rows the title and the header take. To skip one loses nothing: each label needs a value."""
    unlabelled = len(rows[-1].cells) == 1 and rows[-1].numeric
    for at, row in enumerate(rows):
        if unlabelled and row.numeric:
            return at
        if _has_label_and_number(table, row):
            return at
    # No row is sound. Pass over a header, so that the error is about the first row of data.
    has_header = len(rows) > 1 and not any(map(is_number, rows[0].cells))
    return 1 if has_header else 0


def _has_label_and_number(table: _NodeTable, row: Row) -> bool:
    """Whether one cell is a label and another is a number. A label may look like a number itself."""
    numbers = sum(map(is_number, row.cells))
    for cell in row.cells:
        other_numbers = numbers - 1 if is_number(cell) else numbers
        if other_numbers and cell in table.places:
            return True
    return False


def _about_header(header: Row | None) -> str:
    """A first row with a bad label or value looks like a header, so an error for a missing value shows it."""
    if header is None:
        return ""
    return f"; line {header.number}, {header.line.strip()[:60]!r}, was taken for a header"


def _unlabelled_values(table: _NodeTable, rows: list[Row], header: Row | None, noun: str) -> list[Any]:
    values = [table.number(row, row.cells[0], f"a label and a {noun}, or a {noun} alone") for row in rows]
    labels = table.problem.labels
    if len(values) != len(labels):
        advice = _about_header(header)
        if len(values) == len(labels) + 1:
            advice = "; if its first line is a header, pass --header yes"
        owners = f"{len(labels):,} {table.problem.variable_noun}s"
        raise InputError(f"it has {len(values):,} {noun}s for {owners}{advice}")
    return list(in_label_order(labels, values))


def _labelled_values(table: _NodeTable, rows: list[Row], header: Row | None, noun: str) -> list[Any]:
    labels = table.problem.labels
    label_column, value_column = _find_columns(table, rows, header.cells if header else [], noun)
    expected = f"a label and a {noun}"
    values: list[Any] = [None] * len(labels)
    for row in rows:
        if len(row.cells) <= max(label_column, value_column):
            raise row.error(expected)
        value = table.number(row, row.cells[value_column], expected)
        place = table.place(row, row.cells[label_column])
        if values[place] not in (None, value):
            raise InputError(f"line {row.number} gives {labels[place]!r} a second {noun}")
        values[place] = value
    if None in values:
        advice = _about_header(header)
        if table.delimiter == "," and all(is_number(row.line.strip()) for row in rows):
            advice = "; if its commas are decimal marks, pass --decimal comma"
        raise InputError(f"it gives no {noun} to {labels[values.index(None)]!r}{advice}")
    return values


def _find_columns(table: _NodeTable, rows: list[Row], names: list[str], noun: str) -> tuple[int, int]:
    """The columns of the labels and of the values. `names` is the line above the rows."""
    width = max(len(row.cells) for row in rows)
    cells = [[row.cells[at] for row in rows if at < len(row.cells)] for at in range(width)]
    has_header = len(names) >= width
    headings = [plain_name(name) for name in names[:width]] if has_header else ["?"] * width
    named = [at for at in range(width) if headings[at] in (noun, f"{noun}s")]

    def fit_for_labels(at: int) -> tuple[int, bool, bool]:
        """A column of row numbers may hold every label too, so the headings break a tie."""
        labels_found = len(table.places.keys() & cells[at])
        return labels_found, headings[at] in _LABEL_HEADINGS, headings[at] not in _INDEX_HEADINGS

    if not has_header and rows[0].numeric:
        label_column = 0
    else:
        label_column = max((at for at in range(width) if at not in named[:1]), key=fit_for_labels)
    others = [at for at in range(width) if at != label_column]
    others = [at for at in others if headings[at] not in _INDEX_HEADINGS] or others
    with_numbers = [at for at in others if any(map(is_number, cells[at]))]
    numeric = named or with_numbers or others[:1]
    if len(numeric) > 1:
        raise InputError(
            f"it has several {noun}s on a line, but each {table.problem.variable_noun} takes one; "
            f"name the column that counts {noun!r} in a header"
        )
    return label_column, numeric[0]
