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

from agents.algorithms.tracking import Training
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
from hyperplane_env.env import task_of
from hyperplane_env.mdp.chains import NonFiniteActionError
from hyperplane_env.mdp.devices import explaining_gpu_memory, resolve_device
from hyperplane_env.mdp.embedding import dimension_of, uniform_normals
from hyperplane_env.mdp.rounding import Batch
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.errors import InputError, WorkError
from hyperplane_env.support.threads import thread_count

_SMALL_NETWORK = 50_000  # parameters; below this a second thread costs more than it gives
_SETTLING_STEPS = 50  # from a uniform start to the policy's own distribution of states
_ENDLESS = 10**15


class SB3Learner:
    def __init__(
        self,
        graph: Graph,
        sdp: SDPSolution,
        settings: Settings,
        algorithm: type | None = None,
        callback: Any = None,
        log_folder: Path | None = None,
    ) -> None:
        self._settings, self._log_folder, self._callbacks = settings, log_folder, _listed(callback)
        size = dimension_of(settings.embedding, graph.num_nodes, sdp.rank)
        work = (
            task_of(graph).scoring_work(settings.n_envs, settings.polish)
            + 3 * settings.n_envs * size * settings.hidden
        )
        device = resolve_device(settings.device, work)
        shape = {name: getattr(settings, name) for name in ("embedding", "polish", "lift", "reward")}
        # With polish the sides are needed on the host, so only the network gains from a GPU.
        scoring = "cpu" if settings.polish and settings.device == "auto" else device
        self._envs = HyperplaneVecEnv(graph, settings.n_envs, sdp=sdp, device=scoring, **shape)
        if settings.reward == "difference":  # the other has no unit
            self._envs.reward_unit = self._reward_unit(graph)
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

    def _reward_unit(self, graph: Graph) -> float:
        """Either way, training does not depend on the scale of the weights."""
        chains, spread = self._envs.chains, 0.0
        if self._settings.normalize_reward:
            normals = uniform_normals(np.random.default_rng([self._settings.seed, 3]), 256, chains.dimension)
            cuts = chains.rounding(normals).scores
            spread = float((cuts - cuts[0]).std())
        typical = float(np.abs(graph.weights).mean()) if graph.weights.any() else 1.0
        return spread if spread > 1e-6 * typical else typical

    def train(self, training: Training) -> None:
        if training.done < 1:
            with self._generators.borrowed():
                self._train(training)

    def _train(self, training: Training) -> None:
        model, n_envs = self.model, self._settings.n_envs
        model.num_timesteps = training.tally.steps * n_envs
        restored = self._envs.chains.states
        model._last_obs = restored.copy() if len(restored) else self._envs.reset()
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
        except StopTraining:
            for callback in callbacks:
                callback.on_training_end()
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
            "recent": self._envs.chains.elite and self._envs.chains.elite.recent,
            "restarts": self._restarts.state,
            **self._generators.state(),
        }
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
        if len(state["chains"]):
            self._envs.chains.place(np.array(state["chains"]))
        if self._envs.chains.elite:
            self._envs.chains.elite.recent = state["recent"]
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
