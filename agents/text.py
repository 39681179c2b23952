"""Keeping users' names as text in each format that we write."""

import csv
import io
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which would otherwise attach to the previous row's end
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def printable(text: str) -> str:
    """Control characters spelled out, so that they move no cursor and break no line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def markdown(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text)


def latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in printable(text))


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """A string that a spreadsheet would run, or that starts with an apostrophe, gets one in front."""

    def guarded(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("'\t\r"))
        return f"'{cell}" if risky else cell

    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(guarded, row) for row in rows)
    return buffer.getvalue().encode("utf-8", "backslashreplace")


def label_texts(labels: Sequence[Hashable]) -> list[str]:
    """A distinct string for each label: its `str`, or its `repr` where 1 and "1" would collide."""
    for spell in (str, repr):
        if len(set(texts := [spell(label) for label in labels])) == len(texts):
            return texts
    return [f"{label} #{at}" for at, label in enumerate(labels)]
