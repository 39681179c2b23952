"""From bytes, however they were encoded, to text with plain line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from hyperplane_env.support.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(InputError):
    def __init__(self, number: int, expected: str, line: str) -> None:
        line = line.strip()
        shown = line[:60] + "..." * (len(line) > 60)
        super().__init__(f"line {number}: expected {expected}, found {shown!r}")


@contextmanager
def naming_stray_characters(text: str) -> Iterator[None]:
    """Add to an error the character that may have caused it, such as a typographic minus or a hard space."""
    try:
        yield
    except InputError as error:
        outside_comments = r"^(?![ \t]*[*!%#])[^\n\\]*?([^\w\x00-\x7f])"
        stray = None if text.isascii() else re.search(outside_comments, text, re.M)
        if not stray and (letter := re.search(r"[^\x00-\x7f]", str(error))):
            stray = re.search(f"({letter[0]})", text)
        if not stray:
            raise
        line, name = text.count("\n", 0, stray.start(1)) + 1, unicodedata.name(stray[1], "unnamed")
        raise InputError(
            f"{error}. Line {line} has the non-ASCII character {stray[1]!r} (U+{ord(stray[1]):04X}, {name})"
        ) from None


def decode(data: bytes, encoding: str | None, name: str) -> str:
    chosen = encoding or _marked_encoding(data)
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError as error:
            if chosen or data.startswith(codecs.BOM_UTF8):
                raise
            line = len(data[: error.start + 1].splitlines())
            marred = data.decode("utf-8", "replace")
            if len(re.findall(r"[^\x00-\x7f\ufffd]", marred)) > marred.count("\ufffd"):
                raise ValueError(f"it is mostly UTF-8, but line {line} is not") from None
            text = data.decode("cp1252")
            if "\0" not in text:
                warn(f"{name}: line {line} is not UTF-8, so read as Windows-1252; --encoding names another")
    except LookupError:
        raise InputError(f"unknown text encoding {encoding!r} (--encoding)") from None
    except ValueError as error:
        raise InputError(f"cannot be read as text ({error}); name its encoding with --encoding") from None
    if "\0" in text:
        raise InputError("it is neither text nor a binary format that can be read")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end-of-file mark


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 40:  # UTF-16 with no mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
