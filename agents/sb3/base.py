"""An SB3 model that is trained through callbacks, and saved and restored without pickles."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import ARS
from sb3_contrib.common.recurrent.type_aliases import RNNStates
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.save_util import recursive_getattr
from stable_baselines3.common.vec_env import VecEnv

from agents.runs.callbacks import callback_objects
from agents.runs.errors import Diverged
from agents.runs.settings import ModelSettings
from agents.sb3.callbacks import StopTraining, UsersCallbacks
from agents.sb3.generators import Generators
from agents.sb3.models import build_model
from agents.sb3.progress import following_budget
from hyperplane_env.envs.common.actions import NonFiniteActionError
from hyperplane_env.envs.common.devices import explaining_gpu_memory
from hyperplane_env.envs.rounding.scoring import OutOfTime
from hyperplane_env.support.errors import WorkError
from hyperplane_env.support.threads import thread_count

_SMALL_NETWORK = 50_000  # parameters; below this a second thread costs more than it gives
_ENDLESS = 10**15  # timesteps asked of SB3 when a callback is what ends training


class SB3Agent:
    def __init__(
        self,
        algorithm: type[BaseAlgorithm],
        envs: VecEnv,
        settings: ModelSettings,
        device: str,
        callback: Any,
        log_folder: Path | None,
        usual_hyper: dict[str, Any],
    ) -> None:
        """`usual_hyper` has the algorithm's arguments as they would be, had the user set none."""
        self._log_folder = log_folder
        self._callbacks = callback_objects(callback)
        self._generators = Generators(cuda=device == "cuda")
        # Orthogonal initialisation rounds differently with more threads than one.
        with self._generators.borrowed(), explaining_gpu_memory(), _torch_threads(1):
            self.model, self._schedule = build_model(algorithm, envs, settings, device, usual_hyper)

    def _learn(self, timesteps: int | None, ours: Sequence[BaseCallback], done: Callable[[], float]) -> None:
        """Train with our callbacks and then the user's, for `timesteps` or until one of them stops.

        `done` gives the share of the run's budget that is spent, which SB3's schedules follow.
        """
        model = self.model
        if not model.tensorboard_log:  # SB3's default logger leaves an empty folder behind
            model.set_logger(self._logger())
        callbacks = list(ours)
        try:
            with self._threads(), explaining_gpu_memory(), following_budget(model, done) as keep_progress:
                callbacks.append(keep_progress)
                if self._callbacks:
                    callbacks.append(UsersCallbacks(self._callbacks))
                total = _ENDLESS if timesteps is None else timesteps
                model.learn(total, callback=callbacks, reset_num_timesteps=False)
        except (StopTraining, OutOfTime) as stop:
            for callback in callbacks:
                callback.on_training_end()
            if isinstance(stop, OutOfTime):
                raise
        except WorkError:
            raise
        except (ValueError, RuntimeError) as error:
            is_bad_distribution = str(error).startswith("Expected parameter")  # as torch puts it
            if isinstance(error, NonFiniteActionError) or is_bad_distribution or not self._finite():
                raise Diverged from error
            raise
        finally:
            if self._log_folder:
                model.logger.close()
                model.set_logger(Logger(None, []))
            if self._schedule:
                self._schedule.done = 0.0
        if not self._finite():
            raise Diverged

    def _logger(self) -> Logger:
        formats = []
        if self.model.verbose > 0:
            formats.append(make_output_format("stdout", "."))
        if self._log_folder is not None:
            formats.append(make_output_format("tensorboard", str(self._log_folder)))
        return Logger(None, formats)

    def _finite(self) -> bool:
        return all(bool(weight.detach().cpu().isfinite().all()) for weight in self.model.policy.parameters())

    def _threads(self) -> contextlib.AbstractContextManager[None]:
        parameters = sum(weight.numel() for weight in self.model.policy.parameters())
        if parameters < _SMALL_NETWORK:
            return _torch_threads(1)
        return _torch_threads(min(thread_count(), torch.get_num_threads()))

    def _variables(self) -> dict[str, torch.Tensor]:
        """Tensors outside any module, such as SAC's entropy coefficient."""
        _, names = self.model._get_torch_save_params()
        variables = {name: recursive_getattr(self.model, name) for name in names}
        return {name: tensor for name, tensor in variables.items() if tensor is not None}

    def state(self) -> dict[str, Any] | None:
        """What a checkpoint keeps, or None if the policy has diverged."""
        if not self._finite():
            return None
        parameters = self.model.get_parameters()
        weights = parameters.pop("policy")
        tensors: dict[str, Any] = {
            "weights": weights,
            "optimizers": parameters,
            "variables": self._variables(),
        }
        memory = getattr(self.model, "_last_lstm_states", None)  # of a recurrent policy
        if memory is not None:
            tensors["memory"] = list(memory)
        return copied(tensors | self._generators.state())

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        arrays = {key: state[key] for key in ("optimizers", "variables")}
        tensors = _converted(arrays, np.ndarray, torch.tensor)
        for name, saved in tensors["optimizers"].items():
            recursive_getattr(self.model, name).load_state_dict(saved)
        for name, variable in self._variables().items():
            variable.data.copy_(tensors["variables"][name])
        if "memory" in state:
            on_device = partial(torch.tensor, device=self.model.device)
            memory = _converted(state["memory"], np.ndarray, on_device)
            vars(self.model)["_last_lstm_states"] = RNNStates(*memory)
        self._generators.restore(state)

    def weights(self) -> dict[str, np.ndarray]:
        return {name: _on_host(tensor) for name, tensor in self.model.policy.state_dict().items()}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self.model.policy.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        if isinstance(self.model, ARS):
            vector: Any = torch.nn.utils.parameters_to_vector(self.model.policy.parameters())
            self.model.weights = vector.detach()


def copied(tree: Any) -> Any:
    """A copy of nested dicts and lists, with an array in place of each tensor."""
    return _converted(tree, torch.Tensor, _on_host)


def _on_host(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()


def _converted(tree: Any, kind: type, convert: Any) -> Any:
    """A copy of nested dicts and lists, in which each leaf of this `kind` is converted."""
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
