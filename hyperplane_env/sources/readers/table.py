"""Text as rows of cells. This module handles comments, blank lines, delimiters and decimal marks."""

import contextlib
import csv
import io
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hyperplane_env.problems.exact import FLOAT_INTEGERS, exact_array, exact_number
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_EDGES, check_size

_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?|nan|inf|infinity)", re.I | re.A
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(  # 1,234.5, or 1 234 with a hard space
    r"[-+]?[1-9]\d{0,2}(?:([.,\xa0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+|(?<=[\xa0\u202f]\d{3}))", re.A
)
_MILLIONS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3}){2,}", re.A)  # 1,234,567
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_MARKED_NAME = re.compile(r"^[ \t]*(?:[#%]|//)[^\s#%/].*", re.M)
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_DECIMAL_MARKS = {"point": ".", "comma": ","}
HEAD = 60  # A table's layout is detected from this many of its first rows.
_LINE_SAMPLE = 10_000  # The delimiter is looked for in this many characters of each of those rows.
_CHUNK = 1 << 18  # characters parsed at a time, so that temporaries stay small


class Row(NamedTuple):
    number: int  # the line's number, from 1
    start: int  # the line's offset in the text
    line: str
    cells: list[str]

    def error(self, expected: str) -> LineError:
        return LineError(self.number, expected, self.line)

    @property
    def numeric(self) -> bool:
        return all(map(is_number, self.cells))

    @property
    def counts(self) -> list[int] | None:
        return counts_of(self.cells)


def counts_of(cells: list[str]) -> list[int] | None:
    """The cells as integers of 0 or more, if they all are such integers."""
    if not all(re.fullmatch(r"\d{1,30}(\.0*)?", cell, re.A) for cell in cells):
        return None
    return [int(cell.split(".")[0]) for cell in cells]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell) or _MILLIONS.fullmatch(cell))


def is_aside(row: Row) -> bool:
    """Whether it is a DIMACS line that holds no edge: a comment, or a node's weight or place."""
    return row.cells[0][:1] in ("c", "C") or row.cells[0].lower() in ("n", "d", "v", "x")


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells. A tie goes to the larger number."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


class Table:
    def __init__(self, text: str, name: str, options: ReadOptions) -> None:
        self.text = text
        self.name = name
        self.options = options
        self.comment_marks: tuple[str, ...] = ("#", "%", "//")
        if options.comments == "none":
            self.comment_marks = ()
        elif options.comments is not None:
            self.comment_marks = tuple(options.comments)
        self.delimiter = _delimiter(list(itertools.islice(self.content_lines(), HEAD)))
        self.head = list(itertools.islice(self.rows(), HEAD))
        self._marks: dict[str, tuple[Row, str]] = {}  # the first number read with each decimal mark
        self._certain = False  # whether one of those could not be a thousands separator
        self._parsed: dict[tuple[int, int], np.ndarray] = {}

    def first_numeric_index(self) -> int | None:
        """The place in `head` of the first row that holds only numbers."""
        return next((at for at, row in enumerate(self.head) if row.numeric), None)

    def below_title(self) -> Row:
        """The first row that holds only numbers, or the very first row if `head` has no such row."""
        return self.head[self.first_numeric_index() or 0]

    def is_comment(self, line: str) -> bool:
        line = line.lstrip()
        return line.startswith(self.comment_marks) and not line.startswith(_SPREADSHEET_ERRORS)

    def lines(
        self, start: int = 0, number: int = 1, stop: int | None = None
    ) -> Iterator[tuple[int, int, str]]:
        """Each line's number, offset and text, from the offset `start`, whose line has this `number`."""
        stop = len(self.text) if stop is None else stop
        while start < stop:
            end = self.text.find("\n", start)
            end = len(self.text) if end < 0 else end
            yield number, start, self.text[start:end]
            start = end + 1
            number += 1

    def content_lines(self) -> Iterator[str]:
        """The lines that are neither blank nor comments."""
        return (line for _, _, line in self.lines() if line.strip() and not self.is_comment(line))

    def refuse_hidden_rows(self, is_data: Callable[[list[str]], bool]) -> None:
        """Refuse a comment that could be a row whose first name starts with a mark, as a hashtag does."""
        if self.options.comments is not None:
            return
        for found in _MARKED_NAME.finditer(self.text):
            line = found[0].strip()
            cells = [cell.strip(' "') for cell in line.rstrip(self.delimiter).split(self.delimiter)]
            if is_data(cells):
                number = self.text.count("\n", 0, found.start()) + 1
                raise InputError(
                    f"line {number} could be a comment (--comments '{line[0]}') or a row that starts with "
                    f"the name {cells[0]!r} (--comments none); say which"
                )

    def rows(
        self, first: Row | None = None, stop: int | None = None, *, blanks: bool = False
    ) -> Iterator[Row]:
        lines = self.lines(first.start, first.number, stop) if first else self.lines()
        for number, start, line in lines:
            if self.is_comment(line):
                continue
            if self.delimiter is None:
                cells = self._split_at_spaces(line)
            else:
                cells = self._split_at_delimiter(number, line, (f"\n{more}" for *_, more in lines))
            if cells or blanks:
                yield Row(number, start, line, cells)

    def after(self, row: Row) -> Row | None:
        return next(itertools.islice(self.rows(row), 1, None), None)

    def _split_at_spaces(self, line: str) -> list[str]:
        if "#" in line and "#" in self.comment_marks:
            line = re.split(r"\s#(?:\s|$)", line, maxsplit=1)[0]
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]

    def _split_at_delimiter(self, number: int, line: str, following: Iterator[str]) -> list[str]:
        assert self.delimiter
        cells = line.split(self.delimiter)
        if '"' in line:
            try:  # a quoted cell may go on over further lines
                source = itertools.chain([line], following, [None])
                cells = next(csv.reader(source, delimiter=self.delimiter, skipinitialspace=True))  # type: ignore[arg-type]
            except csv.Error:
                raise LineError(number, "a closing quote", line) from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) == 1 and re.fullmatch(r"[pc]\s.*|[\d\s]+", cells[0]):
            return cells[0].split()  # a header written with spaces
        return cells

    def number(self, row: Row, cell: str, expected: str) -> float:
        """A cell's number as a float, or as an int if it is written in full and no float holds it."""
        if not _NUMBER.fullmatch(cell):
            cell = self._without_grouping(row, cell, expected)
        if "," in cell or "." in cell:
            mark = "," if "," in cell else "."
            thousands = _THOUSANDS.fullmatch(cell)
            decimal = self.options.decimal
            if decimal is None:
                self._marks.setdefault(mark, (row, cell))
                if not thousands:
                    self._certain = True
            elif mark != _DECIMAL_MARKS[decimal]:
                if not thousands:
                    raise row.error(f"numbers with a decimal {decimal}")
                cell = cell.replace(mark, "")
        cell = cell.replace(",", ".").replace("\u2212", "-")
        value = float(cell)
        if not math.isfinite(value):
            raise row.error("finite numbers (no NaN or infinity)")
        if abs(value) >= FLOAT_INTEGERS:
            integer = re.fullmatch(r"([-+]?\d+)(\.0*)?", cell)
            if integer:
                return exact_number(integer[1], "")
        return value

    def _without_grouping(self, row: Row, cell: str, expected: str) -> str:
        """Drop the marks between groups of digits. They show which mark is the decimal one."""
        if _MILLIONS.fullmatch(cell) and self.options.decimal != "comma":
            self._marks.setdefault(".", (row, cell))
            return cell.replace(",", "")
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            raise row.error(expected)
        self._certain = True
        return cell.replace(grouped[1], "")

    def report_decimal_marks(self) -> None:
        """Refuse a mark that was taken as decimal but might separate thousands. Call this after reading."""
        if self.options.decimal:
            return
        if len(self._marks) == 2:
            row, cell = max(self._marks.values())
            raise InputError(
                f"line {row.number}: {cell!r} mixes decimal points and commas; choose with --decimal"
            )
        for mark, (row, cell) in self._marks.items():
            # Where semicolons separate the cells, a point is as likely to separate thousands as a comma.
            doubtful = mark == "," or self.delimiter == ";"
            if doubtful and not self._certain and mark in cell:
                own = "comma" if mark == "," else "point"
                other = "point" if mark == "," else "comma"
                raise InputError(
                    f"line {row.number}: {cell!r} could be a fraction (--decimal {own}) or "
                    f"{cell.replace(mark, '')} (--decimal {other}); say which"
                )

    def numbers(self, first: Row | None, width: int, expected: str, tag: str = "") -> np.ndarray:
        """The rows from `first` on, as (rows, width) int32 or an exact array. They may start with `tag`."""
        if first is None:
            return np.zeros((0, width))
        if (first.start, width) not in self._parsed:
            # A number takes two characters at least, and pages that are never written cost nothing.
            room = min(len(self.text) // (2 * width) + 1, MAX_EDGES)
            whole: np.ndarray = np.empty((room, width), np.int32)
            start = first.start
            number = first.number
            count = 0
            while start < len(self.text):
                stop = self.text.find("\n", start + _CHUNK) + 1 or len(self.text)
                chunk = self.text[start:stop]
                part = self._in_bulk(chunk, width, tag, Row(number, start, "", []))
                if part is None:
                    rows = self.data_rows(Row(number, start, "", []), tag, stop)
                    listed = [self._one_row(row, width, expected) for row in rows]
                    part = exact_array(listed).reshape(-1, width)
                check_size(0, count + len(part))
                wider = np.result_type(part, whole)
                if wider != whole.dtype:
                    narrow = whole
                    whole = np.empty(narrow.shape, wider)
                    whole[:count] = narrow[:count]
                whole[count : count + len(part)] = part
                start = stop
                number += chunk.count("\n")
                count += len(part)
            self._parsed[first.start, width] = whole[:count]
        return self._parsed[first.start, width]

    def data_rows(self, first: Row, tag: str = "", stop: int | None = None) -> Iterator[Row]:
        """The rows that `numbers` reads, one for each row of its array."""
        for row in self.rows(first, stop):
            if tag and is_aside(row):
                continue
            yield row._replace(cells=row.cells[1:]) if row.cells[0].lower() == tag else row

    def _one_row(self, row: Row, width: int, expected: str) -> list[float]:
        cells = row.cells
        is_sound = len(cells) == width and row.numeric
        if not is_sound and "" not in cells:  # It may end in a comment, or have spaces for delimiters.
            cells = " ".join(cells).split("#")[0].split()
        if len(cells) != width:
            if len(cells) < width and self.after(row) is None:
                expected += " (the file may be cut short)"
            raise row.error(expected)
        return [self.number(row, cell, expected) for cell in cells]

    def _in_bulk(self, chunk: str, width: int, tag: str, start: Row) -> np.ndarray | None:
        """Parse plain rows quickly with NumPy, or return None if any of them needs a closer look."""
        pointed = "." in chunk
        commas_are_decimal = self.options.decimal == "comma" or "," in self._marks
        if pointed and (commas_are_decimal or self.delimiter == ";"):
            return None
        if tag:
            chunk = ("\n" + chunk).replace(f"\n{tag} ", "\n")
        # Integers parse twice as fast, into half the memory.
        kinds = (np.float64,) if pointed else (np.int32, np.float64)
        for kind in kinds:
            with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about a chunk of blank lines
                part = np.loadtxt(io.StringIO(chunk), kind, comments=None, delimiter=self.delimiter, ndmin=2)
                break
        else:
            return None
        exact = part.dtype == np.int32 or np.abs(part).max(initial=0) < FLOAT_INTEGERS
        if part.shape[1] != width or not exact:
            return None
        if pointed and self.options.decimal is None:
            self._marks.setdefault(".", (start, "."))
        return part


def _delimiter(lines: list[str]) -> str | None:
    """The separator of most lines, or None for runs of white space."""
    if lines and re.fullmatch(r"sep=[;,|\t]", lines[0].strip(" ")):  # Excel's hint
        return lines[0].strip(" ")[-1]
    lines = [re.sub(r'"[^"]*"', "x", line[:_LINE_SAMPLE]) for line in lines]
    # The last lines come first, since a title or a header may be written differently.
    for sample, delimiter in itertools.product((lines[len(lines) // 2 :], lines), ";\t|,"):
        having = [line for line in sample if delimiter in line]
        if 2 * len(having) <= len(sample):
            continue
        if all(_spaces_separate(line, delimiter) for line in having):
            return None
        return delimiter
    return None


def _spaces_separate(line: str, rival: str) -> bool:
    """Whether white space separates this line's cells, although it also has the delimiter `rival`."""
    cells = line.split()
    if rival == "\t":  # numbers, lined up with any mix of tabs and spaces
        return all(map(is_number, cells))
    with_commas = [cell for cell in cells if "," in cell]
    decimals = all(is_number(cell) and cell == cell.strip(",") for cell in with_commas)
    return rival == "," and len(cells) > 2 and decimals
