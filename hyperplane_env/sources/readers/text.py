"""Decoding a file's bytes, in any encoding, to text with plain line ends."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from hyperplane_env.support.errors import InputError

_NAME_IT = "if it is text, name its encoding with --encoding"
_SHOWN_CHARACTERS = 60  # An error quotes this much of a line, which is enough to recognise it.


class LineError(InputError):
    def __init__(self, number: int, expected: str, line: str) -> None:
        shown = line.strip()
        if len(shown) > _SHOWN_CHARACTERS:
            shown = shown[:_SHOWN_CHARACTERS] + "..."
        super().__init__(f"line {number}: expected {expected}, found {shown!r}")


@contextmanager
def naming_stray_characters(text: str) -> Iterator[None]:
    """Add to an error the character that may have caused it, such as a typographic minus or a hard space."""
    try:
        yield
    except InputError as error:
        outside_comments = r"^(?![ \t]*[*!%#])[^\n\\]*?([^\w\x00-\x7f])"
        stray = None if text.isascii() else re.search(outside_comments, text, re.M)
        letter = re.search(r"[^\x00-\x7f]", str(error))
        if letter and not stray:
            stray = re.search(f"({letter[0]})", text)
        if not stray:
            raise
        line = text.count("\n", 0, stray.start(1)) + 1
        name = unicodedata.name(stray[1], "unnamed")
        raise InputError(
            f"{error}. Line {line} has the non-ASCII character {stray[1]!r} (U+{ord(stray[1]):04X}, {name})"
        ) from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of any file that a user gives us. `encoding` is the reading option of that name."""
    text = _decode_as(data, encoding) if encoding else _decode_unnamed(data)
    if "\0" in text:
        raise InputError(f"it is neither text nor a binary format that can be read; {_NAME_IT}")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end-of-file mark


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown text encoding {encoding!r} (--encoding)") from None
    except ValueError as error:
        raise InputError(f"it cannot be read as {encoding} ({error}); name another with --encoding") from None


def _decode_unnamed(data: bytes) -> str:
    from bs4 import UnicodeDammit  # here, since it is slow to import

    if not data:  # Beautiful Soup would log an empty text as a failure
        return ""
    decoded = UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"])
    if decoded.unicode_markup and decoded.contains_replacement_characters:
        raise InputError(f"some of its bytes cannot be read as text; {_NAME_IT}")
    return decoded.unicode_markup or ""
