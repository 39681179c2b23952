"""What a table's comments say about its objective: the variables' type, an offset, a scale, a sense."""

import re
from typing import Any

from hyperplane_env.sources.readers.table import Row, Table, is_number
from hyperplane_env.support.errors import InputError

_VARTYPE = re.compile(r"^\W*vartype\s*[:=]\s*(\w+)", re.M | re.I)
_REMARK = re.compile(
    r"^[ \t\"]*(?:[#%]+|//|c\b)[ \t,;]*(ObjectiveOffset(?=[ \t,;:=])|(?:offset|scale|sense)(?=[ \t,;]*[:=]))"
    r"[ \t,;:=]+([^\s;\"]+)",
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
        above = numeric[min(len(numeric) - 1, 2)].start
        text = table.text
        self._table = table
        self.kind = None
        if vartype := _VARTYPE.search(text, 0, above):
            self.kind = {"spin": "ising", "binary": "qubo"}.get(vartype[1].lower())
            if not self.kind:
                raise InputError(f"its vartype is {vartype[1]!r}; only SPIN and BINARY can be read")
        found = [*_REMARK.finditer(text, 0, above), *_later_remarks(text, above)]
        self._said = {remark[1].lower().removeprefix("objective"): remark for remark in reversed(found)}
        self.of_qoblib = any(remark[1].lower() == "objectiveoffset" for remark in found)

    def _number(self, name: str, default: float, required: bool) -> Any:
        if not (remark := self._said.get(name)) or not (required or is_number(remark[2].rstrip(","))):
            return default
        line = Row(self._table.text.count("\n", 0, remark.start()) + 1, remark.start(), remark[0], [])
        return self._table.number(line, remark[2].rstrip(","), f"a number as the {name}")

    def objective(self, certain: bool = True) -> tuple[Any, Any, bool]:
        """The objective's offset and scale as the comments state them, and whether it is maximised.

        It is `scale * (terms + offset)`, as QUBOTools.jl and bqpjson have it.
        """
        maximize = "sense" in self._said and self._said["sense"][2].lower().startswith("max")
        return self._number("offset", 0.0, certain), self._number("scale", 1.0, False), maximize

    def refuse_objective(self, kind: str) -> None:
        """Refuse an offset, a scale or a sense that a problem of this kind would have to ignore."""
        offset, scale, _ = self.objective(certain=False)
        minimize = "sense" in self._said and self._said["sense"][2].lower().startswith("min")
        if offset or scale != 1 or minimize:
            choices = f"--kind {kind} ignores that"
            if kind == "maxcut":
                choices += ", and --kind qubo or --kind ising applies it"
            raise InputError(f"its comments give the scale, offset or sense of an objective; {choices}")
