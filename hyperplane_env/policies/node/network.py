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
_FIRST_NOISE = (-4.0, -2.5)  # its standard deviation fades from 0.45 to 0.04
_ENCODER_SPREAD = 0.5  # random first weights of this size give hidden units outputs of about 1
_PARAMETER_BYTES = 20  # while a network is made: two float64 numbers and the float32 that it keeps


def shapes(hidden: int) -> dict[str, tuple[int, ...]]:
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
        """Follows its pull, with fading noise. Its hidden units are random, and have no say yet."""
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
        parts = shapes(hidden_units(len(vector))).values()
        pieces = np.split(vector.astype(np.float32), np.cumsum([math.prod(shape) for shape in parts])[:-1])
        return cls(*(piece.reshape(shape) for piece, shape in zip(pieces, parts, strict=True)))

    @property
    def vector(self) -> np.ndarray:
        """All parameters, in the order of the fields."""
        layers = self.encoder, self.heads, self.direct, self.noise
        return np.concatenate([layer.ravel() for layer in layers])

    def distribution(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each node's action, for (..., features) observations."""
        inputs = np.concatenate([observations, np.ones_like(observations[..., :1])], axis=-1)
        code = np.maximum(inputs @ self.encoder.T, 0)
        time = observations[..., -1]
        mean = code @ self.heads[0] + inputs @ self.direct[0] + time * (inputs @ self.direct[1])
        logit = np.clip(code @ self.heads[1] + self.noise[0] + time * self.noise[1], *LOGIT_RANGE)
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

    def overrides(self, name: str, base: type) -> bool:
        """Whether its method of this name is another than that of the class `base`."""
        return getattr(getattr(self, name), "__func__", None) is not getattr(base, name)

    @property
    def is_plain(self) -> bool:
        """Whether the weights alone say how it acts, so that the kernel can run it and a file can hold it."""
        return not (self.overrides("act", Network) or self.overrides("distribution", Network))

    def require_plain(self, user: str) -> None:
        """`user` names what would take the weights alone."""
        if not self.is_plain:
            raise InputError(
                f"{user} takes only a policy's weights, so it would lose the act or distribution that this "
                f"{type(self).__name__} has of its own. Its run and compare use them, and pickle keeps them; "
                "for the weights alone, give NodePolicy.from_vector(policy.vector)"
            )


def hidden_units(parameters: int) -> int:
    return (parameters - 2 * INPUTS - 2) // (INPUTS + 2)
