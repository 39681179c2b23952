"""The driver of every run: starting and resuming it, its signals, threads and checkpoints, and its report.

A kind of run is a subclass of `Run`, and supplies only its own work, state, result and files.
"""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from agents.runs.claims import check_out, check_periodic_files, new_run
from agents.runs.errors import RunError, RunInterrupted, as_run_errors
from agents.runs.extras import Extras
from agents.runs.periodic import PeriodicFiles, Snapshots
from agents.runs.settings import ModelSettings
from agents.runs.store import FIGURE, RESULT, RUN, TENSORBOARD, Folder, Store, heading
from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.files import Content, json_bytes
from hyperplane_env.support.progress import Watch, progress_display
from hyperplane_env.support.signals import interruptible
from hyperplane_env.support.threads import limit_threads

# Checkpoints are taken between updates, so that a resumed run repeats the unbroken one exactly.
_CHECKPOINT_SECONDS = 2.0  # the least time between two checkpoints
_CHECKPOINT_PATIENCE = 1.5  # the seconds that a checkpoint waits for the end of an update
_SIGNAL_PATIENCE = 1.0  # the seconds into an update for which a signal still waits for its end


class Reportable(Protocol):
    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""


SettingsT = TypeVar("SettingsT", bound=ModelSettings)
ResultT = TypeVar("ResultT", bound=Reportable)


def unwatched(stage: str, done: float | None, best: float | str | None) -> None:
    """The `Watch` of a run that shows no progress."""


def check_start(
    kind: str,
    settings: ModelSettings,
    extras: Extras,
    out: Folder | None,
    overwrite: bool,
    inputs: Iterable[object],
) -> None:
    """Refuse a new run that could not go well, before any large file is read.

    `inputs` are the arguments of the run that may be paths.
    """
    _check_setup(settings, extras, is_stored=out is not None)
    if out is not None:
        check_out(Store(out), kind, overwrite, inputs)
        check_periodic_files(Store(out), extras.periods)


def _check_setup(settings: ModelSettings, extras: Extras, is_stored: bool) -> None:
    settings.plain(strict=is_stored)
    if settings.device == "cuda":
        resolve_device("cuda")
    extras.check(settings, is_stored)


@contextlib.contextmanager
def restoring_checkpoint() -> Iterator[None]:
    """Name the cause if an algorithm cannot take the state that a checkpoint holds."""
    try:
        yield
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the checkpoint does not fit the run's settings: {error}") from error


class Run(ABC, Generic[SettingsT, ResultT]):
    kind: ClassVar[str]
    """The name that run.json stores."""
    resumes_without_checkpoint: ClassVar[bool]
    """Whether run.json and the problem say how the run starts. It is then stored before it is prepared."""
    most_checkpoint_share: ClassVar[float] = 1.0
    """The most time that checkpoints may take, as a share of the time between them."""

    def __init__(self, env: str, settings: SettingsT, extras: Extras, watch: Watch) -> None:
        self.env = env
        self.settings = settings
        self.extras = extras
        self.watch = watch
        self.store: Store | None = None
        self._periodic_files: PeriodicFiles | None = None
        self._raise_held_signal: Callable[[], None] = lambda: None
        self._checkpoint_due = 0.0
        self._last_settled = 0.0

    # Each kind of run supplies these.

    @classmethod
    @abstractmethod
    def stored_settings(cls, store: Store) -> SettingsT:
        """Read the settings in run.json. This imports nothing that they name."""

    @classmethod
    @abstractmethod
    def reopen(
        cls, store: Store, settings: SettingsT, inputs: Mapping[str, Any], extras: Extras, watch: Watch
    ) -> Self:
        """Read a stored run, as of its last checkpoint. `inputs` are what the user gave of its problem."""

    @property
    @abstractmethod
    def steps(self) -> int:
        """The steps of training that are done."""

    @abstractmethod
    def result(self, status: str) -> ResultT | None:
        """The result so far, or None if nothing has been found."""

    @abstractmethod
    def _set_up(self) -> None:
        """Build the algorithm, and give it its first weights or those of the checkpoint."""

    @abstractmethod
    def _work(self) -> str:
        """Do whatever the state still lacks, calling `pulse` often. Return the result's status."""

    @abstractmethod
    def _snapshots(self) -> Snapshots:
        """What `checkpoint_every` and `eval_every` use. It is asked for after `_set_up`."""

    @abstractmethod
    def _description(self) -> dict[str, Any]:
        """This kind's own entries of run.json."""

    @abstractmethod
    def _first_files(self) -> dict[str, Content]:
        """The files that a new run begins with, run.json among them, in the order of writing."""

    @abstractmethod
    def _restart_files(self) -> dict[str, Content]:
        """The files, other than run.json, that change when the run is resumed."""

    @abstractmethod
    def _write_checkpoint(self, store: Store) -> None: ...

    @abstractmethod
    def answer_file(self) -> bytes | None:
        """The content of the file that holds the best answer so far, if there is one."""

    @abstractmethod
    def _report_files(self) -> dict[str, Content]:
        """The files that are written together with result.json."""

    @abstractmethod
    def _figure(self, result: ResultT, status: str) -> bytes | None:
        """The content of figure.png, if there is to be one."""

    def _take_new_budget(self) -> None:
        """Forget whatever ended training, since the run is resumed with a budget."""

    # The rest is the same for every kind.

    def start(self, out: Folder | None = None, overwrite: bool = False) -> ResultT:
        """Take a new run from its start to its end. Without `out`, nothing is written."""
        if out is None:
            self.prepare()
            return self._execute()
        with new_run(Store(out), self.kind, overwrite) as store:
            self.store = store
            if self.resumes_without_checkpoint:
                store.write(self._first_files())
                self.prepare()
            else:
                self.prepare()
                store.write(self._first_files())
            return self._execute()

    @classmethod
    def resume(
        cls,
        store: Store,
        options: Mapping[str, Any],
        inputs: Mapping[str, Any],
        extras: Extras,
        progress: bool,
    ) -> ResultT:
        """Take the run in a claimed store to its end, under its settings as `options` change them."""
        stored = cls.stored_settings(store)
        given = stored.given(options)
        settings = stored.changed(given)
        extras = extras.resumed(store)
        _check_setup(settings, extras, is_stored=True)
        check_periodic_files(store, extras.periods)
        with progress_display(progress) as watch:
            run = cls.reopen(store, settings, inputs, extras, watch)
            run.store = store
            # An update may end past the budget, so a budget that has not changed is never too small.
            if settings.steps and settings.steps < run.steps and settings.steps != stored.steps:
                raise InputError(f"the run has done {run.steps} steps; --steps is the new total")
            if given.keys() & settings.BUDGETS:
                run._take_new_budget()
            run.prepare()
            store.write_restart(run._restart_files() | {RUN: run._run_json()}, run.answer_file())
            return run._execute()

    def prepare(self) -> None:
        """Do all that comes before training. Nothing is written."""
        with limit_threads(self.settings.threads), as_run_errors():
            self._set_up()
            if self.store and any(self.extras.periods.values()):
                self._periodic_files = PeriodicFiles(self.store, self.extras, self._snapshots(), self.steps)

    def pulse(self, stage: str, done: float | None, best: float | str | None, settled: bool) -> None:
        """Show progress, save if it is time, and heed signals. `settled`: no sample awaits an update."""
        self.watch(stage, done, best)
        if self._periodic_files:
            self._periodic_files.advance_to(self.steps)
        now = time.monotonic()
        if settled:
            self._last_settled = now
        patience = 0.0 if settled else _CHECKPOINT_PATIENCE
        if now >= self._checkpoint_due + patience:
            self.save()
        if settled or now - self._last_settled >= _SIGNAL_PATIENCE:
            self.heed_signals()

    def heed_signals(self) -> None:
        """Raise if Ctrl-C or SIGTERM has come."""
        self._raise_held_signal()

    def save(self) -> None:
        """Take a checkpoint, if the run is stored."""
        began = time.monotonic()
        if self.store:
            self._write_checkpoint(self.store)
        duration = time.monotonic() - began
        self._checkpoint_due = began + max(_CHECKPOINT_SECONDS, duration / self.most_checkpoint_share)

    @property
    def _log_folder(self) -> Path | None:
        if self.store and self.extras.tensorboard:
            return self.store.folder / TENSORBOARD
        return None

    def _run_json(self) -> bytes:
        record = heading(self.kind, self.env) | self._description() | self.extras.description()
        record["settings"] = self.settings.plain(strict=True)
        try:
            return json_bytes(record)
        except (TypeError, ValueError) as error:
            raise InputError(f"a run that is saved needs settings that JSON can hold ({error})") from None

    def _execute(self) -> ResultT:
        """Work and report. Whatever ends the work early, what was found is saved and reported first."""
        with limit_threads(self.settings.threads), one_blas_thread():
            try:
                status = self._work_and_save()
            except BaseException as stop:
                self._report_early_end(stop)
                raise
            result = self.result(status)
            assert result is not None
            try:
                with as_run_errors():
                    self._report(result, status)
            except (RunError, RunInterrupted) as stop:
                stop.result = result
                raise
        return result

    def _work_and_save(self) -> str:
        self._last_settled = time.monotonic()
        self._checkpoint_due = self._last_settled + _CHECKPOINT_SECONDS
        with as_run_errors(), interruptible(wait=True) as self._raise_held_signal:
            try:
                status = self._work()
            finally:
                self.save()
            self.heed_signals()
        return status

    def _report_early_end(self, stop: BaseException) -> None:
        status = "interrupted" if isinstance(stop, KeyboardInterrupt) else "failed"
        result = self.result(status)
        if isinstance(stop, RunError | RunInterrupted):
            stop.result = result
        if result is not None:
            with contextlib.suppress(RunError):  # The first error is the one to tell of.
                self._report(result, status)

    def _report(self, result: ResultT, status: str) -> None:
        if not self.store:
            return
        self.store.write(self._report_files() | {RESULT: json_bytes(result.to_dict())})
        self.watch("Drawing the figure", None, None)
        figure = self._figure(result, status)
        if figure is not None:
            self.store.write({FIGURE: figure})
