"""A run of `train`, in any environment: its budget, its validation and its best policy so far."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from agents.runs.driver import Run, restoring_checkpoint
from agents.runs.errors import Diverged
from agents.runs.extras import Extras
from agents.runs.periodic import Snapshots
from agents.runs.store import CHECKPOINT, CURVE, PROBLEM, RUN, TRAIN, Store, tree_file
from agents.training.environments import ENVIRONMENTS, environment_named
from agents.training.result import TrainResult
from agents.training.settings import TrainSettings
from agents.training.snapshots import PolicySnapshots
from agents.training.split import Split
from agents.training.stored_graphs import names_of, read_split, split_tree
from agents.training.trainer import Trainer, Weights
from hyperplane_env import InputError
from hyperplane_env.policies.file import POLICY, policy_bytes
from hyperplane_env.policies.policy import Policy
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.files import Content
from hyperplane_env.support.progress import Watch
from hyperplane_env.support.text import csv_bytes, percent

_VALIDATIONS = 30  # in a run, at most, which is enough to draw its curve
_OVERHEAD = 0.05  # validating and saving may each take this share of the time


class _Validation(NamedTuple):
    """One point of the curve."""

    step: int
    seconds: float
    validation_score: float


class FirstWeights(NamedTuple):
    weights: Weights
    source: object
    """What the user gave as `init_from`."""


@dataclass
class _State:
    """The content of a checkpoint."""

    steps: int = 0
    seconds: float = 0.0
    curve: list[_Validation] = field(default_factory=list)
    best: Weights = field(default_factory=dict)
    """The weights with the highest validation score in `curve`."""
    learner: dict[str, Any] | None = None
    """The trainer's state after its last update."""
    trained_on_validation: bool = False
    """As in `Split`."""

    def to_tree(self) -> dict[str, Any]:
        return vars(self) | {"curve": [list(point) for point in self.curve]}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        entries: dict[str, Any] = tree | {"curve": [_Validation(*point) for point in tree["curve"]]}
        return cls(**entries)

    @property
    def best_validation_score(self) -> float:
        return max(point.validation_score for point in self.curve)


def stored_env(store: Store) -> str:
    """The name of the environment of a stored run of `train`."""
    return store.read_record(lambda record: record["env"])


class TrainingRun(Run[TrainSettings, TrainResult]):
    """A run of `train`. Its trainer reports to it through the protocol `Progress`."""

    kind = TRAIN
    resumes_without_checkpoint = False  # Only the checkpoint has the weights of `init_from`.
    most_checkpoint_share = _OVERHEAD  # Saving may have to train an imitation of the network.

    _trainer: Trainer

    def __init__(
        self,
        env: str,
        split: Split,
        settings: TrainSettings,
        extras: Extras,
        watch: Watch,
        first_weights: FirstWeights | None = None,
    ) -> None:
        super().__init__(env, settings, extras, watch)
        self._environment = ENVIRONMENTS[env]
        self._environment.check_fits(split, settings)
        self._split = split
        self._first_weights = first_weights
        self._state = _State()
        self._exported_best: Policy | None = None
        self._graphs_were_given_again = False
        self._began = time.monotonic()
        self._next_validation = 0.0  # in seconds of training

    # Opening a stored run, and preparing.

    @classmethod
    def stored_settings(cls, store: Store) -> TrainSettings:
        def decode(record: dict[str, Any]) -> TrainSettings:
            return environment_named(record["env"]).settings(**record["settings"])

        return store.read_record(decode)

    @classmethod
    def reopen(
        cls, store: Store, settings: TrainSettings, inputs: Mapping[str, Any], extras: Extras, watch: Watch
    ) -> Self:
        """The inputs are "env", "graphs", "validation" and the reading options."""
        env = stored_env(store)
        if inputs.get("env") not in (None, env):
            raise InputError("a resumed run keeps its env")
        split = read_split(store, ENVIRONMENTS[env].graph_class, settings.maximize, inputs)
        run = cls(env, split, settings, extras, watch)
        run._graphs_were_given_again = any(value is not None for value in inputs.values())
        if store.has(CHECKPOINT):
            run._state = store.read_tree(CHECKPOINT, _State.from_tree)
            split.trained_on_validation |= run._state.trained_on_validation
        return run

    def _set_up(self) -> None:
        graphs = self._split.training
        self._trainer = self._environment.make_trainer(graphs, self.settings, self.extras, self._log_folder)
        if self._state.curve:
            with restoring_checkpoint():
                self._trainer.load_weights(self._state.best)  # This checks that they fit too.
                self._trainer.restore(self._state.learner or {})
            return
        if self._first_weights:
            try:
                self._trainer.load_weights(self._first_weights.weights)
            except RuntimeError:
                source = self._first_weights.source
                raise InputError(f"the weights in {source} do not fit this run's network") from None
        # This is before the clock starts, since it may compile the kernel.
        self.watch("Validating the untrained policy", None, None)
        with one_blas_thread():
            self._validate()
        self._state.learner = self._trainer.state()
        self._next_validation = 0.0

    def _snapshots(self) -> Snapshots:
        graphs = self._split.validation_graphs
        if not self.settings.uses_sb3:
            return PolicySnapshots(self._trainer, graphs, self.settings.validation_horizon)
        from agents.training.sb3_trainer import SB3Trainer

        assert isinstance(self._trainer, SB3Trainer)
        return self._trainer.snapshots(graphs, evaluates=bool(self.extras.eval_every))

    # Training.

    @property
    def steps(self) -> int:
        return self._state.steps

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def budget_spent(self) -> float:
        if self.settings.steps:
            return self.steps / self.settings.steps
        assert self.settings.seconds
        return self._seconds / self.settings.seconds

    def _work(self) -> str:
        state = self._state
        self._began = time.monotonic() - state.seconds
        try:
            if self.budget_spent < 1:
                self._train()
                state.seconds = self._seconds
            if state.curve[-1].step < state.steps:
                self._validate()
        except Diverged:
            return "diverged"
        return "finished"

    def _train(self) -> None:
        """An SB3 model calls the user's callbacks itself."""
        if self.settings.uses_sb3 or not self.extras.callback:
            self._trainer.train(self)
            return
        from agents.training.generations import CallingProgress

        def best_score() -> float:
            return self._state.best_validation_score

        CallingProgress(self, self._trainer, self.extras.callback, best_score).train()

    def finish_step(self, steps: int) -> float | None:
        state = self._state
        trainer_state = self._trainer.state()
        if trainer_state is None:
            raise Diverged
        steps_before = state.steps
        state.steps = steps
        state.seconds = self._seconds
        state.learner = trainer_state
        validation_score = self._validate() if self._is_validation_due(steps_before) else None

        label = "best score" if self._trainer.exports_exactly else "best score before imitation"
        best = f"{label} {percent(state.best_validation_score)}"
        self.pulse(f"Training ({self.settings.algo})", min(self.budget_spent, 1), best, settled=True)
        return validation_score

    def _is_validation_due(self, steps_before: int) -> bool:
        """Under a budget of steps the clock has no say, so that runs repeat."""
        budget = self.settings.steps
        if budget:
            return _VALIDATIONS * self.steps // budget > _VALIDATIONS * steps_before // budget
        return self._state.seconds >= self._next_validation

    def _validate(self) -> float:
        state = self._state
        began = self._seconds
        validation_score = self._trainer.validation_score(self._split.validation_graphs)
        if not state.curve or validation_score > state.best_validation_score:
            state.best = self._trainer.weights()
            self._exported_best = None
        state.curve.append(_Validation(state.steps, state.seconds, validation_score))
        duration = self._seconds - began
        least_pause = (self.settings.seconds or 0) / _VALIDATIONS
        self._next_validation = state.seconds + max(least_pause, duration / _OVERHEAD)
        return validation_score

    def _execute(self) -> TrainResult:
        result = super()._execute()
        if result.status == "diverged":
            message = f"the policy diverged after step {self.steps}, and the best one before that is kept"
            warnings.warn(f"{message}; try a smaller --learning-rate", RuntimeWarning, stacklevel=4)
        return result

    # The result and the files.

    def _best_policy(self) -> Policy:
        if self._exported_best is None:
            self._exported_best = self._trainer.export(self._state.best)
        return self._exported_best

    def result(self, status: str) -> TrainResult:
        state = self._state
        graphs = self._split.validation_graphs
        policy = self._best_policy()
        if self._trainer.exports_exactly:
            validation_score = float(state.best_validation_score)
        else:
            validation_score = self._environment.validation_score(policy, graphs, self.settings)
        self._trainer.load_weights(state.best)
        return TrainResult(
            env=self.env,
            policy=policy,
            score=validation_score,
            status=status,
            steps=state.steps,
            seconds=state.seconds,
            curve=np.array(state.curve),
            distilled=not self._trainer.exports_exactly,
            validation={"graphs": len(graphs), "held_out": self._split.is_held_out},
            graphs=names_of(self._split.graphs),
            settings=self.settings.plain(),
            model=self._trainer.model,
        )

    def _description(self) -> dict[str, Any]:
        """run.json names every function that opening problem.npz would import."""
        return {"graphs": names_of(self._split.graphs), "validation": names_of(self._split.validation or [])}

    def answer_file(self) -> bytes:
        return policy_bytes(self._best_policy())

    def _checkpoint_files(self) -> dict[str, Content]:
        self._state.trained_on_validation = self._split.trained_on_validation
        return {
            POLICY: self.answer_file(),
            CURVE: csv_bytes([("step", "seconds", "score"), *self._state.curve]),
            CHECKPOINT: tree_file(self._state.to_tree()),
        }

    def _first_files(self) -> dict[str, Content]:
        """The checkpoint must be there before run.json makes this a run."""
        files = self._checkpoint_files()
        checkpoint = files.pop(CHECKPOINT)
        return {
            CHECKPOINT: checkpoint,
            PROBLEM: tree_file(split_tree(self._split)),
            RUN: self._run_json(),
            **files,
        }

    def _restart_files(self) -> dict[str, Content]:
        """problem.npz may be large, so it is written again only if it can have changed."""
        return {PROBLEM: tree_file(split_tree(self._split))} if self._graphs_were_given_again else {}

    def _write_checkpoint(self, store: Store) -> None:
        store.write(self._checkpoint_files())

    def _report_files(self) -> dict[str, Content]:
        """result.json does not hold the policy, so it is written only if the policy can be too."""
        return self._checkpoint_files()

    def _figure(self, result: TrainResult, status: str) -> bytes:
        from agents.training.figure import training_figure

        return training_figure(result.curve, result.to_dict())
