"""The folder of finished cells. Each file is named by its cell's key.

A file holds the record's figures under "record", and the entries of its details beside that.
"""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

from agents.studies.cells import Cell
from agents.studies.records import Record
from hyperplane_env import InputError
from hyperplane_env.support.files import draft_of, write_atomically

FORMAT_VERSION = 1  # This is the version of the entry "record". A run's result beside it has its own.
_WORTH_A_SYNC = 1.0  # Waiting for a disk takes milliseconds, which is little beside a cell of these seconds.
_FIGURES = tuple(field.name for field in fields(Record) if field.name != "details")


def write_record(folder: Path, cell: Cell, record: Record) -> None:
    if not cell.reusable:
        return
    figures = {name: getattr(record, name) for name in _FIGURES}
    content = record.details | {"record": {"format_version": FORMAT_VERSION, **figures}}
    path = folder / f"{cell.key}.json"
    data = json.dumps(content).encode()
    if record.seconds < _WORTH_A_SYNC and _written_without_sync(path, data):
        return
    write_atomically(folder, {path.name: data}, shared=True)


def _written_without_sync(path: Path, data: bytes) -> bool:
    """Try to write the file without waiting for the disk. If a power cut damages it, its cell runs again."""
    draft = draft_of(path, shared=True)
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


def read_records(folder: Path, cells: Mapping[str, Cell]) -> dict[str, Record]:
    """Read the records of those cells that are finished. Both the cells and the records go by key."""
    holds_other_cells = any(path.stem not in cells for path in folder.glob("*.json"))
    records = {}
    for key, cell in cells.items():
        if not cell.reusable:
            continue
        record = _read(folder / f"{key}.json", cell)
        if record is None and holds_other_cells:
            record = _read_under_former_key(folder, cell)
        if record is not None:
            records[key] = record
    return records


def _read_under_former_key(folder: Path, cell: Cell) -> Record | None:
    if not cell.has_former_key:
        return None
    from hyperplane_env.migrations.cells import former_key

    key = former_key(cell.subject().key, cell.choices(), cell.weights())
    return _read(folder / f"{key}.json", cell, is_own_key=False)


def _read(path: Path, cell: Cell, is_own_key: bool = True) -> Record | None:
    """Return None if the file is missing, damaged or of no use, so that the cell has to run."""
    try:
        content = json.loads(path.read_bytes())
        if "record" not in content:
            from hyperplane_env.migrations.cells import with_record

            content = with_record(content, cell.subject().problem)
        elif not is_own_key:
            return None  # This record is in the objective of another problem with the same Max-Cut form.
        stored = content["record"]
        version = int(stored["format_version"])
        if version <= FORMAT_VERSION:
            figures = {name: stored[name] for name in _FIGURES if name in stored}
            details = {name: entry for name, entry in content.items() if name != "record"}
            return Record(**figures, details=details)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise InputError(f"{path} has format version {version}; upgrade hyperplane-rounding to read it")
