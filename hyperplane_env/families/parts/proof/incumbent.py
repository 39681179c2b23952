"""The best labelling so far, and what a bound must be to make a node not worth searching."""

import math

import numpy as np

from hyperplane_env.engine.protocols import Candidate
from hyperplane_env.engine.tree import Incumbent
from hyperplane_env.families.parts.division import Division


class BestLabels(Incumbent):
    def __init__(self, division: Division, first: Candidate, allowance: int) -> None:
        self.division, self._allowance, self._found = division, allowance, [first]
        self._step = int(np.gcd.reduce(division.graph.weights, initial=0)) or 1

    @property
    def best(self) -> Candidate:
        return max(self._found, key=lambda found: found.score)

    def offer(self, point: np.ndarray) -> None:
        if self.division.fits(point) and (cut := self.division.cut(point)) > self.best.score:
            self._found.append(Candidate(cut, self.division.canonical(point)))

    def floor(self, bound: float) -> int:
        """The largest value up to `bound` that a cut could have."""
        return math.floor(bound) // self._step * self._step

    @property
    def enough(self) -> int:
        return self.floor(self.best.score + self._allowance)
