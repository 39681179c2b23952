"""A study's tables and pictures in its folder. They replace no input, and lose no other study's figures."""

import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from filelock import FileLock

from agents.reports.tables import Table
from hyperplane_env import InputError
from hyperplane_env.support.files import json_bytes, make_writable_folder, write_atomically
from hyperplane_env.support.text import csv_bytes

_PICTURES = {"comparison": "comparison.png", "paper": "figure3.png"}


def _present(folder: Path, name: str) -> list[Path]:
    """The files in the folder that the report of this name would replace."""
    names = [*(f"{name}.{suffix}" for suffix in ("json", "csv", "md", "tex")), _PICTURES[name]]
    return [folder / one for one in names if os.path.isfile(folder / one)]


def refuse_to_replace(inputs: Iterable[Any], folder: Path, name: str) -> None:
    """Of the `inputs`, only those that are paths count."""
    paths = {os.path.expanduser(one) for one in inputs if isinstance(one, str | os.PathLike)}
    for output, path in itertools.product(_present(folder, name), paths):
        if os.path.exists(path) and output.samefile(path):
            raise InputError(f"{path} is an input, and the {name} would write over it; choose another --out")


def write_report(
    folder: Path, name: str, report: dict[str, Any], table: Table, picture: bytes | None
) -> dict[str, Any]:
    """Write the report as JSON, CSV, Markdown and LaTeX, and return what the JSON holds.

    If the files that are there hold other figures, they are copied first, and "earlier" says where to.
    """
    rows = report["rows"]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [[row.get(key) for key in columns] for row in rows]
    files = {
        f"{name}.csv": csv_bytes([columns, *lines] if rows else []),
        f"{name}.md": table.markdown().encode(),
        f"{name}.tex": table.latex().encode(),
    }
    if picture:
        files[_PICTURES[name]] = picture
    with FileLock(folder / f".{name}.lock"):
        present = _present(folder, name)
        if present and not _holds_only(folder / f"{name}.json", rows):
            report = report | {"earlier": _set_aside(folder, present)}
        files[f"{name}.json"] = json_bytes(report)
        write_atomically(folder, files)
        for path in present:
            if path.name not in files:  # a picture of other rows
                path.unlink()
    return report


def _holds_only(path: Path, rows: list[dict[str, Any]]) -> bool:
    """Whether this is a report whose rows are all among these."""
    try:
        return all(row in rows for row in json.loads(path.read_bytes())["rows"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _set_aside(folder: Path, paths: list[Path]) -> str:
    """Copy the files to a new folder, and return its path within `folder`."""
    places = (f"earlier/{count}" for count in itertools.count(1))
    place = next(one for one in places if not os.path.lexists(folder / one))
    make_writable_folder(folder / place)
    write_atomically(folder / place, {path.name: path.read_bytes() for path in paths})
    return place
