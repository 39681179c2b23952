"""The algorithms without a network: uniform hyperplanes (pGW) and cross-entropy search."""

from typing import Any

import numpy as np

from agents.rounding.settings import Settings
from agents.rounding.tracking import Sampling
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.scoring import Rounding

FULL_COVARIANCE = 128  # in more dimensions than this, a batch can estimate only the diagonal
_LEAST_VARIANCE = 1e-6  # over all dimensions together; it keeps the covariance positive definite

# With a run's seed, these number its streams of random numbers.
_TRAINING_STREAM = 1
_FRESH_STREAM = 2


class Uniform:
    """The paper's Algorithm 1, batch after batch. Each batch depends only on the seed and its number."""

    model = None

    def __init__(self, rounding: Rounding, settings: Settings) -> None:
        self._rounding = rounding
        self._settings = settings

    def train(self, sampling: Sampling) -> None:
        while sampling.done < 1:
            rng = np.random.default_rng([self._settings.seed, _TRAINING_STREAM, sampling.tally.steps])
            batch = self.step(rng)
            sampling.tally.record(batch)
            sampling.tally.best.offer(batch)
            sampling.pulse(settled=True)

    def step(self, rng: np.random.Generator) -> Batch:
        return self._rounding(self.draw(rng))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        # Only a normal's direction counts, so Gaussian ones are uniform.
        return rng.standard_normal((self._settings.n_envs, self._rounding.rule.dimension), np.float32)

    def sample(self, seed: int) -> Batch:
        return self._rounding(self.draw(np.random.default_rng([seed, _FRESH_STREAM])))

    def state(self) -> dict[str, Any]:
        return {"weights": {}}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        """Uniform sampling has no weights."""


class CrossEntropy(Uniform):
    """Fit a Gaussian to each batch's best hyperplanes and sample from it."""

    def __init__(self, rounding: Rounding, settings: Settings) -> None:
        super().__init__(rounding, settings)
        size = rounding.rule.dimension
        self._mean = np.zeros(size)
        self._spread = np.eye(size) / size if size <= FULL_COVARIANCE else np.ones(size) / size
        """The covariance matrix, or in many dimensions only its diagonal."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        noise = super().draw(rng)
        full = self._spread.ndim == 2
        offsets = noise @ np.linalg.cholesky(self._spread).T if full else noise * self._spread**0.5
        normals = self._mean + offsets
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def step(self, rng: np.random.Generator) -> Batch:
        normals = self.draw(rng)
        hyper = self._settings.hyper
        batch = self._rounding(normals)
        elite_size = max(round(hyper["elite"] * len(normals)), 1)
        elite = normals[np.argsort(-batch.scores, kind="stable")[:elite_size]]
        if self._rounding.rule.mirrored:  # A normal and its opposite give one cut, so take the nearer.
            elite *= np.where(elite @ self._mean < 0, -1, 1)[:, None]
        moves = elite - self._mean  # from the old mean, which keeps the search wide while it travels
        floor = _LEAST_VARIANCE / len(self._mean)
        if self._spread.ndim == 2:
            spread = moves.T @ moves / len(moves) + floor * np.eye(len(self._mean))
        else:
            spread = (moves**2).mean(axis=0) + floor
        self._mean += hyper["smoothing"] * moves.mean(axis=0)
        self._spread += hyper["smoothing"] * (spread - self._spread)
        return batch

    def state(self) -> dict[str, Any]:
        return {"weights": {"mean": self._mean.copy(), "spread": self._spread.copy()}}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self._mean = weights["mean"].copy()
        self._spread = weights["spread"].copy()
