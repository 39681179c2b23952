"""Any SB3 algorithm as a `Learner`: trained through callbacks, saved and restored without pickles."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.save_util import recursive_getattr

from agents.algorithms.tracking import Tally, Training
from agents.sb3.callbacks import (
    BestCutCallback,
    CurveCallback,
    ProgressCallback,
    StopTraining,
    UsersCallbacks,
)
from agents.sb3.classes import class_of
from agents.sb3.generators import Generators
from agents.sb3.models import build_model
from agents.sb3.restarts import Restarts
from agents.sb3.vec_env import HyperplaneVecEnv
from agents.settings.resolved import Settings
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.toolkit import (
    Batch,
    Embedding,
    NonFiniteActionError,
    OutOfTime,
    Task,
    WorkError,
    explaining_gpu_memory,
    resolve_device,
    thread_count,
    uniform_normals,
)

_SMALL_NETWORK = 50_000  # parameters; below this a second thread costs more than it gives
_SETTLING_STEPS = 50  # from a uniform start to the policy's own distribution of states
_ENDLESS = 10**15  # timesteps asked of SB3 when a time limit is what ends training


class SB3Learner:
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
        self._settings, self._log_folder, self._callbacks = settings, log_folder, _listed(callback)
        size = task.rule(Embedding(settings.embedding, sdp.vectors, settings.lift), "cpu").dimension
        work = (
            task.scoring_work(settings.n_envs, settings.polish) + 3 * settings.n_envs * size * settings.hidden
        )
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
        self._generators = Generators(cuda=device == "cuda")
        # Orthogonal initialisation rounds differently with more threads than one.
        with self._generators.borrowed(), explaining_gpu_memory(), _torch_threads(1):
            self.model, self._schedule = build_model(
                class_of(algorithm or settings.algo), self._envs, settings, device
            )
        self._restarts = Restarts(settings.restart_steps, settings.lr_decay, self._weights, self._start_from)

    def _weights(self) -> dict[str, np.ndarray]:
        return {name: _on_host(tensor) for name, tensor in self.model.policy.state_dict().items()}

    def _start_from(self, weights: dict[str, np.ndarray]) -> None:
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
        states, settings, batch = self._envs.reset(), self._settings, self._envs.chains.batch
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
        model, n_envs = self.model, self._settings.n_envs
        restored = self._envs.chains.states
        model._last_obs = restored.copy() if len(restored) else self._first_states(training.tally)
        model.num_timesteps = training.tally.steps * n_envs
        model._last_episode_starts = np.zeros(n_envs, dtype=bool)
        formats = ["stdout"] * (model.verbose > 0) + ["tensorboard"] * (self._log_folder is not None)
        if not model.tensorboard_log:  # SB3's default logger leaves an empty folder behind
            folder = str(self._log_folder or ".")
            model.set_logger(Logger(None, [make_output_format(name, folder) for name in formats]))
        callbacks = [
            BestCutCallback(self._envs, training),
            CurveCallback(self._envs, training),
            ProgressCallback(training, self._schedule, self._restarts, getattr(model, "n_steps", 1)),
            *[UsersCallbacks(self._callbacks)] * bool(self._callbacks),
        ]
        remaining = (training.steps - training.tally.steps) * n_envs if training.steps else _ENDLESS
        try:
            with self._threads(), explaining_gpu_memory():
                model.learn(remaining, callback=callbacks, reset_num_timesteps=False)
        except (StopTraining, OutOfTime) as stop:
            for callback in callbacks:
                callback.on_training_end()
            if isinstance(stop, OutOfTime):
                raise
        except WorkError:
            raise
        except (ValueError, RuntimeError) as error:
            invalid = isinstance(error, NonFiniteActionError) or str(error).startswith("Expected parameter")
            if invalid or not self._finite():
                raise self._diverged(training) from error
            raise
        finally:
            if self._log_folder:
                model.logger.close()
                model.set_logger(Logger(None, []))
            if self._schedule:
                self._schedule.done = 0.0
        if not self._finite():
            raise self._diverged(training)
        if not training.tally.steps:
            raise WorkError(
                f"{self._settings.algo} never called callback.on_step() after stepping the environment"
            )

    def _diverged(self, training: Training) -> WorkError:
        return WorkError(
            f"the policy diverged after step {training.tally.steps} (its output is no longer finite); "
            "try a smaller --learning-rate"
        )

    def _finite(self) -> bool:
        return all(bool(weight.detach().cpu().isfinite().all()) for weight in self.model.policy.parameters())

    def _threads(self) -> contextlib.AbstractContextManager[None]:
        small = sum(weight.numel() for weight in self.model.policy.parameters()) < _SMALL_NETWORK
        return _torch_threads(1 if small else min(thread_count(), torch.get_num_threads()))

    def sample(self, seed: int) -> Batch:
        with self._generators.borrowed(), self._threads():
            self.model.set_random_seed(seed)
            states = self._envs.reset()
            for _ in range(_SETTLING_STEPS):
                states = self._envs.step(self.model.predict(states)[0])[0]  # type: ignore[assignment]
        return self._envs.chains.batch

    def _variables(self) -> dict[str, torch.Tensor]:
        """Tensors outside any module, such as SAC's entropy coefficient."""
        names = self.model._get_torch_save_params()[1]
        return {name: value for name in names if (value := recursive_getattr(self.model, name)) is not None}

    def state(self) -> dict[str, Any] | None:
        if not self._finite():
            return None
        parameters = self.model.get_parameters()
        state = {
            "weights": parameters.pop("policy"),
            "optimizers": parameters,
            "variables": self._variables(),
            "chains": self._envs.chains.states,
            "recent": self._envs.chains.reward.recent,
            "restarts": self._restarts.state,
            **self._generators.state(),
        }
        if self._costly and len(self._envs.chains.states):
            batch = self._envs.chains.batch
            state["paid for"] = [batch.points, batch.scores, batch.feasible, self._envs.reward_unit]
        return _converted(state, torch.Tensor, _on_host)

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        tensors = _converted(
            {key: state[key] for key in ("optimizers", "variables")}, np.ndarray, torch.tensor
        )
        for name, saved in tensors["optimizers"].items():
            recursive_getattr(self.model, name).load_state_dict(saved)
        for name, variable in self._variables().items():
            variable.data.copy_(tensors["variables"][name])
        if "paid for" in state:
            *arrays, self._envs.reward_unit = state["paid for"]
            self._envs.chains.place(np.array(state["chains"]), Batch(*arrays))
        elif len(state["chains"]):
            self._envs.chains.place(np.array(state["chains"]))
        self._envs.chains.reward.recent = state.get("recent")
        self._generators.restore(state)
        self._restarts.state = state.get("restarts", self._restarts.state)

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self.model.policy.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        if isinstance(self.model, ARS):
            vector: Any = torch.nn.utils.parameters_to_vector(self.model.policy.parameters())
            self.model.weights = vector.detach()


def _on_host(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()


def _listed(callback: Any) -> list[BaseCallback]:
    given = [] if callback is None else list(callback) if isinstance(callback, list | tuple) else [callback]
    for one in given:
        if not isinstance(one, BaseCallback) and (isinstance(one, type) or not callable(one)):
            raise InputError(
                f"callback must be an SB3 callback object, a function or a list of them, not {one!r}"
            )
    return [one if isinstance(one, BaseCallback) else ConvertCallback(one) for one in given]


def _converted(tree: Any, kind: type, convert: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _converted(value, kind, convert) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return type(tree)(_converted(value, kind, convert) for value in tree)
    return convert(tree) if isinstance(tree, kind) else tree


@contextlib.contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
