"""The best point of a model, and what a bound must be to make a node not worth searching."""

import math

import numpy as np

from hyperplane_env.engine.protocols import Candidate
from hyperplane_env.engine.tree import Incumbent
from hyperplane_env.families.models.binary import Binary
from hyperplane_env.families.models.constraints import Verifier


class BestPoint(Incumbent):
    def __init__(self, binary: Binary, allowance: int, verifier: Verifier | None = None) -> None:
        self.binary, self._allowance, self.verifier = binary, allowance, verifier
        self._found: list[Candidate] = []
        terms = (binary.linear, binary.pairs.data, binary.products.values)
        self._step = math.gcd(*(int(np.gcd.reduce(part, initial=0)) for part in terms)) or 1
        self.lowest = -binary.energy_range[1]
        """No score is below it, so a bound that is proves that there is no point."""

    @property
    def best(self) -> Candidate | None:
        return max(self._found, key=lambda found: found.score, default=None)

    def rejects(self, bits: np.ndarray) -> bool:
        """Whether the model's own constraints rule these bits out. A negative entry is a free bit."""
        return bool(self.verifier and self.verifier.rejects(bits))

    def allows(self, point: np.ndarray) -> bool:
        return not self.binary.violations(point).any() and not self.rejects(point)

    def offer(self, point: np.ndarray) -> None:
        if self.allows(point) and (score := -self.binary.energy(point)) > (self.best or [-math.inf])[0]:
            self._found.append(Candidate(score, point))  # one step, so that threads cannot lose each other's

    def floor(self, bound: float) -> int:
        """The highest score up to `bound` that a point could have."""
        return (math.floor(bound) + self.binary.constant) // self._step * self._step - self.binary.constant

    @property
    def enough(self) -> int:
        return self.floor(best.score + self._allowance if (best := self.best) else self.lowest - 1)

    @property
    def most_energy(self) -> int:
        """That a point worth finding can have."""
        return -(self.enough + self._step)
