"""Decompressing gzip, xz, bzip2 and one-file zip archives, all under the same limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from hyperplane_env.sources.readers import foreign
from hyperplane_env.support import limits
from hyperplane_env.support.errors import InputError

NPY = b"\x93NUMPY"
ZIP = b"PK\x03\x04"
DIMOD = b"DIMODBQM"


class _Compression(NamedTuple):
    mark: bytes  # a pattern for the first bytes
    open: Callable[[IO[bytes]], Any]


_COMPRESSIONS = {
    "gzip": _Compression(rb"\x1f\x8b", gzip.open),
    "xz": _Compression(rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": _Compression(rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError, RuntimeError)
_BLOCK = 1 << 20  # bytes decompressed at a time
_MOST_LAYERS = 3  # the most archives within archives that are opened
_MARK_BYTES = 16  # more than the longest mark that a format starts with


def unpack(stream: IO[bytes], size: int, name: str) -> tuple[bytes, str]:
    """Unpack a seekable file within the limits, and return its innermost bytes and their name."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"its size is past the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB")
    for layer in range(_MOST_LAYERS + 1):
        start = stream.read(_MARK_BYTES)
        opener = None
        compression = next((key for key, one in _COMPRESSIONS.items() if re.match(one.mark, start)), None)
        try:
            if compression:
                opener = _COMPRESSIONS[compression].open
                name = re.sub(r"\.(gz|xz|bz2)$", "", name, flags=re.I)
            elif start.startswith(ZIP):
                compression = "zip"
                member = _only_member(stream)
                if member:
                    opener = partial(_open_member, member)
                    name = PurePosixPath(member).name
            stream.seek(0)
            if layer and not opener:
                return stream.read(), name
            for _ in _blocks(opener(stream) if opener else stream, size):
                pass  # the first pass keeps nothing, so that a refusal costs no memory
            stream.seek(0)
            if not opener:
                return stream.read(), name
            stream = io.BytesIO(opener(stream).read())
        except _DAMAGE as error:
            if isinstance(error, InputError) or not compression:
                raise
            raise InputError(f"the {compression} data is damaged or cut short ({error})") from None
    raise InputError(f"it is compressed more than {_MOST_LAYERS} times over; decompress it first")


def members_of(stream: IO[bytes]) -> list[str]:
    """A zip archive's files, without those that macOS adds."""
    names = zipfile.ZipFile(stream).namelist()
    return [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.DS_Store$", name)]


def _only_member(stream: IO[bytes]) -> str | None:
    """The name of an archive's one file, or None for an archive that is a format of its own."""
    names = members_of(stream)
    if "xl/workbook.xml" in names or (names and all(name.endswith(".npy") for name in names)):
        return None
    if any(name.endswith("/data.pkl") for name in names):
        foreign.refuse(*foreign.TORCH)
    for mark, what in (
        ("content.xml", "an OpenDocument file"),
        ("[Content_Types].xml", "an Office file but no .xlsx"),
    ):
        if mark in names:
            raise InputError(f"it is {what}; save the table as .xlsx or CSV")
    if len(names) != 1:
        raise InputError(
            f"it is a zip archive of {len(names)} files ({', '.join(names[:4])}); unpack it, and give the "
            "one that you want or, for a set of graphs, the folder"
        )
    return names[0]


def _open_member(name: str, stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile unpacks these in pieces of any size, so the limits could not be kept.
        raise InputError("it is a zip archive compressed by another method than deflate; decompress it first")
    return archive.open(name)


def drain(pipe: IO[bytes]) -> bytes:
    """All the bytes of a stream that cannot seek, under the same limits."""
    return b"".join(_blocks(pipe, limits.MAX_FILE_BYTES))


def _blocks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """A stream's bytes, checked against the limits. `size` is that of the file before it was unpacked."""
    total = 0
    line_bytes = 0
    binary = False
    while block := stream.read(_BLOCK):
        if total == 0:
            binary = block.startswith((NPY, ZIP, DIMOD))
        total += len(block)
        limits.check_decompressed(total, size)
        last_line_end = max(block.rfind(b"\n"), block.rfind(b"\r"))
        if last_line_end < 0:
            line_bytes += len(block)
        else:
            line_bytes = len(block) - last_line_end - 1
        if line_bytes > limits.MAX_LINE_BYTES and not binary:
            raise InputError(f"a line is past the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
        yield block
