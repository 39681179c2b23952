"""Answers on disk: written as they improve, and read back as starts."""

import csv
import io
import json
import time
from pathlib import Path
from typing import Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import FORMAT_VERSION, Solution
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.files import json_bytes, make_writable_folder, write_atomically
from hyperplane_env.support.text import label_texts


class AnswerFile:
    """JSON, or just the assignment if the name ends in .csv."""

    def __init__(self, path: Path, problem: Problem) -> None:
        if path.is_dir():
            raise InputError(f"--out must name a file, but {path} is a folder")
        if path.exists() and not path.is_file():
            raise InputError(f"--out must name a plain file, unlike {path}; --json prints the answer")
        self._path, self._problem, self._rested = path.resolve(), problem, 0.0
        make_writable_folder(self._path.parent)

    @property
    def ready(self) -> bool:
        """False for a while after each write, so that writing takes little of the time."""
        return time.monotonic() >= self._rested

    def write(self, solution: Solution) -> None:
        began = time.monotonic()
        if self._path.suffix.lower() == ".csv":
            if not solution.feasible:
                return
            content = self._problem.csv(solution._found[0][1])
        else:
            content = json_bytes(solution.to_dict())
        write_atomically(self._path.parent, {self._path.name: content})
        self._rested = time.monotonic() + max(0.25, 3 * (time.monotonic() - began))


def read_starts(path: Path, problem: Problem) -> list[dict[Any, Any]]:
    """The assignments of an answer file, or of a run's partition.csv or result.json."""
    try:
        text = decode(path.read_bytes(), None, path.name)
        listed = _from_json(json.loads(text)) if text.lstrip().startswith("{") else [_from_csv(text)]
        labels = dict(zip(label_texts(problem.labels), problem.labels, strict=True))
        # A spreadsheet may have written the label 7 as 7.0.
        spare = {f"{label}.0": label for label in problem.labels if isinstance(label, int)}
        labels = spare | labels
        return [{labels.get(name, name): value for name, value in one.items()} for one in listed]
    except OSError as error:
        raise InputError(f"--start {path} cannot be read ({error.strerror})") from None
    except (ValueError, csv.Error, AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"--start {path} is neither an answer of --out nor a run's partition.csv: {error}"
        ) from None


def _from_json(saved: dict[str, Any]) -> list[dict[str, Any]]:
    if "alternatives" in saved and "format_version" in saved:
        if saved["format_version"] > FORMAT_VERSION:
            raise ValueError(f"it has format version {saved['format_version']}; upgrade hyperplane-rounding")
        return [one["assignment"] for one in saved["alternatives"]]
    if isinstance(saved.get("partition"), dict):
        return [saved["problem"]["assignment"] if saved.get("problem") else saved["partition"]]
    return [saved["assignment"] if isinstance(saved.get("assignment"), dict) else saved]


def _from_csv(text: str) -> dict[str, float]:
    lines = [line for line in text.split("\n") if line.strip(" ,;\t")]
    delimiter = max(",;\t", key=lambda mark: sum(mark in line for line in lines))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    values: dict[str, float] = {}
    for at, row in enumerate(row for row in reader if "".join(row).strip()):
        try:
            name, value = row[0].removeprefix("'"), float(row[1].replace(",", "."))
        except (ValueError, IndexError):
            if not at:  # the header
                continue
            raise ValueError(f"line {reader.line_num} is not a label and a value") from None
        if values.setdefault(name, value) != value:
            raise ValueError(f"line {reader.line_num} gives {name!r} a second value")
    return values
