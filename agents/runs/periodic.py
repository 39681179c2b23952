"""The files of `checkpoint_every` and `eval_every`. An earlier one is never lost when a run is resumed."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from agents.runs.extras import Extras
from agents.runs.store import EVAL, EVAL_LOG, SAVED_MODELS, Store
from hyperplane_env.sources.readers.binary import read_arrays


class Evaluation(NamedTuple):
    """One row of evaluations.npz. All names but the first are those of SB3's `EvalCallback`."""

    steps: int
    timesteps: int
    results: list[float]
    """One figure for each episode. Higher is better."""
    ep_lengths: list[int]

    @property
    def mean(self) -> float:
        return float(np.mean(self.results))


class Snapshots(Protocol):
    """Saves and evaluates the model as it stands, without changing the course of its training.

    Each method may write in `folder`, which is empty and is removed afterwards.
    """

    best_name: str
    """The name of the file that holds the model with the best evaluation."""

    def save(self, folder: Path) -> Path:
        """Write the model, and return its file."""

    def evaluate(self, steps: int, folder: Path) -> Evaluation: ...


def read_evaluations(store: Store) -> list[Evaluation]:
    def decode(data: bytes) -> list[Evaluation]:
        arrays = read_arrays(data)
        columns = [arrays[name].tolist() for name in Evaluation._fields]
        return [Evaluation(*row) for row in zip(*columns, strict=True)]

    return store.read(EVAL_LOG, decode) if store.has(EVAL_LOG) else []


class PeriodicFiles:
    def __init__(self, store: Store, extras: Extras, snapshots: Snapshots, steps: int) -> None:
        """`steps` are those that the run has done already."""
        self._store = store
        self._extras = extras
        self._snapshots = snapshots
        self._steps = steps
        self._evaluations = read_evaluations(store) if extras.eval_every else []

    def advance_to(self, steps: int) -> None:
        """Write whatever has become due since the last call. One update may take several steps."""
        steps_before = self._steps
        self._steps = steps

        def is_due(period: int | None) -> bool:
            if not period:
                return False
            return steps // period > steps_before // period

        if is_due(self._extras.checkpoint_every):
            self._save_model()
        if is_due(self._extras.eval_every):
            self._evaluate()

    def _save_model(self) -> None:
        with self._store.drafting() as folder:
            draft = self._snapshots.save(folder)
            name = f"{SAVED_MODELS}/step_{self._steps}{draft.suffix}"
            self._set_aside(name)  # A run that was killed may go through this step for a second time.
            self._store.publish(draft, name)

    def _evaluate(self) -> None:
        store = self._store
        with store.drafting() as folder:
            evaluation = self._snapshots.evaluate(self._steps, folder)
        if all(evaluation.mean > earlier.mean for earlier in self._evaluations):
            self._save_best()
        self._evaluations.append(evaluation)
        columns: dict[str, Any] = {}
        for name in Evaluation._fields:
            columns[name] = [getattr(row, name) for row in self._evaluations]
        with store.drafting() as folder:
            draft = folder / Path(EVAL_LOG).name
            np.savez(draft, **columns)
            store.publish(draft, EVAL_LOG)

    def _save_best(self) -> None:
        name = f"{EVAL}/{self._snapshots.best_name}"
        with self._store.drafting() as folder:
            draft = self._snapshots.save(folder)
            if not self._evaluations:  # If the log was deleted, nothing says that the earlier model is worse.
                self._set_aside(name)
            self._store.publish(draft, name)

    def _set_aside(self, name: str) -> None:
        """Give an earlier file of this name the name of a copy."""
        store = self._store
        if store.has(name):
            store.publish(store.folder / name, store.name_for_copy(name))
