"""The network of a `SweepPolicy`, which gives each chain's action: here, plain layers in compiled code."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.envs.sweep.observation import FEATURES
from hyperplane_env.kernels.jit import reordering_kernel
from hyperplane_env.policies.file import checked_weights, entry
from hyperplane_env.support.errors import InputError

Actor = Callable[[np.ndarray], np.ndarray]
"""From (chains, features) observations to (chains, actions) actions, for the steps of one episode."""

ACTIVATIONS = ("relu", "tanh", "clip")
"""What may follow a layer. "clip" brings each number between -1 and 1."""
_RELU = ACTIVATIONS.index("relu")
_TANH = ACTIVATIONS.index("tanh")


class Network(Protocol):
    def actor(self) -> Actor:
        """A function for one episode. A recurrent network keeps its memory in it."""

    @property
    def vector(self) -> np.ndarray:
        """All of its weights."""

    def arrays(self) -> dict[str, Any]:
        """Its entries in a policy file."""


class Layer(NamedTuple):
    weights: np.ndarray  # (outputs, inputs) float32
    biases: np.ndarray  # (outputs,) float32
    activation: str


@reordering_kernel
def _apply(
    weights: np.ndarray, biases: np.ndarray, activation: int, inputs: np.ndarray, out: np.ndarray
) -> None:
    """Unlike a product in BLAS, this gives a chain the same numbers however many chains there are."""
    for chain in range(len(inputs)):
        for unit in range(len(biases)):
            total = biases[unit]
            for number in range(inputs.shape[1]):
                total += weights[unit, number] * inputs[chain, number]
            if activation == _RELU:
                out[chain, unit] = max(total, 0)
            elif activation == _TANH:
                out[chain, unit] = math.tanh(total)
            else:
                out[chain, unit] = min(max(total, -1), 1)


@dataclass(frozen=True, eq=False)
class Layers:
    """A multilayer perceptron. Its last activation is "tanh" or "clip", so that actions lie in their box."""

    layers: tuple[Layer, ...]

    @classmethod
    def zero(cls) -> Self:
        """The network whose action is always the centre of the box."""
        weights = np.zeros((len(ACTIONS), len(FEATURES)), np.float32)
        return cls((Layer(weights, np.zeros(len(ACTIONS), np.float32), "clip"),))

    @property
    def fits_the_spaces(self) -> bool:
        """Whether the layers lead from an observation, through each other, to an action in its box."""
        inputs = [layer.weights.shape[1] for layer in self.layers]
        outputs = [len(layer.weights) for layer in self.layers]
        return [*inputs, len(ACTIONS)] == [len(FEATURES), *outputs] and self.layers[-1].activation != "relu"

    def actor(self) -> Actor:
        return self._act

    def _act(self, observations: np.ndarray) -> np.ndarray:
        values = observations
        for weights, biases, activation in self.layers:
            outputs = np.empty((len(values), len(biases)), np.float32)
            _apply(weights, biases, ACTIVATIONS.index(activation), values, outputs)
            values = outputs
        return values

    @property
    def vector(self) -> np.ndarray:
        pieces = [piece.ravel() for layer in self.layers for piece in (layer.weights, layer.biases)]
        return np.concatenate(pieces)

    def arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {"activations": [layer.activation for layer in self.layers]}
        for number, layer in enumerate(self.layers):
            arrays[f"weights_{number}"] = layer.weights
            arrays[f"biases_{number}"] = layer.biases
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        activations = np.ravel(entry(arrays, "activations")).tolist()
        if not activations or not set(activations) <= set(ACTIVATIONS) or activations[-1] == "relu":
            raise InputError("it is damaged: its activations are not those of a network")
        layers = []
        inputs = len(FEATURES)
        for number, activation in enumerate(activations):
            is_last = number == len(activations) - 1
            outputs = len(ACTIONS) if is_last else entry(arrays, f"biases_{number}").size
            weights = checked_weights(arrays, f"weights_{number}", (outputs, inputs))
            biases = checked_weights(arrays, f"biases_{number}", (outputs,))
            layers.append(Layer(np.ascontiguousarray(weights), biases, activation))
            inputs = outputs
        return cls(tuple(layers))
