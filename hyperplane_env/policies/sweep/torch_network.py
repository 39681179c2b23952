"""A user's own Stable-Baselines3 network, where it is more than plain layers. Only this kind needs torch."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.sweep.episodes import action_space, observation_space
from hyperplane_env.policies.sweep.network import Actor
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.paths import is_import_path, with_objects, with_paths

RECIPE = "torch_network"
"""The entry of a policy file that names the class and its arguments, as JSON."""
_WEIGHTS = "state/"  # the other entries start with this, and go on with their names in the `state_dict`


@dataclass(frozen=True, eq=False)
class TorchNetwork:
    """The class, its arguments and its weights. Nothing is imported until the network first acts."""

    policy_class: type | str
    arguments: Mapping[str, Any]
    """The `policy_kwargs`. Like the class, those that are classes may be given by their import paths."""
    weights: Mapping[str, np.ndarray]

    @cached_property
    def _module(self) -> Any:
        import torch
        from sb3_contrib.ars.policies import ARSPolicy
        from stable_baselines3.common.policies import BasePolicy

        policy_class = with_objects(self.policy_class, "network")
        arguments = with_objects(self.arguments, "network")
        if not (isinstance(policy_class, type) and issubclass(policy_class, BasePolicy)):
            raise InputError(f"the network {self.policy_class!r} is not a policy class of Stable-Baselines3")
        if isinstance(self.policy_class, str):
            _require_torch_classes(arguments)
        first_arguments: list[Any] = [observation_space(), action_space()]
        if not issubclass(policy_class, ARSPolicy):  # That alone has no optimiser, and so no learning rate.
            first_arguments.append(lambda _: 0.0)
        with torch.random.fork_rng(devices=[]):  # The first weights must not use up the caller's draws.
            try:
                module = policy_class(*first_arguments, **arguments)
                module.load_state_dict({name: torch.tensor(array) for name, array in self.weights.items()})
            except (TypeError, RuntimeError) as error:
                raise InputError(f"the network {self.policy_class} cannot be built again: {error}") from error
        return module

    def actor(self) -> Actor:
        module = self._module
        memory = None

        def act(observations: np.ndarray) -> np.ndarray:
            nonlocal memory
            actions, memory = module.predict(observations, memory, deterministic=True)
            return actions

        return act

    @property
    def vector(self) -> np.ndarray:
        return np.concatenate([array.ravel() for array in self.weights.values()])

    @property
    def modules(self) -> set[str]:
        """The modules of the import paths that it was loaded with."""
        texts = [leaf for leaf in _leaves([self.policy_class, self.arguments]) if isinstance(leaf, str)]
        return {text.partition(":")[0] for text in texts if is_import_path(text)}

    def arrays(self) -> dict[str, Any]:
        recipe = with_paths({"policy": self.policy_class, "policy_kwargs": self.arguments}, "", strict=True)
        weights = {_WEIGHTS + name: array for name, array in self.weights.items()}
        return {RECIPE: json.dumps(recipe), **weights}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        try:
            recipe = json.loads(str(arrays[RECIPE]))
            policy_class = str(recipe["policy"])
            arguments = dict(recipe["policy_kwargs"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"it is damaged: {RECIPE} does not name a class and its arguments") from None
        names = [name for name in arrays if name.startswith(_WEIGHTS)]
        return cls(policy_class, arguments, {name.removeprefix(_WEIGHTS): arrays[name] for name in names})

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without the built module


def _require_torch_classes(arguments: Mapping[str, Any]) -> None:
    """The network calls what its arguments name, so a file may not name just any function."""
    import torch

    for value in _leaves(arguments):
        is_torch_class = isinstance(value, type) and issubclass(
            value, torch.nn.Module | torch.optim.Optimizer
        )
        if callable(value) and not is_torch_class:
            raise InputError(f"a stored network may name only torch modules and optimisers, not {value!r}")


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if not isinstance(value, list):
        yield value
        return
    for item in value:
        yield from _leaves(item)
