"""Calling SB3 callbacks after each generation of a trainer that has no SB3 model, such as es."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger

from agents.sb3.callbacks import StopTraining, UsersCallbacks
from agents.training.trainer import Progress, Trainer
from hyperplane_env.policies.file import policy_bytes
from hyperplane_env.policies.policy import Policy


class _StandInModel:
    """What an SB3 callback finds as `self.model`. A timestep is a generation."""

    def __init__(self, trainer: Trainer, generation: int) -> None:
        self._trainer = trainer
        self.num_timesteps = generation
        self.logger = Logger(None, [])

    @property
    def policy(self) -> Policy:
        return self._trainer.export(self._trainer.weights())

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_bytes(policy_bytes(self.policy))

    def get_env(self) -> None:
        """There is no `VecEnv`."""


class CallingProgress:
    """Stands between a trainer and its run, and calls the user's callbacks after each generation."""

    def __init__(
        self, run: Progress, trainer: Trainer, callbacks: list[Any], best_score: Callable[[], float]
    ) -> None:
        self._run = run
        self._trainer = trainer
        self._best_score = best_score
        self._model: Any = _StandInModel(trainer, run.steps)
        self._callbacks = UsersCallbacks(callbacks)

    def train(self) -> None:
        """Train until the budget is spent, or a callback stops it."""
        self._callbacks.init_callback(self._model)
        self._callbacks.on_training_start(self._locals(None, None), {})
        with suppress(StopTraining):
            self._trainer.train(self)
        self._callbacks.on_training_end()

    @property
    def steps(self) -> int:
        return self._run.steps

    @property
    def budget_spent(self) -> float:
        return self._run.budget_spent

    def heed_signals(self) -> None:
        self._run.heed_signals()

    def finish_step(self, steps: int) -> float | None:
        """To a callback, a generation is a rollout of one step."""
        validation_score = self._run.finish_step(steps)
        self._callbacks.on_rollout_start()
        self._model.num_timesteps = steps
        self._callbacks.update_locals(self._locals(self._trainer.last_share, validation_score))
        if not self._callbacks.on_step():
            raise StopTraining
        self._callbacks.on_rollout_end()
        return validation_score

    def _locals(self, training_score: float | None, validation_score: float | None) -> dict[str, Any]:
        return {
            "self": self._model,
            "generation": self.steps,
            "policy": self._model.policy,
            "training_score": training_score,
            "validation_score": validation_score,
            "best_score": self._best_score(),
            "budget_spent": min(self.budget_spent, 1.0),
        }
