"""The loop that trains with any Stable-Baselines3 algorithm, in any environment of `train`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from agents.runs.extras import Extras
from agents.runs.schedule import Schedule
from agents.sb3.base import SB3Agent
from agents.sb3.callbacks import StopTraining
from agents.sb3.classes import class_of
from agents.sb3.snapshots import EvaluationEnv, ModelSnapshots
from agents.training.settings import TrainSettings
from agents.training.trainer import Progress
from hyperplane_env.policies.file import in_range


class SB3Trainer(SB3Agent):
    """An environment's subclass builds the `VecEnv`, and adds `exact`, `export` and `validation_score`.

    All episodes of that `VecEnv` end together, after `horizon` steps, and such a batch is one step of the
    run. It counts them in `episodes`, which with the seed decides the next graphs. Its `last_share` says how
    good the last ones were.
    """

    def __init__(
        self, envs: Any, settings: TrainSettings, device: str, extras: Extras, log_folder: Path | None
    ) -> None:
        self._envs = envs
        self._step_budget = settings.steps
        algo = extras.algorithm or settings.algo
        usual_hyper = settings.defaults_of(algo)["hyper"]
        super().__init__(class_of(algo), envs, settings, device, extras.callback, log_folder, usual_hyper)

    def train(self, progress: Progress) -> None:
        model = self.model
        envs = self._envs
        timesteps_per_step = envs.horizon * envs.num_envs

        def done() -> float:
            """Under a budget of steps, the run's own figure moves only once in an episode."""
            if self._step_budget:
                return model.num_timesteps / (self._step_budget * timesteps_per_step)
            return progress.budget_spent

        envs.episodes = progress.steps
        model._last_obs = envs.reset()
        model._last_episode_starts = np.ones(envs.num_envs, bool)
        model.num_timesteps = progress.steps * timesteps_per_step
        with self._generators.borrowed():
            self._learn(None, [_ProgressCallback(envs, progress, self._schedule)], done)
        if envs.episodes > progress.steps:  # One of the user's callbacks ended training.
            progress.finish_step(envs.episodes)

    @property
    def last_share(self) -> float:
        return self._envs.last_share

    def snapshots(self, graphs: Sequence[Any], evaluates: bool) -> ModelSnapshots:
        return ModelSnapshots(self.model, self.evaluation_env(graphs) if evaluates else None)

    def evaluation_env(self, graphs: Sequence[Any]) -> EvaluationEnv:
        """The environment of `eval_every`, on these validation graphs. A subclass supplies it."""
        raise NotImplementedError

    def _finite(self) -> bool:
        """Weights that a policy file could not hold count as diverged too."""
        return all(map(in_range, self.weights().values()))


class _ProgressCallback(BaseCallback):
    """Reports to the run between updates, and ends training when the budget is spent."""

    def __init__(self, envs: Any, progress: Progress, schedule: Schedule | None) -> None:
        super().__init__()
        self._envs = envs
        self._progress = progress
        self._schedule = schedule

    def _on_rollout_start(self) -> None:
        progress = self._progress
        if self._envs.episodes > progress.steps:
            validation_score = progress.finish_step(self._envs.episodes)
            if validation_score is not None:
                self.logger.record("validation/score", validation_score)
            self.logger.record("cut/score", self._envs.last_share)
            self.logger.dump(self.num_timesteps)
        if progress.budget_spent >= 1:
            raise StopTraining
        if self._schedule:
            self._schedule.done = progress.budget_spent

    def _on_step(self) -> bool:
        self._progress.heed_signals()
        return True
