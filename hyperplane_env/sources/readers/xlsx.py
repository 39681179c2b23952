"""Excel workbooks, through openpyxl. A sheet becomes CSV text, to be read like any other table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from hyperplane_env.sources.readers.binary import as_input_error
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_decompressed

_MOST_ROWS = 1 << 20  # Excel's own limit. openpyxl fills the gap above a row, however far down it says it is


@contextmanager
def _reading() -> Iterator[None]:
    with as_input_error("xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        yield


def sheets_of(data: bytes) -> dict[str, Any]:
    """The sheets that are not empty, by their titles."""
    import openpyxl

    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_decompressed(sum(member.file_size for member in archive.infolist()), len(data))
        if any(b"<!ENTITY" in archive.read(member).replace(b"\0", b"") for member in archive.infolist()):
            raise InputError("it declares XML entities, which are never expanded")
        sheets = {}
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # what a file says of its size is often wrong
            if any(cell is not None for row in _rows(sheet) for cell in row):
                sheets[sheet.title] = sheet
    if not sheets:
        raise InputError("its sheets are empty")
    return sheets


def describe_sheets(titles: Iterable[str]) -> str:
    return f"sheets ({', '.join(map(repr, titles))})"


def sheet_as_text(sheet: Any) -> str:
    with _reading():
        rows = [[int(cell) if isinstance(cell, bool) else cell for cell in row] for row in _rows(sheet)]
    margin = min(at for row in rows for at, cell in enumerate(row) if cell is not None)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row[margin:] for row in rows)
    return text.getvalue()


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    for number, row in enumerate(sheet.values, 1):
        if number > _MOST_ROWS:
            raise InputError(f"a sheet is past the limit of {_MOST_ROWS:,} rows")
        yield row
