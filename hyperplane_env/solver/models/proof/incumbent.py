"""The best point of a model on bits."""

import math

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.bits.completion import Completion
from hyperplane_env.kernels.bits.constraints import Verifier
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.tree import Incumbent


class BestPoint(Incumbent):
    def __init__(
        self,
        binary: Binary,
        allowance: int,
        verifier: Verifier | None = None,
        completion: Completion | None = None,
    ) -> None:
        terms = (binary.linear, binary.pairs.data, binary.products.values)
        step = math.gcd(*(int(np.gcd.reduce(part, initial=0)) for part in terms))
        super().__init__(allowance, step, -binary.constant, -binary.energy_range.most)
        self.binary = binary
        self.verifier = verifier
        self.completion = completion

    def rejects(self, bits: np.ndarray) -> bool:
        """Whether the model's own constraints rule these bits out. A negative entry is a free bit."""
        return bool(self.verifier and self.verifier.rejects(bits))

    def judged(self, point: np.ndarray) -> Candidate | None:
        feasible = not self.binary.violations(point).any() and not self.rejects(point)
        return Candidate(-self.binary.energy(point), point) if feasible else None

    @property
    def most_energy(self) -> int:
        """The highest energy that is still searched for."""
        return -self.wanted
