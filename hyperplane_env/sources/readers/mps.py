"""The MPS format, free or in fixed columns, with the sections that CPLEX and Gurobi have added."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_array
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.statements import (
    OBJECTIVE,
    LinearTerms,
    QuadraticTerms,
    Statements,
    added,
    halved,
    number_of,
    unsupported,
)
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError, warn

_IGNORED = -2  # in place of a constraint's number, marks a user cut, or an N row that is not the objective
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.I | re.A)
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_FIXED_WIDTH = 61  # columns in a line of fixed-format MPS
_FIXED_COMMENTS = (14, 39)  # where the third and the fifth field start, in which a $ begins a comment
_UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
_WITH_ARGUMENTS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "LAZYCONS", "QSECTION", "QCMATRIX", "CSECTION")
_GIVEN = object()  # In `_BOUNDS`, this stands for the number on the bound's own line.
# For each type of bound, the lower and the upper bound that it sets. None leaves that side as it is.
_BOUNDS: dict[str, tuple[Any, Any]] = {
    "LO": (_GIVEN, None),
    "LI": (_GIVEN, None),
    "UP": (None, _GIVEN),
    "UI": (None, _GIVEN),
    "FX": (_GIVEN, _GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (None, None),
}


class _Expected(Exception):
    """Says what a line should have held."""


def read_mps(text: str, name: str, options: ReadOptions) -> Problem:
    if not all(re.search(rf"^[ \t]*{word}\s*$", text, re.I | re.M) for word in ("ROWS", "ENDATA")):
        raise InputError("it lacks ROWS or ENDATA, so it is no MPS file, or is cut short")
    try:
        model = _Parser(name).read(text, str.split)
    except LineError as error:
        try:  # in fixed columns, names may have spaces
            model = _Parser(name).read(text, _fixed_cells)
        except LineError:
            raise error from None
    return model.build(name, repeats_add=False)


def _fixed_cells(line: str) -> list[str]:
    for start in _FIXED_COMMENTS:
        if line[start : start + 1] == "$":
            line = line[:start]
    found = None if "'MARKER'" in line else _FIXED_FIELDS.fullmatch(line.ljust(_FIXED_WIDTH))
    if not found:
        return line.split()
    return [cell.strip() for cell in found.groups() if cell.strip()]


class _Parser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._model = Statements()
        self._rows: dict[str, int] = {}
        self._types: list[str] = []  # each constraint's type
        self._objective: str | None = None  # the objective's name, once that is known
        self._vectors: dict[str, dict[int, Any]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, list[str]] = {"RHS": [], "RANGES": [], "BOUNDS": []}
        self._numbers: dict[str, Any] = {}  # most files have few distinct ones
        self._entries: tuple[list[int], list[int], list[Any]] = [], [], []  # rows, columns and numbers
        self._products: list[tuple[int, int, int, bool, Any]] = []  # the flag says that the number is halved
        self._marked = set[int]()
        self._between_markers = False

    def read(self, text: str, split: Callable[[str], list[str]]) -> Statements:
        self._model.maximize = bool(re.match(r"\s*\*SENSE:Max", text, re.I))  # as PuLP writes it
        take: Callable[[list[str]], None] = self._nothing
        for number, line in enumerate(text.split("\n"), 1):
            cells = self._without_comment(split(line)) if "$" in line else split(line)
            if not cells or line[0] == "*":
                continue
            try:
                may_be_heading = len(cells) == 1 or not line[0].isspace()
                section = self._section(cells) if may_be_heading else None
                if section is None:
                    take(cells)
                elif cells[0].upper() == "ENDATA":
                    break
                else:
                    take = section
            except _Expected as expected:
                raise LineError(number, str(expected), line) from None
        return self._finished()

    def _without_comment(self, cells: list[str]) -> list[str]:
        """Drop a comment, which starts with a `$` outside a name. The first two cells may hold new names."""
        for at, cell in enumerate(cells):
            is_name = cell in self._rows or cell in self._model.places or (at < 2 and cell != "$")
            if cell.startswith("$") and not is_name:
                return cells[:at]
        return cells

    def _section(self, cells: list[str]) -> Callable[[list[str]], None] | None:
        """The method that reads the lines under this one, if this one is a heading."""
        word = cells[0].upper()
        arguments = cells[1:]
        in_preamble = not self._rows
        if (arguments and word not in _WITH_ARGUMENTS) or (word == "NAME" and not in_preamble):
            return None
        if word in _UNSUPPORTED:
            return partial(self._refuse, _UNSUPPORTED[word])
        if word in ("QSECTION", "QCMATRIX") and len(arguments) == 1:
            row = self._row(arguments[0])
            return partial(self._product, row, halve_squares=word == "QSECTION", halve_pairs=False)
        if word in ("OBJSENSE", "OBJSENS", "OBJNAME") and (in_preamble or word != "OBJNAME"):
            take = self._name_the_objective if word == "OBJNAME" else self._sense
            if arguments:
                take(arguments)
            return take
        sections: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("NAME", "ENDATA"), self._nothing),
            **dict.fromkeys(("ROWS", "LAZYCONS"), self._declare_row),
            "USERCUTS": partial(self._declare_row, is_cut=True),
            "COLUMNS": self._column,
            "RHS": partial(self._vector, "RHS"),
            "RANGES": partial(self._vector, "RANGES"),
            "BOUNDS": self._bound,
            # The objective has half of x'Qx. QUADOBJ lists one triangle of Q, and QMATRIX all of it.
            "QUADOBJ": partial(self._product, OBJECTIVE, halve_squares=True, halve_pairs=False),
            "QMATRIX": partial(self._product, OBJECTIVE, halve_squares=True, halve_pairs=True),
        }
        return sections.get(word)

    def _nothing(self, cells: list[str]) -> None:
        raise _Expected("a heading such as ROWS")

    def _refuse(self, what: str, cells: list[str]) -> None:
        raise unsupported(what)

    def _sense(self, cells: list[str]) -> None:
        if not re.fullmatch("(MAX|MIN)(IMI[SZ]E|IMUM)?", " ".join(cells), re.I):
            raise _Expected("MAX or MIN")
        self._model.maximize = cells[0].upper().startswith("MAX")

    def _name_the_objective(self, cells: list[str]) -> None:
        self._objective = " ".join(cells)

    def _declare_row(self, cells: list[str], is_cut: bool = False) -> None:
        if len(cells) == 6 and cells[0].upper() == "N":  # with a priority, a weight and two tolerances
            raise unsupported("several objectives")
        kind = cells[0].upper()
        if len(cells) != 2 or kind not in ("N", "L", "G", "E") or cells[1] in self._rows:
            raise _Expected("N, L, G or E and a new row's name")
        if is_cut:  # a hint to a solver, and no part of the model
            self._rows[cells[1]] = _IGNORED
        elif kind == "N":
            self._objective = self._objective or cells[1]
            self._rows[cells[1]] = OBJECTIVE if cells[1] == self._objective else _IGNORED
        else:
            self._rows[cells[1]] = len(self._types)
            self._types.append(kind)
            self._model.names.append(cells[1])

    def _row(self, name: str) -> int:
        row = self._rows.get(name)
        if row is None:
            raise _Expected(f"the name of one of its ROWS, which {name!r} is not")
        return row

    def _variable(self, name: str) -> int:
        place = self._model.places.get(name)
        if place is None:
            raise _Expected(f"the name of one of its COLUMNS, which {name!r} is not")
        return place

    def _number(self, text: str) -> Any:
        value = self._numbers.get(text)
        if value is None:
            if not _NUMBER.fullmatch(text):
                raise _Expected("a number after each name")
            value = number_of(text.lower().replace("d", "e"))
            self._numbers[text] = value
        return value

    def _column(self, cells: list[str]) -> None:
        model = self._model
        count = len(cells)
        rows, columns, values = self._entries
        if count == 3 and cells[1] == "'MARKER'" and cells[2] in ("'INTORG'", "'INTEND'"):
            self._between_markers = cells[2] == "'INTORG'"
            return
        if count != 3 and count != 5:
            raise _Expected("a column's name, and once or twice a row's name with a number")
        place = model.place(cells[0])
        if self._between_markers:
            self._marked.add(place)
        for at in range(1, count, 2):
            row = self._row(cells[at])
            value = self._number(cells[at + 1])
            if row != _IGNORED:
                rows.append(row)
                columns.append(place)
                values.append(value)

    def _in_first_set(self, section: str, names: list[str]) -> bool:
        """Whether a line with this name of a set, or with none, counts. Only a section's first set does."""
        known = self._set_names[section]
        if names and names != known[:1]:
            known[1:] = names  # this keeps the first set's name, and the latest other one for the warning
        return not names or names == known[:1]

    def _vector(self, section: str, cells: list[str]) -> None:
        if not 2 <= len(cells) <= 5:
            raise _Expected("once or twice a row's name with a number")
        first_row = len(cells) % 2  # With an odd number of cells, the first is the name of a set.
        vector = self._vectors[section]
        if not self._in_first_set(section, cells[:first_row]):
            return
        for at in range(first_row, len(cells), 2):
            row = self._row(cells[at])
            if row in vector and row != _IGNORED:
                raise _Expected(f"only one entry in {section} for the row {cells[at]!r}")
            vector[row] = self._number(cells[at + 1])

    def _bound(self, cells: list[str]) -> None:
        model = self._model
        kind = cells[0].upper()
        rest = cells[1:]
        if kind in ("SC", "SI"):
            raise unsupported("semi-continuous variables")
        needs_number = _GIVEN in _BOUNDS.get(kind, ())
        fewest_cells = 2 if needs_number else 1
        if kind not in _BOUNDS or not fewest_cells <= len(rest) <= 3:
            raise _Expected("a type of bound such as UP, a column's name and a number")
        # The name of the set of bounds is optional, and so is a number where it has no meaning.
        name_then_number = len(rest) == 2 and rest[1] not in model.places and rest[0] in model.places
        numbered = needs_number or len(rest) == 3 or name_then_number
        value = self._number(rest.pop()) if numbered else None
        place = self._variable(rest.pop())
        if not self._in_first_set("BOUNDS", rest):
            return
        for bounds, setting in zip((model.low, model.high), _BOUNDS[kind], strict=True):
            if setting is not None:
                bounds[place] = value if setting is _GIVEN else setting
        if kind == "BV":
            model.binaries.add(place)
        elif kind in ("LI", "UI"):
            model.integers.add(place)

    def _product(self, row: int, cells: list[str], *, halve_squares: bool, halve_pairs: bool) -> None:
        if len(cells) != 3 and len(cells) != 5:
            raise _Expected("two columns' names and a number")
        first = self._variable(cells[0])
        for at in range(1, len(cells), 2):
            second = self._variable(cells[at])
            halve = halve_squares if first == second else halve_pairs
            value = self._number(cells[at + 1])
            if row != _IGNORED:
                self._products.append((row, first, second, halve, value))

    def _finished(self) -> Statements:
        model = self._model
        sides = self._vectors["RHS"]
        ranges = self._vectors["RANGES"]
        if self._objective and self._rows.get(self._objective) != OBJECTIVE:
            raise InputError(f"its OBJNAME, {self._objective!r}, is not one of its N rows")
        for section, names in self._set_names.items():
            if len(names) > 1:
                warn(
                    f"{self._name}: as MPS prescribes, only the first set of {section}, {names[0]!r}, "
                    f"is part of the model, and {names[1]!r} is not"
                )
        rows, columns, values = self._entries
        linear = LinearTerms(np.array(rows, np.int64), np.array(columns, np.int64), exact_array(values))
        model.linear.append(linear)
        if self._products:
            owners, firsts, seconds, halve, numbers = zip(*self._products, strict=True)
            exact = exact_array(numbers)
            coefficients = np.where(halve, halved(exact), exact)
            products = QuadraticTerms(np.array(owners), np.array(firsts), np.array(seconds), coefficients)
            model.products.append(products)
        model.constant = -sides.get(OBJECTIVE, 0.0)
        model.integers |= self._marked
        model.binaries |= self._marked - model.low.keys() - model.high.keys()  # by the format's convention
        for place, high in model.high.items():
            if high < 0:  # by the format's convention, the lower bound of 0 then gives way
                model.low.setdefault(place, -math.inf)
        for row, kind in enumerate(self._types):
            side = sides.get(row, 0.0)
            width = ranges.get(row, 0.0 if kind == "E" else math.inf)
            below = kind == "L" or (kind == "E" and width < 0)
            shift = -abs(width) if below else abs(width)
            other = shift if abs(width) == math.inf else added(side, shift)
            model.lower.append(other if below else side)
            model.upper.append(side if below else other)
        return model
