"""QPLIB's own format: counted lists, one item a line, whose presence depends on the problem's type."""

import math
import re
from collections.abc import Iterator
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, check_model_size
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

# The types of variables.
_CONTINUOUS = 0
_INTEGER = 1
_BINARY = 2


class _Lines:
    def __init__(self, text: str) -> None:
        numbered = enumerate(text.split("\n"), 1)
        self._lines = ((at, line) for at, line in numbered if line.strip()[:1] not in "!%#")

    def words(self, count: int, expected: str) -> list[str]:
        self._at, self._line = next(self._lines, (0, ""))
        if not self._at:
            raise InputError(f"it ends where {expected} should be, so it may be cut short")
        words = self._line.split()
        if len(words) < count:
            raise self.error(expected)
        return words[:count]

    def error(self, expected: str) -> LineError:
        return LineError(self._at, expected, self._line)

    def _number(self, word: str) -> Any:
        try:
            return exact_number(re.sub("[dD]", "e", word), "")
        except InputError:
            raise self.error("a number") from None

    def number(self, expected: str) -> Any:
        return self._number(*self.words(1, expected))

    def count(self, expected: str) -> int:
        (word,) = self.words(1, expected)
        if not re.fullmatch(r"\d{1,12}", word, re.A):
            raise self.error(expected)
        check_size(0, int(word))
        return int(word)

    def entries(self, what: str, *sizes: int, text: bool = False) -> Iterator[tuple[Any, ...]]:
        """Read a count, and then that many lines of indices and a value. The indices are returned from 0."""
        for _ in range(self.count(f"the number of {what}")):
            *indices, value = self.words(len(sizes) + 1, f"one of the {what}")
            places = [int(word) if re.fullmatch(r"\d{1,12}", word, re.A) else 0 for word in indices]
            if not all(1 <= place <= size for place, size in zip(places, sizes, strict=True)):
                raise self.error(f"one of the {what}, with indices from 1 to {' and '.join(map(str, sizes))}")
            yield *(place - 1 for place in places), value if text else self._number(value)

    def vector(self, what: str, size: int) -> list[Any]:
        """Read a default value, and then the entries that differ from it."""
        values = [self.number(f"the default of the {what}")] * size
        for at, value in self.entries(what, size):
            values[at] = value
        return values


def read_qplib(text: str, name: str, options: ReadOptions) -> Problem:
    lines = _Lines(text)
    lines.words(1, "its name")
    code = lines.words(1, "its type")[0].upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", code):
        raise lines.error("a type of three letters, such as QBL")
    sense = lines.words(1, "its sense")[0].lower()
    if sense not in ("minimize", "maximize"):
        raise lines.error("minimize or maximize")
    objective_type, variable_type, constraint_type = tuple(code)
    has_constraints = constraint_type not in "NB"
    size = lines.count("the number of variables")
    count = lines.count("the number of constraints") if has_constraints else 0
    check_model_size(size, count)
    pairs = list(lines.entries("quadratic terms", size, size)) if objective_type != "L" else []
    linear = lines.vector("linear terms", size)
    constant = lines.number("the objective's constant")
    products = []
    if constraint_type in "DCQ":
        products = list(lines.entries("quadratic terms in constraints", count, size, size))
    entries = list(lines.entries("entries in constraints", count, size)) if has_constraints else []
    endless = lines.number("the value for infinity")

    def bounds(what: str, length: int) -> list[Any]:
        return [math.copysign(math.inf, x) if abs(x) >= endless else x for x in lines.vector(what, length)]

    lower = bounds("constraints' lower bounds", count) if has_constraints else []
    upper = bounds("constraints' upper bounds", count) if has_constraints else []
    low = [0] * size if variable_type == "B" else bounds("lower bounds", size)
    high = [1] * size if variable_type == "B" else bounds("upper bounds", size)
    if variable_type in "MG":
        types = lines.vector("variables' types", size)
    else:
        types = [_CONTINUOUS if variable_type == "C" else _INTEGER] * size
    lines.vector("starting values", size)
    if has_constraints:
        lines.vector("constraints' duals", count)
    lines.vector("bounds' duals", size)
    labels = dict(lines.entries("variables' names", size, text=True))
    names = dict(lines.entries("constraints' names", count, text=True))

    builder = ModelBuilder(name, maximize=sense == "maximize")
    for at in range(size):
        if types[at] == _BINARY:
            low[at] = max(low[at], 0)
            high[at] = min(high[at], 1)
        step = 0 if types[at] == _CONTINUOUS else 1
        if builder.variable(labels.get(at, at + 1), low[at], high[at], step) != at:
            raise InputError(f"two variables have the name {labels[at]!r}")
        builder.add_term((at,), linear[at])
    builder.add_term((), constant)
    for i, j, value in pairs:  # the objective has half of each entry that is listed
        builder.add_term((i, j), value / 2)
    entries_of: list[list[tuple[int, Any]]] = [[] for _ in range(count)]
    for constraint, at, value in entries:
        entries_of[constraint].append((at, value))
    for constraint, i, j, value in products:  # halved, as in the objective
        entries_of[constraint].append((builder.product((i, j)), value / 2))
    for at in range(count):
        builder.add_constraint(entries_of[at], lower[at], upper[at], names.get(at, at + 1))
    return builder.build()
