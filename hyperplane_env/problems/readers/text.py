"""From bytes, however they were packed and encoded, to text with plain line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from hyperplane_env.support import limits
from hyperplane_env.support.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 20
NPY, ZIP, _GZIP = b"\x93NUMPY", b"PK\x03\x04", b"\x1f\x8b"


class LineError(InputError):
    def __init__(self, number: int, expected: str, line: str) -> None:
        line = line.strip()
        super().__init__(
            f"line {number}: expected {expected}, found {line[:60] + '...' * (len(line) > 60)!r}"
        )


def unpack(stream: BinaryIO, size: int) -> bytes:
    """A seekable file's bytes, gunzipped if need be, refused as soon as they pass a limit."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"its size is past the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB")
    packed = stream.read(2) == _GZIP
    try:
        # The first pass keeps nothing, so that a refusal costs no memory.
        stream.seek(0)
        for _ in _blocks(gzip.GzipFile(fileobj=stream) if packed else stream, size):
            pass
        stream.seek(0)
        return (gzip.GzipFile(fileobj=stream) if packed else stream).read()
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data is damaged or cut short ({error})") from None


def drain(pipe: BinaryIO) -> bytes:
    """All the bytes of a stream that cannot seek, under the same limits."""
    return b"".join(_blocks(pipe, limits.MAX_FILE_BYTES))


def _blocks(stream: BinaryIO | gzip.GzipFile, size: int) -> Iterator[bytes]:
    total, line, binary = 0, 0, False
    while block := stream.read(_BLOCK):
        binary = binary or (not total and block.startswith((NPY, ZIP)))
        total += len(block)
        limits.check_unpacked(total, size)
        last = max(block.rfind(b"\n"), block.rfind(b"\r"))
        line = line + len(block) if last < 0 else len(block) - last - 1
        if line > limits.MAX_LINE_BYTES and not binary:
            raise InputError(f"a line is past the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
        yield block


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
        raise InputError("it is neither text nor a .npy, .npz or gzip file")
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
