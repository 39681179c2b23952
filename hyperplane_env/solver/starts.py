"""Reading the file of --start."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import FORMAT_VERSION
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.sources.side_files import file_bytes, naming_file, places_by_text, read_values
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.text import label_texts

# An opening brace, after any byte-order mark, white space, or the zero bytes of UTF-16.
_JSON_START = re.compile(rb"[\xef\xbb\xbf\xfe\xff\x00\s]*\{")


def read_starts(path: Path, problem: Problem, reading: ReadOptions | None = None) -> list[dict[Any, Any]]:
    """The assignments of an answer file, of a run's partition.csv or result.json, or of a user's table."""
    with naming_file("--start", path):
        data = file_bytes(path)
        if own := _from_own_csv(data, problem):
            return [own]
        if not _JSON_START.match(data):
            values = read_values(data, problem, reading or ReadOptions(), problem.value_noun)
            return [dict(zip(problem.labels, values, strict=True))]
        labels = {name: problem.labels[place] for name, place in places_by_text(problem.labels).items()}
        text = decode(data)  # JSON is Unicode, whatever the encoding of the user's tables is
        try:
            listed = _from_json(json.loads(text))
            return [{labels.get(name, name): value for name, value in one.items()} for one in listed]
        except (ValueError, AttributeError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"it is neither an answer of --out nor a run's result.json: {error}") from None


def _from_json(saved: dict[str, Any]) -> list[dict[str, Any]]:
    """The assignments of an answer file, of a run's result.json, or of an object that the user wrote."""
    if "alternatives" in saved and "format_version" in saved:
        if saved["format_version"] > FORMAT_VERSION:
            raise ValueError(f"it has format version {saved['format_version']}; upgrade hyperplane-rounding")
        return [one["assignment"] for one in saved["alternatives"]]
    if isinstance(saved.get("partition"), dict):
        return [saved["problem"]["assignment"] if saved.get("problem") else saved["partition"]]
    if isinstance(saved.get("assignment"), dict):
        return [saved["assignment"]]
    return [saved]


def _from_own_csv(data: bytes, problem: Problem) -> dict[Any, float] | None:
    """The assignment, if this is a CSV file as `Problem.csv` writes it.

    That is always UTF-8 with decimal points, so the reading options, which describe the user's own
    files, must not be applied to it.
    """
    try:
        header, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
        values = {name.removeprefix("'"): float(value) for name, value in rows}
    except (ValueError, csv.Error):
        return None
    texts = label_texts(problem.labels)
    if tuple(header) != problem.nouns or len(rows) != len(texts) or values.keys() != set(texts):
        return None
    return {label: values[text] for label, text in zip(problem.labels, texts, strict=True)}
