"""The network that every node shares, as plain arrays."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.support.errors import InputError, require_count
from hyperplane_env.support.limits import check_memory

INPUTS = len(FEATURES) + 1  # the features, and a constant 1
LOGIT_RANGE = (-16.0, 4.0)
"""The variance head's output is clipped to this range, which is a standard deviation from 0.0003 to 2."""

_FIRST_GAIN = 0.3  # an untrained node moves by this much of its pull, which is little enough not to oscillate
_FIRST_NOISE = (-4.0, -2.5)  # an untrained node's standard deviation fades from 0.45 to 0.04
_ENCODER_SPREAD = 0.5  # random first weights of this size give hidden units outputs of about 1
_PARAMETER_BYTES = 20  # while a network is made: two float64 numbers and the float32 that it keeps


def shapes(hidden: int) -> dict[str, tuple[int, ...]]:
    """The shape of each of a network's arrays, in the order of its fields."""
    return {"encoder": (hidden, INPUTS), "heads": (2, hidden), "direct": (2, INPUTS), "noise": (2,)}


@dataclass(frozen=True, eq=False)
class Network:
    """One ReLU encoder under a mean head and a softplus variance head, and a direct path to the mean.

    With `x` the features followed by 1, `t` the time and `code = relu(encoder @ x)`:

        mean = heads[0] @ code + (direct[0] + t * direct[1]) @ x
        variance = softplus(heads[1] @ code + noise[0] + t * noise[1])
    """

    encoder: np.ndarray
    heads: np.ndarray
    direct: np.ndarray
    noise: np.ndarray
    imitation: bool = field(default=False, kw_only=True)
    """Whether it only imitates the network that was trained."""

    @classmethod
    def untrained(cls, hidden: int, seed: int = 0) -> Self:
        """A network that follows its pull, with fading noise. Its random hidden units have no effect yet."""
        require_count("hidden", hidden, 0)
        parameters = sum(map(math.prod, shapes(int(hidden)).values()))
        check_memory(_PARAMETER_BYTES * parameters, f"a network of {hidden:,} units", "use fewer")
        network = cls.from_vector(np.zeros(parameters))
        network.encoder[:] = np.random.default_rng(seed).normal(0, _ENCODER_SPREAD, network.encoder.shape)
        network.direct[0, FEATURES.index("pull")] = _FIRST_GAIN
        network.noise[:] = _FIRST_NOISE
        return network

    @classmethod
    def from_vector(cls, vector: np.ndarray) -> Self:
        """The network whose `vector` this is."""
        layer_shapes = shapes(hidden_units(len(vector))).values()
        ends = np.cumsum([math.prod(shape) for shape in layer_shapes])
        pieces = np.split(vector.astype(np.float32), ends[:-1])
        return cls(*(piece.reshape(shape) for piece, shape in zip(pieces, layer_shapes, strict=True)))

    @property
    def vector(self) -> np.ndarray:
        """All parameters, in the order of the fields."""
        layers = (self.encoder, self.heads, self.direct, self.noise)
        return np.concatenate([layer.ravel() for layer in layers])

    def distribution(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each node's action, for (..., features) observations."""
        inputs = np.concatenate([observations, np.ones_like(observations[..., :1])], axis=-1)
        code = np.maximum(inputs @ self.encoder.T, 0)
        time = observations[..., -1]
        mean_head, variance_head = self.heads
        direct_bias, direct_slope = self.direct
        noise_bias, noise_slope = self.noise
        mean = code @ mean_head + inputs @ direct_bias + time * (inputs @ direct_slope)
        logit = np.clip(code @ variance_head + noise_bias + time * noise_slope, *LOGIT_RANGE)
        return mean, np.sqrt(np.logaddexp(0, logit))

    def act(self, observations: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """Actions for the environment's (..., features) observations: sampled, or without `rng` the mean."""
        if np.shape(observations)[-1:] != (len(FEATURES),):
            raise InputError(
                f"observations have {len(FEATURES)} features, not the shape {np.shape(observations)}"
            )
        mean, deviation = self.distribution(np.asarray(observations, np.float32))
        noise = rng.standard_normal(mean.shape, np.float32) if rng else 0
        return np.clip(mean + deviation * noise, -1, 1)


def hidden_units(parameters: int) -> int:
    """The number of hidden units in a network of this many parameters."""
    outside_units = 2 * INPUTS + 2  # the direct path and the noise
    of_one_unit = INPUTS + 2  # its row of the encoder, and its weight in each head
    return (parameters - outside_units) // of_one_unit
