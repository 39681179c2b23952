"""The bits of a reduced model's helper variables, which follow from the bits of the user's."""

import numpy as np

from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.problems.mixed.reduced import ReducedModel


class Completion:
    def __init__(self, model: ReducedModel, coding: Coding) -> None:
        self._model = model
        self._coding = coding
        self.derived = coding.owners >= len(model.stated.labels)
        """Which bits are a helper's."""
        self._has_slack = bool(model.stated.maxima)
        """Whether a feasible point may have a helper above the maximum that it stands for."""

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        """The point with each helper at the value that it stands for. For a feasible one, it is no worse."""
        values = self._model.reduced(self._model.restored(self._coding.values(bits)))
        return self._coding.bits(values.clip(self._coding.low, self._coding.high))

    def improved(self, bits: np.ndarray) -> np.ndarray:
        """Complete a feasible point, but only in a model where that can improve it."""
        return self(bits) if self._has_slack else bits
