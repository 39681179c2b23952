"""Any SB3 algorithm as a `Learner` of one problem's hyperplane."""

from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import recursive_getattr

from agents.rounding.restarts import Restarts
from agents.rounding.settings import Settings
from agents.rounding.tracking import Diverged, Tally, Training
from agents.sb3.base import BaseLearner, copied
from agents.sb3.callbacks import BestCutCallback, CurveCallback, ProgressCallback
from agents.sb3.classes import class_of
from agents.sb3.vec_env import HyperplaneVecEnv
from hyperplane_env import SDPSolution
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.rounding.embedding import Embedding, uniform_normals
from hyperplane_env.envs.rounding.scoring import Batch
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.support.errors import WorkError

_SETTLING_STEPS = 50  # from a uniform start to the policy's own distribution of states


class SB3Learner(BaseLearner):
    def __init__(
        self,
        task: Task,
        unit: float,
        sdp: SDPSolution,
        settings: Settings,
        algorithm: type | None = None,
        callback: Any = None,
        log_folder: Path | None = None,
    ) -> None:
        """`unit` is the size of a typical term."""
        self._settings = settings
        size = task.rule(Embedding(settings.embedding, sdp.vectors, settings.lift), "cpu").dimension
        network_work = 3 * settings.n_envs * size * settings.hidden
        work = task.scoring_work(settings.n_envs, settings.polish) + network_work
        device = resolve_device(settings.device, work)
        shape = {name: getattr(settings, name) for name in ("embedding", "polish", "lift", "reward")}
        # With polish the sides are needed on the host, so only the network gains from a GPU.
        scoring = "cpu" if not task.uses_gpu or (settings.polish and settings.device == "auto") else device
        self._envs = HyperplaneVecEnv(task, settings.n_envs, sdp=sdp, device=scoring, **shape)
        chains = self._envs.chains
        self._costly = chains.rounding.scorer.costly
        if chains.reward.has_unit:
            self._envs.reward_unit = unit
            if settings.normalize_reward and not self._costly:
                normals = uniform_normals(np.random.default_rng([settings.seed, 3]), 256, chains.dimension)
                self._scale_rewards(chains.rounding(normals))
        algorithm = class_of(algorithm or settings.algo)
        super().__init__(algorithm, self._envs, settings, device, callback, log_folder)
        self._restarts = Restarts(settings.restart_steps, settings.lr_decay, self.weights, self._start_round)

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)
        self._restarts.start_from(weights)

    def _start_round(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)
        for name in self.model.get_parameters().keys() - {"policy"}:
            getattr(recursive_getattr(self.model, name), "state", {}).clear()  # an optimiser's moments

    def _scale_rewards(self, uniform: Batch) -> None:
        """Divide rewards by the spread of uniform hyperplanes' scores, if they have one."""
        scores = uniform.scores[uniform.usable]
        spread = float((scores - scores[0]).std()) if len(scores) else 0.0
        if spread > 1e-6 * self._envs.reward_unit * (not self._costly):
            self._envs.reward_unit = spread

    def _first_states(self, tally: Tally) -> Any:
        """Under a budget of evaluations they are a step, and a costly objective's only uniform sample."""
        states = self._envs.reset()
        settings = self._settings
        batch = self._envs.chains.batch
        if self._costly and settings.normalize_reward and self._envs.chains.reward.has_unit:
            self._scale_rewards(batch)
        if settings.evaluations:
            tally.record(batch)
        if settings.evaluations or self._costly:
            tally.best.offer(batch)
        return states

    def train(self, training: Training) -> None:
        if training.done < 1:
            with self._generators.borrowed():
                self._train(training)

    def _train(self, training: Training) -> None:
        model = self.model
        n_envs = self._settings.n_envs
        restored = self._envs.chains.states
        model._last_obs = restored.copy() if len(restored) else self._first_states(training.tally)
        model.num_timesteps = training.tally.steps * n_envs
        model._last_episode_starts = np.zeros(n_envs, dtype=bool)
        callbacks = [
            BestCutCallback(self._envs, training),
            CurveCallback(self._envs, training),
            ProgressCallback(training, self._schedule, self._restarts, getattr(model, "n_steps", 1)),
        ]
        remaining = (training.steps - training.tally.steps) * n_envs if training.steps else None
        try:
            self._learn(remaining, callbacks, lambda: training.done)
        except Diverged as error:
            raise WorkError(
                f"the policy diverged after step {training.tally.steps} (its output is no longer finite); "
                "try a smaller --learning-rate"
            ) from error.__cause__
        if not training.tally.steps:
            raise WorkError(
                f"{self._settings.algo} never called callback.on_step() after stepping the environment"
            )

    def sample(self, seed: int) -> Batch:
        with self._generators.borrowed(), self._threads():
            self.model.set_random_seed(seed)
            states = self._envs.reset()
            memory = None  # of a recurrent policy
            for _ in range(_SETTLING_STEPS):
                actions, memory = self.model.predict(states, memory)
                states = self._envs.step(actions)[0]  # type: ignore[assignment]
        return self._envs.chains.batch

    def state(self) -> dict[str, Any] | None:
        if (state := super().state()) is None:
            return None
        chains = self._envs.chains
        state |= {"chains": chains.states, "recent": chains.reward.recent, "restarts": self._restarts.state}
        if self._costly and len(chains.states):
            batch = chains.batch
            state["paid for"] = [batch.points, batch.scores, batch.feasible, self._envs.reward_unit]
        return copied(state)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "paid for" in state:
            *arrays, self._envs.reward_unit = state["paid for"]
            self._envs.chains.place(np.array(state["chains"]), Batch(*arrays))
        elif len(state["chains"]):
            self._envs.chains.place(np.array(state["chains"]))
        self._envs.chains.reward.recent = state.get("recent")
        self._restarts.state = state.get("restarts", self._restarts.state)
