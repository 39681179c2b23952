"""What a table's comments say about its objective: the variables' type, an offset, a scale, a sense."""

import re
from typing import Any

from hyperplane_env.sources.readers.table import Row, Table, is_number
from hyperplane_env.support.errors import InputError

_VARTYPE = re.compile(r"^\W*vartype\s*[:=]\s*(\w+)", re.M | re.I)
_REMARK = re.compile(
    r"^[ \t\"]*(?:[#%]+|//|c\b)[ \t,;]*"
    r"(?P<name>ObjectiveOffset(?=[ \t,;:=])|(?:offset|scale|sense)(?=[ \t,;]*[:=]))"
    r"[ \t,;:=]+(?P<value>[^\s;\"]+)",
    re.M | re.I,
)


def _later_remarks(text: str, start: int) -> list[re.Match[str]]:
    """The remarks from `start` on. A search for each comment mark is far quicker than one for the pattern."""
    remarks = {}
    for mark in ("#", "%", "//", "c ", "C "):
        at = text.find(mark, start)
        while at >= 0:
            line_start = text.rfind("\n", 0, at) + 1
            if remark := _REMARK.match(text, line_start):
                remarks[line_start] = remark
            line_end = text.find("\n", at)
            at = text.find(mark, line_end) if line_end >= 0 else -1
    return [remarks[line_start] for line_start in sorted(remarks)]


class Remarks:
    """What a file's comments say."""

    def __init__(self, table: Table) -> None:
        numeric = [row for row in table.head if row.numeric] or table.head
        # The vartype stands above the third row of numbers, since a header may come before the comments.
        above = numeric[min(len(numeric) - 1, 2)].start
        text = table.text
        self._table = table
        self.kind = None
        if vartype := _VARTYPE.search(text, 0, above):
            self.kind = {"spin": "ising", "binary": "qubo"}.get(vartype[1].lower())
            if not self.kind:
                raise InputError(f"its vartype is {vartype[1]!r}; only SPIN and BINARY can be read")
        found = [*_REMARK.finditer(text, 0, above), *_later_remarks(text, above)]
        self._said: dict[str, re.Match[str]] = {}  # the first remark of each name
        for remark in found:
            self._said.setdefault(remark["name"].lower().removeprefix("objective"), remark)
        self.of_qoblib = any(remark["name"].lower() == "objectiveoffset" for remark in found)

    def _number(self, name: str, default: float, required: bool) -> Any:
        """The number that a remark gives. Other text is refused if `required`, and else ignored."""
        remark = self._said.get(name)
        if remark is None:
            return default
        value = remark["value"].rstrip(",")
        if not required and not is_number(value):
            return default
        line = Row(self._table.text.count("\n", 0, remark.start()) + 1, remark.start(), remark[0], [])
        return self._table.number(line, value, f"a number as the {name}")

    def _sense(self) -> str:
        return self._said["sense"]["value"].lower() if "sense" in self._said else ""

    def objective(self, certain: bool = True) -> tuple[Any, Any, bool]:
        """The objective's offset and scale as the comments state them, and whether it is maximised.

        It is `scale * (terms + offset)`, as QUBOTools.jl and bqpjson have it.
        """
        offset = self._number("offset", 0.0, required=certain)
        scale = self._number("scale", 1.0, required=False)
        return offset, scale, self._sense().startswith("max")

    def refuse_objective(self, kind: str) -> None:
        """Refuse an offset, a scale or a sense that a problem of this kind would have to ignore."""
        offset, scale, _ = self.objective(certain=False)
        if offset or scale != 1 or self._sense().startswith("min"):
            choices = f"--kind {kind} ignores that"
            if kind == "maxcut":
                choices += ", and --kind qubo or --kind ising applies it"
            raise InputError(f"its comments give the scale, offset or sense of an objective; {choices}")
