"""CMA-ES on the action, through the `cmaes` package. A batch is one generation."""

import math
from typing import Any

import cmaes  # type: ignore[import-untyped]
import numpy as np

from agents.rounding.samplers import FULL_COVARIANCE, Uniform
from agents.rounding.settings import Settings
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.scoring import Rounding

# Generations without a gain before a fresh start; as in Hansen's rule, longer in more dimensions.
_PATIENCE = 10
_PATIENCE_EACH = 30  # further evaluations without a gain that each dimension is allowed before a restart
_LEARNED = ("_mean", "_sigma", "_C", "_p_sigma", "_pc", "_g")


class CovarianceAdaptation(Uniform):
    def __init__(self, rounding: Rounding, settings: Settings) -> None:
        super().__init__(rounding, settings)
        self._start()

    def _start(self) -> None:
        """Start a new CMA-ES search from uniform normals."""
        size = self._rounding.rule.dimension
        kind: Any = cmaes.CMA if size <= FULL_COVARIANCE else cmaes.SepCMA
        self._search = kind(np.zeros(size), 1.0, population_size=self._settings.n_envs)
        self._record = -math.inf
        """The highest median score of a generation."""
        self._idle = 0
        """The generations since that was reached."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        self._search.reseed_rng(int(rng.integers(2**32)))
        return np.array([self._search.ask() for _ in range(self._settings.n_envs)])

    def step(self, rng: np.random.Generator) -> Batch:
        normals = self.draw(rng)
        rule = self._rounding.rule
        batch = self._rounding(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        self._search.tell(list(zip(normals, (-batch.scores).tolist(), strict=True)))
        median_score = float(np.median(batch.scores))
        if median_score > self._record:
            self._record = median_score
            self._idle = 0
        else:
            self._idle += 1
        if self._idle > _PATIENCE + _PATIENCE_EACH * rule.dimension / len(normals):
            self._start()
        return batch

    def state(self) -> dict[str, Any]:
        """The package can save only by pickling, so this reads its private attributes."""
        entries = vars(self._search).items()
        weights = {name: np.array(value) for name, value in entries if name in _LEARNED}
        return {"weights": weights, "record": self._record, "idle": self._idle}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        self._record = state["record"]
        self._idle = state["idle"]

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        for name, array in weights.items():
            setattr(self._search, name, array.copy()[()])  # Indexing by () makes a scalar of a 0-d array.
