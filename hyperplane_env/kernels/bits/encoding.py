"""A model written in bits, and the way back from bits and their scores to the user's values.

The environment's task and the solver's terms both build on this. A score is minus the energy.
"""

import math
from fractions import Fraction

import numpy as np

from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.kernels.bits.completion import Completion
from hyperplane_env.kernels.bits.expansion import expand
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.mixed.reduced import ReducedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Domain


class Encoding:
    def __init__(self, model: Model, domain: Domain, maximize: bool) -> None:
        """The variables range over `domain`, which is the model's own unless some are fixed."""
        self.model = model
        self.sign = 1 if maximize else -1
        self.coding = Coding(model, domain)
        expansion = expand(model, self.coding, self.sign)
        self.binary = expansion.binary
        self.offset = expansion.offset
        """The value of a score of zero."""
        self.unit = expansion.scale.unit
        """By how much the value improves when the score rises by one."""
        self.error = expansion.scale.error
        """The most by which the value of a score differs from the objective."""
        self.allowance = expansion.scale.allowance(model.reaches(), self.error, model.name)
        """By how much a bound may pass a score and still prove it optimal; None if `error` rules that out."""
        self.completion: Completion | None = None
        if isinstance(model, ReducedModel) and (model.stated.products or model.stated.maxima):
            self.completion = Completion(model, self.coding)

    @property
    def highest_score(self) -> int:
        """A bound on all scores, from each term at its best and from any ceiling that the model has."""
        highest = -self.binary.energy_range.least
        if self.model.ceiling is None:
            return highest
        at_ceiling = (Fraction(self.model.ceiling) + Fraction(self.error) - self.offset) / self.unit
        return min(highest, math.floor(at_ceiling))

    def allows(self, values: np.ndarray) -> np.ndarray:
        """Which assignments, one in each row, meet the model's constraints in its own numbers."""
        return self.model.broken(values).sum(axis=1) == 0

    def _exact_value(self, score: float) -> Fraction:
        return self.offset + self.sign * int(score) * self.unit

    def value(self, score: float) -> float:
        exact = self._exact_value(score)
        return int(exact) if self.model.integral else float(exact)

    def bound(self, score: float) -> float:
        """What no value is better than, if no score is higher than this one."""
        highest = self.sign * self._exact_value(score) + Fraction(self.error)
        if self.model.ceiling is not None:
            highest = min(highest, Fraction(self.model.ceiling))
        return self.sign * (math.floor(highest) if self.model.integral else rounded_up(highest))
