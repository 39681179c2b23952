"""A run of `train`: its budget, its validation, the best policy so far, and its checkpoints."""

import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from agents.rounding.tracking import Diverged
from agents.runs.archive import read_tree, write_tree
from agents.runs.errors import RunError, RunInterrupted, as_run_errors
from agents.runs.store import CHECKPOINT, CURVE, FIGURE, RESULT, Store
from agents.training.learner import Learner, policy_score
from agents.training.result import TrainResult
from agents.training.settings import WalkSettings
from agents.training.split import Split
from agents.training.stored_graphs import names_of
from hyperplane_env import NodePolicy
from hyperplane_env.policies.file import POLICY, policy_bytes
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.files import Content, json_bytes
from hyperplane_env.support.progress import Watch
from hyperplane_env.support.signals import interruptible
from hyperplane_env.support.text import csv_bytes, percent
from hyperplane_env.support.threads import limit_threads

_VALIDATIONS = 30  # in a run, at most, which is enough to draw its curve
_CHECKPOINT_SECONDS = 2.0  # of training between checkpoints, at least
_OVERHEAD = 0.05  # validating and saving may each take this share of the time


@dataclass
class _State:
    """The content of a checkpoint."""

    steps: int = 0
    seconds: float = 0.0
    curve: list[list[float]] = field(default_factory=list)
    best: dict[str, np.ndarray] = field(default_factory=dict)
    """The weights with the highest score in `curve`."""
    learner: dict[str, Any] | None = None
    trained_on_validation: bool = False
    """As in `Split`."""


class TrainingRun:
    """It is the learner's `Progress`."""

    def __init__(
        self, split: Split, settings: WalkSettings, learner: Learner, store: Store | None, watch: Watch
    ) -> None:
        self._split = split
        self._settings = settings
        self._learner = learner
        self._store = store
        self._watch = watch
        self._state = _State()
        self._policy: NodePolicy | None = None  # the export of the best weights
        self._heed: Callable[[], None] = lambda: None
        self._began = time.monotonic()
        self._next_validation = self._next_checkpoint = 0.0  # in seconds of training

    @property
    def steps(self) -> int:
        return self._state.steps

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def done(self) -> float:
        settings = self._settings
        return self.steps / settings.steps if settings.steps else self._seconds / (settings.seconds or 1)

    def pulse(self) -> None:
        self._heed()

    def reached(self, steps: int) -> float | None:
        state = self._state
        budget = self._settings.steps
        learned = self._learner.state()
        if learned is None:
            raise Diverged
        before = state.steps
        state.steps = steps
        state.seconds = self._seconds
        state.learner = learned
        # Under a budget of steps the clock must not decide what is validated, so that runs repeat.
        due = state.seconds >= self._next_validation
        if budget:
            due = _VALIDATIONS * steps // budget > _VALIDATIONS * before // budget
        score = self._validate() if due else None
        if self._store and state.seconds >= self._next_checkpoint:
            began = self._seconds
            self._store.write(self.files())
            pause = max(_CHECKPOINT_SECONDS, (self._seconds - began) / _OVERHEAD)
            self._next_checkpoint = self._seconds + pause
        best = max(score for _, _, score in state.curve)
        scored = "best score" if self._learner.exact else "best score before imitation"
        self._watch(f"Training ({self._settings.algo})", min(self.done, 1), f"{scored} {percent(best)}")
        self._heed()
        return score

    def _validate(self) -> float:
        state = self._state
        began = self._seconds
        score = self._learner.score(self._split.validation_graphs, self._settings.validation_horizon)
        if all(score > earlier for _, _, earlier in state.curve):
            state.best = self._learner.weights()
            self._policy = None
        state.curve.append([state.steps, state.seconds, score])
        pause = max((self._settings.seconds or 0) / _VALIDATIONS, (self._seconds - began) / _OVERHEAD)
        self._next_validation = state.seconds + pause
        return score

    def prepare(self) -> None:
        """Validate the first weights. This is before the clock starts, since it may compile the kernel."""
        self._watch("Validating the untrained policy", None, None)
        with limit_threads(self._settings.threads), one_blas_thread():
            self._validate()
        self._state.learner = self._learner.state()
        self._next_validation = 0.0

    def reopen(self, store: Store) -> None:
        def decode(data: bytes) -> _State:
            state = _State(**read_tree(data))
            try:
                self._learner.load_weights(state.best)
                self._learner.restore(state.learner or {})
            except RuntimeError as error:  # from torch
                raise ValueError(f"its weights do not fit the run's network: {error}") from None
            return state

        self._state = store.read(CHECKPOINT, decode)
        self._split.trained_on_validation |= self._state.trained_on_validation

    def _best_policy(self) -> NodePolicy:
        self._policy = self._policy or self._learner.export(self._state.best)
        return self._policy

    def policy_file(self) -> bytes:
        return policy_bytes(self._best_policy())

    def files(self) -> dict[str, Content]:
        """The checkpoint, and what is written with it."""
        self._state.trained_on_validation = self._split.trained_on_validation
        return {
            POLICY: self.policy_file(),
            CURVE: csv_bytes([("step", "seconds", "score"), *self._state.curve]),
            CHECKPOINT: partial(write_tree, tree=vars(self._state)),
        }

    def execute(self) -> TrainResult:
        """Train for the rest of the budget. Whatever ends that early, the best policy is saved first."""
        self._began = time.monotonic() - self._state.seconds
        with limit_threads(self._settings.threads), one_blas_thread():
            try:
                with as_run_errors(), interruptible(wait=True) as self._heed:
                    status = self._train()
            except BaseException as stop:
                result = self._result("interrupted" if isinstance(stop, KeyboardInterrupt) else "failed")
                if isinstance(stop, RunError | RunInterrupted):
                    stop.result = result
                with contextlib.suppress(RunError):
                    self._report(result)
                raise
            result = self._result(status)
        try:
            self._report(result)
        except RunError as error:
            error.result = result
            raise
        if status == "diverged":
            message = f"the policy diverged after step {self.steps}, and the best one before that is kept"
            warnings.warn(f"{message}; try a smaller --learning-rate", RuntimeWarning, stacklevel=3)
        return result

    def _train(self) -> str:
        state = self._state
        try:
            if self.done < 1:
                self._learner.train(self)
                state.seconds = self._seconds
            if state.curve[-1][0] < state.steps:
                self._validate()
        except Diverged:
            return "diverged"
        return "finished"

    def _result(self, status: str) -> TrainResult:
        state = self._state
        settings = self._settings
        graphs = self._split.validation_graphs
        policy = self._best_policy()
        curve = np.array(state.curve)
        score = float(curve[:, 2].max())
        if not self._learner.exact:
            score = policy_score(policy, graphs, settings.validation_horizon, settings.start)
        self._learner.load_weights(state.best)
        return TrainResult(
            policy=policy,
            score=score,
            status=status,
            steps=state.steps,
            seconds=state.seconds,
            curve=curve,
            distilled=not self._learner.exact,
            validation={"graphs": len(graphs), "held_out": self._split.is_held_out},
            graphs=names_of(self._split.graphs),
            settings=settings.plain(),
            model=self._learner.model,
        )

    def _report(self, result: TrainResult) -> None:
        if self._store:
            self._store.write(self.files() | {RESULT: json_bytes(result.to_dict())})
            from agents.reports.figures import training_figure

            self._store.write({FIGURE: training_figure(result.curve, result.to_dict())})
