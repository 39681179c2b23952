"""A study's tables and pictures in its folder. They replace no input, and lose no other study's figures."""

import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agents.reports.tables import Table
from agents.runs.locks import locked
from hyperplane_env import InputError
from hyperplane_env.support.files import is_same_file, json_bytes, make_writable_folder, write_atomically
from hyperplane_env.support.text import csv_bytes

SUMMARY = "summary"
_TABLE_SUFFIXES = ("json", "csv", "md", "tex")
_TABLES = {"comparison": ("comparison", SUMMARY), "paper": ("paper",)}
_PICTURES = {"comparison": ("comparison.png", "curves.png"), "paper": ("figure3.png",)}


def refuse_to_replace(inputs: Iterable[object], folder: Path, name: str) -> None:
    """Refuse a folder in which the report `name` would replace an input. Only paths count as inputs."""
    outputs = _existing_outputs(folder, name)
    paths = [given for given in inputs if isinstance(given, str | os.PathLike)]
    for given in paths:
        if not os.path.exists(os.path.expanduser(given)):  # Names such as "ba:200:4:1" are skipped quickly.
            continue
        if any(is_same_file(given, output) for output in outputs):
            raise InputError(f"{given} is an input, and the {name} would write over it; choose another --out")


def table_files(name: str, rows: list[dict[str, Any]], table: Table) -> dict[str, bytes]:
    """The rows as CSV, and their table as Markdown and LaTeX, by the files' names."""
    return {
        f"{name}.csv": _csv_of(rows),
        f"{name}.md": table.markdown().encode(),
        f"{name}.tex": table.latex().encode(),
    }


def write_report(folder: Path, name: str, report: dict[str, Any], files: dict[str, bytes]) -> dict[str, Any]:
    """Write the report as JSON beside its other files, and return what the JSON holds.

    If the files that are there hold other figures, they are copied first, and "earlier" says where to.
    """
    with locked(folder / f".{name}.lock", blocking=True):
        existing = _existing_outputs(folder, name)
        if existing and not _loses_nothing(folder / f"{name}.json", report, existing):
            report = report | {"earlier": _set_aside(folder, existing)}
        files = files | {f"{name}.json": json_bytes(report)}
        write_atomically(folder, files)
        for path in existing:
            if path.name not in files:  # This report lacks that picture, and the old one shows other rows.
                path.unlink()
    return report


def _existing_outputs(folder: Path, name: str) -> list[Path]:
    """The files in the folder that the report `name` would replace."""
    paths = [folder / f"{table}.{suffix}" for table in _TABLES[name] for suffix in _TABLE_SUFFIXES]
    paths += [folder / picture for picture in _PICTURES[name]]
    return [path for path in paths if os.path.isfile(path)]


def _csv_of(rows: list[dict[str, Any]]) -> bytes:
    if not rows:
        return csv_bytes([])
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [[row.get(column) for column in columns] for row in rows]
    return csv_bytes([columns, *lines])


def _loses_nothing(path: Path, report: dict[str, Any], existing: list[Path]) -> bool:
    """Whether the existing files belong to the report at `path`, and its rows are all in the new `report`."""
    try:
        earlier = json.loads(path.read_bytes())
        has_later_files = any(file.stem in (SUMMARY, "curves") for file in existing)
        if has_later_files and SUMMARY not in earlier:  # A report without a summary did not write those.
            return False
        rows = {frozenset(row.items()) for row in report["rows"]}
        return all(frozenset(row.items()) in rows for row in earlier["rows"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False


def _set_aside(folder: Path, paths: list[Path]) -> str:
    """Copy the files to a new folder, and return its path within `folder`."""
    places = (f"earlier/{count}" for count in itertools.count(1))
    free_place = next(place for place in places if not os.path.lexists(folder / place))
    make_writable_folder(folder / free_place)
    write_atomically(folder / free_place, {path.name: path.read_bytes() for path in paths})
    return free_place
