"""The models' branch and bound, on the conflicts of a penalty model."""

import numpy as np

from hyperplane_env.solver.cuts.conflicts import Conflicts, conflicts_of
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.models.proof.branching import Branching
from hyperplane_env.solver.models.proof.incumbent import BestPoint


class _BestBits(BestPoint):
    """An incumbent for the model that prunes by the best cut, feasible or not, and offers it its points."""

    def __init__(self, cut: BestCut, conflicts: Conflicts) -> None:
        super().__init__(conflicts.binary, 0)
        self._cut = cut
        self._conflicts = conflicts

    def offer(self, point: np.ndarray) -> None:
        self._cut.offer(self._conflicts.sides(point))

    @property
    def cutoff(self) -> int:
        return self.floor(self._cut.cutoff)


class ConflictSDP(Branching):
    def __init__(self, incumbent: BestCut) -> None:
        conflicts = conflicts_of(incumbent.graph)
        assert conflicts
        super().__init__(_BestBits(incumbent, conflicts), semidefinite=True)
