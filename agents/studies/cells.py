"""A cell is one run of a study. Finished cells are kept on disk, under a digest of what decides them."""

import hashlib
import json
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from agents.runs.pipeline import Run
from agents.runs.result import NEWEST_VERSION
from agents.runs.subjects import subject_of
from agents.settings.resolved import Settings
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.files import write_atomically

_CURVE_POINTS = 2000
_one_at_a_time = threading.Lock()  # SB3 draws from the process's global random generators


@dataclass(frozen=True, eq=False)
class Cell:
    """It carries its graph, so a worker needs no file."""

    problem: Problem
    settings: Settings
    algorithm: type | None = None

    @cached_property
    def key(self) -> str:
        decisive = replace(self.settings, threads=None).in_oldest_form()
        try:
            described = json.dumps([subject_of(self.problem, self.settings).key, decisive], sort_keys=True)
        except TypeError as error:
            raise InputError(f"a comparison needs settings that JSON can hold ({error})") from None
        return hashlib.sha256(described.encode()).hexdigest()[:24]


def run_cell(cell: Cell) -> dict[str, Any]:
    """The run's result with its curve, or `{"error": message}`.

    A cell gets one thread unless its settings say otherwise, so its result is the same wherever it runs.
    """
    try:
        with _one_at_a_time:
            run = Run(cell.problem, replace(cell.settings, threads=cell.settings.threads or 1))
            run.prepare(cell.algorithm)
            result = run.execute()
            if run.state.agent.best.cut is None:
                return {"error": "the agent found no feasible assignment"}
    except (Exception, SystemExit) as error:
        return {"error": f"{type(error).__name__}: {error}"}
    steps = np.unique(np.linspace(1, len(result.curve), _CURVE_POINTS).round().astype(int))
    average, top = result.curve.T
    curve = {
        "avg": average,
        "max": top,
        "best": run.subject.sign * np.fmax.accumulate(run.subject.sign * top),
    }
    points = {name: values[steps - 1].tolist() for name, values in curve.items()}
    return result.to_dict() | {"curve": {"step": steps.tolist(), **points}}


def read_cell(folder: Path, cell: Cell) -> dict[str, Any] | None:
    """A finished cell's record; None if it is missing or damaged, and so has to run."""
    path = folder / f"{cell.key}.json"
    try:
        record = json.loads(path.read_bytes())
        version, _ = int(record["format_version"]), (record["agent"]["best"], record["curve"]["best"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > NEWEST_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hyperplane-rounding to read it")
    return record


def write_cell(folder: Path, cell: Cell, record: dict[str, Any]) -> None:
    write_atomically(folder, {f"{cell.key}.json": json.dumps(record).encode()})
