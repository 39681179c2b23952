"""Any SB3 algorithm as a `Learner` of one problem's hyperplane."""

from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import recursive_getattr

from agents.rounding.callbacks import BestPointCallback, CurveCallback, ProgressCallback
from agents.rounding.evaluation_env import evaluation_env
from agents.rounding.resolution import usual_hyper
from agents.rounding.restarts import Restarts
from agents.rounding.settings import Settings
from agents.rounding.subjects.base import Subject
from agents.rounding.tracking import Sampling, Tally
from agents.runs.errors import Diverged
from agents.runs.extras import Extras
from agents.sb3.base import SB3Agent, copied
from agents.sb3.classes import class_of, family_of
from agents.sb3.snapshots import ModelSnapshots
from agents.sb3.vec_env import HyperplaneVecEnv
from hyperplane_env import SDPSolution
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.rounding.embedding import Embedding, uniform_normals
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.support.errors import WorkError

_SETTLING_STEPS = 50  # from a uniform start to the policy's own distribution of states
_WIDE_LAYERS = 3  # layers between the hidden units and a state or an action: the encoder and two heads
_SCALING_SAMPLES = 256  # uniform hyperplanes whose scores set the unit of the rewards
_SCALING_STREAM = 3  # with the run's seed, this seeds those hyperplanes
_LEAST_SPREAD = 1e-6  # in typical terms of the objective; a smaller spread of scores is only rounding


def _devices(task: Task, sdp: SDPSolution, settings: Settings) -> tuple[str, str]:
    """The device that trains the network, and the one that scores hyperplanes."""
    size = task.rule(Embedding(settings.embedding, sdp.vectors, settings.lift), "cpu").dimension
    network_work = _WIDE_LAYERS * settings.n_envs * size * settings.hidden
    work = task.scoring_work(settings.n_envs, settings.polish) + network_work
    device = resolve_device(settings.device, work)
    # With polish the sides are needed on the host, so only the network gains from a GPU.
    if not task.uses_gpu or (settings.polish and settings.device == "auto"):
        return device, "cpu"
    return device, device


class SB3Learner(SB3Agent):
    def __init__(
        self, subject: Subject, sdp: SDPSolution, settings: Settings, extras: Extras, log_folder: Path | None
    ) -> None:
        self._settings = settings
        device, scoring_device = _devices(subject.task, sdp, settings)
        self._scoring_device = scoring_device
        self._envs = HyperplaneVecEnv(
            subject.task,
            settings.n_envs,
            sdp=sdp,
            device=scoring_device,
            embedding=settings.embedding,
            polish=settings.polish,
            lift=settings.lift,
            reward=settings.reward,
        )
        chains = self._envs.chains
        self._costly = chains.rounding.scorer.costly
        if chains.reward.has_unit:
            self._envs.reward_unit = subject.unit
            if settings.normalize_reward and not self._costly:
                rng = np.random.default_rng([settings.seed, _SCALING_STREAM])
                self._scale_rewards(chains.rounding(uniform_normals(rng, _SCALING_SAMPLES, chains.dimension)))
        algorithm = class_of(extras.algorithm or settings.algo)
        usual = usual_hyper(settings, family_of(algorithm))
        super().__init__(algorithm, self._envs, settings, device, extras.callback, log_folder, usual)
        self._restarts = Restarts(settings.restart_steps, settings.lr_decay, self.weights, self._start_round)

    def snapshots(self, evaluates: bool) -> ModelSnapshots:
        if not evaluates:
            return ModelSnapshots(self.model, None)
        envs = evaluation_env(self._envs.chains, self._settings, self._scoring_device)
        return ModelSnapshots(self.model, envs)

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)
        self._restarts.start_from(weights)

    def _start_round(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)
        for name in self.model.get_parameters().keys() - {"policy"}:
            optimizer = recursive_getattr(self.model, name)
            getattr(optimizer, "state", {}).clear()  # This forgets its moments.

    def _scale_rewards(self, uniform: Batch) -> None:
        """Divide rewards by the spread of uniform hyperplanes' scores, if they have one."""
        scores = uniform.scores[uniform.usable]
        spread = float((scores - scores[0]).std()) if len(scores) else 0.0
        # A black box has no typical term to compare the spread with.
        least_spread = 0.0 if self._costly else _LEAST_SPREAD * self._envs.reward_unit
        if spread > least_spread:
            self._envs.reward_unit = spread

    def _first_states(self, tally: Tally) -> Any:
        """Reset the chains. Their uniform hyperplanes count as a step under a budget of evaluations.

        They also set the unit of a costly objective's rewards, since no other sample is paid for.
        """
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

    def train(self, sampling: Sampling) -> None:
        if sampling.done < 1:
            with self._generators.borrowed():
                self._train(sampling)

    def _train(self, sampling: Sampling) -> None:
        model = self.model
        n_envs = self._settings.n_envs
        restored = self._envs.chains.states
        model._last_obs = restored.copy() if len(restored) else self._first_states(sampling.tally)
        model.num_timesteps = sampling.tally.steps * n_envs
        model._last_episode_starts = np.zeros(n_envs, dtype=bool)
        callbacks = [
            BestPointCallback(self._envs, sampling),
            CurveCallback(self._envs, sampling),
            ProgressCallback(sampling, self._schedule, self._restarts, getattr(model, "n_steps", 1)),
        ]
        remaining = (sampling.steps - sampling.tally.steps) * n_envs if sampling.steps else None
        try:
            self._learn(remaining, callbacks, lambda: sampling.done)
        except Diverged as error:
            raise WorkError(
                f"the policy diverged after step {sampling.tally.steps} (its output is no longer finite); "
                "try a smaller --learning-rate"
            ) from error.__cause__
        if not sampling.tally.steps:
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
                states, *_ = self._envs.step(actions)  # type: ignore[assignment]
        return self._envs.chains.batch

    def state(self) -> dict[str, Any] | None:
        state = super().state()
        if state is None:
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
        self._envs.chains.reward.recent = state["recent"]
        self._restarts.state = state["restarts"]
