"""Reading the file of --start."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import FORMAT_VERSION
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.text import label_texts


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
