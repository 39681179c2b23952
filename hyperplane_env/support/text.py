"""Figures as text, and users' names kept as text in whatever we write."""

import csv
import io
from collections.abc import Hashable, Iterable, Sequence
from typing import Any


def printable(text: str) -> str:
    """Spell out control characters, so that they move no cursor and break no line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """The rows as a CSV file.

    A string gets an apostrophe in front if a spreadsheet would run it, or if it starts with one already.
    """

    def guarded(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        is_formula = cell.lstrip().startswith(("=", "+", "-", "@"))
        if is_formula or cell.startswith(("'", "\t", "\r")):
            return f"'{cell}"
        return cell

    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(guarded, row) for row in rows)
    return buffer.getvalue().encode("utf-8", "backslashreplace")


def label_texts(labels: Sequence[Hashable]) -> list[str]:
    """A distinct string for each label: its `str`, or its `repr` where 1 and "1" would collide."""
    for spell in (str, repr):
        texts = [spell(label) for label in labels]
        if len(set(texts)) == len(texts):
            return texts
    return [f"{label} #{at}" for at, label in enumerate(labels)]


def number(value: float | None, decimals: int = 0) -> str:
    """A cut or a bound, with at least `decimals` decimals unless it is an int, and more if it is small."""
    if value is None:
        return ""
    if isinstance(value, int):
        return str(value)
    if decimals and 100 <= abs(value) < 1e15:
        return f"{value:.{decimals}f}"
    digits = 6 if decimals else 12
    return f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.3f}%"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 variable" or "2,000 variables"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
