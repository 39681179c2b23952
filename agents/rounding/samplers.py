"""The algorithms without a network: uniform hyperplanes (pGW) and cross-entropy search."""

from typing import Any

import numpy as np

from agents.rounding.settings import Settings
from agents.rounding.tracking import Training
from hyperplane_env.envs.rounding.scoring import Batch, Rounding

FULL_COVARIANCE = 128  # in more dimensions than this, a batch can estimate only the diagonal


class Uniform:
    """The paper's Algorithm 1, batch after batch. Each batch depends only on the seed and its number."""

    model = None

    def __init__(self, rounding: Rounding, settings: Settings) -> None:
        self._rounding = rounding
        self._settings = settings

    def train(self, training: Training) -> None:
        while training.done < 1:
            batch = self.step(np.random.default_rng([self._settings.seed, 1, training.tally.steps]))
            training.tally.record(batch)
            training.tally.best.offer(batch)
            training.pulse(settled=True)

    def step(self, rng: np.random.Generator) -> Batch:
        return self._rounding(self.draw(rng))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        # Only a normal's direction counts, so Gaussian ones are uniform.
        return rng.standard_normal((self._settings.n_envs, self._rounding.rule.dimension), np.float32)

    def sample(self, seed: int) -> Batch:
        return self._rounding(self.draw(np.random.default_rng([seed, 2])))

    def state(self) -> dict[str, Any]:
        return {"weights": {}}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        self.load_weights(weights)

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        """There are none."""


class CrossEntropy(Uniform):
    """Fit a Gaussian to each batch's best hyperplanes and sample from it."""

    def __init__(self, rounding: Rounding, settings: Settings) -> None:
        super().__init__(rounding, settings)
        size = rounding.rule.dimension
        self._mean = np.zeros(size)
        self._spread = (np.eye(size) if size <= FULL_COVARIANCE else np.ones(size)) / size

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
        if self._rounding.rule.mirrored:
            elite *= np.where(elite @ self._mean < 0, -1, 1)[:, None]
        moves = elite - self._mean  # from the old mean, which keeps the search wide while it travels
        floor = 1e-6 / len(self._mean)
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
        self._mean, self._spread = weights["mean"].copy(), weights["spread"].copy()
