"""A cell is one run of a study. Finished cells are kept on disk, under a digest of what decides them."""

import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from agents.rounding.pipeline import Run
from agents.rounding.result import NEWEST_VERSION
from agents.rounding.settings import Settings
from agents.studies.keys import Keys, keys_of
from agents.studies.policy_cells import PolicyCell
from hyperplane_env import InputError
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.subject import Subject
from hyperplane_env.solver.table import subject_of
from hyperplane_env.support.files import write_atomically
from hyperplane_env.support.paths import path_of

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
    graph_name: str | None = None
    """The problem's name in the comparison, if that is not its own."""

    def subject(self) -> Subject:
        return subject_of(self.problem, self.settings.maximize)

    @property
    def reusable(self) -> bool:
        """Whether a later comparison could tell that it has this very cell.

        A class or a function is known by its import path, so two that have none may look alike. What a
        callback did is not in the record.
        """
        try:
            self.settings.plain(strict=True)
        except InputError:
            return False
        if self.callback is not None:
            return False
        if self.algorithm is None or path_of(self.algorithm):
            return True
        # The class has no path of its own, but the user may have named it by one.
        return self.settings.algo != f"{self.algorithm.__module__}:{self.algorithm.__qualname__}"

    @cached_property
    def keys(self) -> Keys:
        choices: list[Any] = [replace(self.settings, threads=None).in_oldest_form()]
        if not self.reusable:
            choices.append(self.name)
        return keys_of(self.subject(), choices)

    @property
    def key(self) -> str:
        return self.keys.own

    @property
    def graph(self) -> str:
        return self.graph_name or self.problem.name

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
        best = run.state.agent.best
        if best.sides is None or run.subject.is_penalised(best.sides):
            return {"error": "the agent found no feasible assignment"}
        steps = np.unique(np.linspace(1, len(result.curve), _CURVE_POINTS).round().astype(int))
        average, top = result.curve.T
        sign = run.subject.sign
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
    if not cell.reusable:
        return None
    return _read_record(folder / f"{cell.key}.json") or _read_record(folder / f"{cell.keys.cut_form}.json")


def _read_record(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
        _ = (record["agent"]["best"], record["curve"]["best"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > NEWEST_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hyperplane-rounding to read it")
    return record


def write_cell(folder: Path, cell: AnyCell, record: dict[str, Any]) -> None:
    if cell.reusable:
        write_atomically(folder, {f"{cell.key}.json": json.dumps(record).encode()}, shared=True)
