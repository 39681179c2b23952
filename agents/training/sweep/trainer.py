"""Training a `SweepPolicy` with any SB3 algorithm for continuous actions."""

import math
from collections.abc import Sequence
from pathlib import Path

from torch import nn

from agents.runs.errors import Diverged
from agents.runs.extras import Extras
from agents.sb3.policy import FIRST_SWEEP_SPREAD
from agents.sb3.snapshots import EvaluationEnv
from agents.training.sb3_trainer import SB3Trainer
from agents.training.sweep.envs import TrainingSweeps, ValidationSweeps
from agents.training.sweep.export import exported
from agents.training.sweep.hooks import validation_score
from agents.training.sweep.settings import SweepSettings
from agents.training.trainer import Weights
from hyperplane_env import SweepPolicy
from hyperplane_env.envs.common.actions import NonFiniteActionError
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.sweep.graphs import SweepGraph


class SweepTrainer(SB3Trainer):
    exports_exactly = True

    def __init__(
        self, graphs: Graphs[SweepGraph], settings: SweepSettings, extras: Extras, log_folder: Path | None
    ) -> None:
        self._settings = settings
        envs = TrainingSweeps(graphs, settings)
        super().__init__(envs, settings, resolve_device(settings.device), extras, log_folder)
        log_spread = getattr(self.model.policy, "log_std", None)
        is_chosen = "log_std_init" in self.model.policy_kwargs
        if isinstance(log_spread, nn.Parameter) and not is_chosen and not self.model.use_sde:
            nn.init.constant_(log_spread, math.log(FIRST_SWEEP_SPREAD))

    def validation_score(self, graphs: Sequence[SweepGraph]) -> float:
        with self._threads():
            try:
                return validation_score(exported(self.model, self._settings.horizon), graphs, self._settings)
            except NonFiniteActionError:
                raise Diverged from None

    def evaluation_env(self, graphs: Sequence[SweepGraph]) -> EvaluationEnv:
        return EvaluationEnv(ValidationSweeps(graphs, self._settings), episodes=len(graphs), seed=0)

    def export(self, weights: Weights) -> SweepPolicy:
        present = self.weights()
        self.load_weights(weights)
        try:
            return exported(self.model, self._settings.horizon)
        finally:
            self.load_weights(present)
