"""A cell is one run of a study. Finished cells are kept on disk, under a digest of what decides them."""

import hashlib
import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from agents.runs.pipeline import Run
from agents.runs.result import NEWEST_VERSION
from agents.settings.resolved import Settings
from agents.studies.policy_cells import PolicyCell
from hyperplane_env import InputError
from hyperplane_env.toolkit import Problem, subject_of, write_atomically

_CURVE_POINTS = 2000  # points of a learning curve that a cell keeps, which is enough to draw it
_one_at_a_time = threading.Lock()  # SB3 draws from the process's global random generators


@dataclass(frozen=True, eq=False)
class Cell:
    """One run of a study. It carries its problem, so a worker needs no file."""

    problem: Problem
    settings: Settings
    algorithm: type | None = None
    callback: Any = None
    variant: str | None = None
    """The cell's name in the comparison, if that is not its algorithm's."""

    @cached_property
    def key(self) -> str:
        decisive = replace(self.settings, threads=None).in_oldest_form()
        about = [subject_of(self.problem, self.settings.maximize).key, decisive]
        callbacks = [] if self.callback is None else [id(self.callback)]
        described = json.dumps([*about, *callbacks], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:24]

    @property
    def name(self) -> str:
        return self.variant or self.settings.algo

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def threads(self) -> int:
        """One, unless the settings say otherwise, so that the result is the same wherever it runs."""
        return self.settings.threads or 1

    def run(self) -> dict[str, Any]:
        """The run's result, with its curve."""
        with _one_at_a_time:
            run = Run(self.problem, replace(self.settings, threads=self.threads))
            for callback in _callback_objects(self.callback):
                vars(callback).update(getattr(callback, "_as_given", {}))
            run.prepare(self.algorithm, self.callback)
            result = run.execute()
        if run.state.agent.best.cut is None:
            return {"error": "the agent found no feasible assignment"}
        steps = np.unique(np.linspace(1, len(result.curve), _CURVE_POINTS).round().astype(int))
        (average, top), sign = result.curve.T, run.subject.sign
        curve = {"avg": average, "max": top, "best": sign * np.fmax.accumulate(sign * top)}
        points = {name: values[steps - 1].tolist() for name, values in curve.items()}
        return result.to_dict() | {"curve": {"step": steps.tolist(), **points}}


AnyCell = Cell | PolicyCell


def _callback_objects(given: Any) -> list[Any]:
    """SB3's callback objects, with those that they hold."""
    if isinstance(given, list | tuple):
        return [found for one in given for found in _callback_objects(one)]
    inner = [getattr(given, "callbacks", []), getattr(given, "callback", None)]
    return [given, *_callback_objects(inner)] if hasattr(given, "n_calls") else []


@contextmanager
def callbacks_as_given(callbacks: Iterable[Any]) -> Iterator[None]:
    """Within this, each cell finds a callback's attributes as they are now, so its counters start afresh."""
    for callback in (objects := _callback_objects(list(callbacks))):
        callback._as_given = {name: value for name, value in vars(callback).items() if name != "_as_given"}
    try:
        yield
    finally:
        for callback in objects:
            vars(callback).pop("_as_given", None)


def run_cell(cell: AnyCell) -> dict[str, Any]:
    """The cell's record, or `{"error": message}`."""
    try:
        return cell.run()
    except (Exception, SystemExit) as error:
        return {"error": f"{type(error).__name__}: {error}"}


def read_cell(folder: Path, cell: AnyCell) -> dict[str, Any] | None:
    """A finished cell's record; None if it is missing or damaged, and so has to run."""
    if cell.callback is not None:  # what a callback did is not in the record
        return None
    path = folder / f"{cell.key}.json"
    try:
        record = json.loads(path.read_bytes())
        version, _ = int(record["format_version"]), (record["agent"]["best"], record["curve"]["best"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > NEWEST_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hyperplane-rounding to read it")
    return record


def write_cell(folder: Path, cell: AnyCell, record: dict[str, Any]) -> None:
    if cell.callback is None:
        write_atomically(folder, {f"{cell.key}.json": json.dumps(record).encode()})
