"""The points that the methods share."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hyperplane_env.engine.protocols import Candidate

_ELITE = 24  # enough parents for any recombination, and few enough to compare at each offer
_RECENT = 16  # results that outline the valley to be avoided


class Pool:
    def __init__(self, likeness: Callable[[np.ndarray], np.ndarray]) -> None:
        self._likeness = likeness
        self.elite: list[Candidate] = []
        """The best distinct points, best first."""
        self.recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        """Where the explorers that have a diversifier, and those diversifiers, have ended."""
        self.repeats = 0
        """How often fresh starts have found the best score again."""

    def lead_of(self, found: Candidate) -> float:
        """Over the best so far. The first point has none."""
        return found.score - self.elite[0].score if self.elite else 0

    def parents(self, rng: np.random.Generator) -> list[np.ndarray]:
        """A point to improve, which is the best half of the time, and then the others."""
        first = 0 if rng.random() < 0.5 else int(rng.integers(len(self.elite)))
        return [found.point for found in (self.elite[first], *self.elite[:first], *self.elite[first + 1 :])]

    def add_fresh(self, found: Candidate) -> None:
        self.repeats += bool(self.elite) and self.lead_of(found) == 0
        self.add(found)

    def add(self, found: Candidate, parent: np.ndarray | None = None) -> None:
        """A point grown from a `parent` takes its place, so that one lineage cannot fill the elite."""
        if self.lead_of(found) > 0:
            self.repeats = 0
        for score, point in self.elite:
            if (
                score > found.score
                if point is parent
                else score == found.score and np.array_equal(point, found.point)
            ):
                return
        others = [member for member in self.elite if member.point is not parent]
        self.elite = sorted([*others, found], key=lambda member: -member.score)
        if len(self.elite) > _ELITE:
            del self.elite[self._least_missed()]

    def _least_missed(self) -> int:
        """Of the worst, the one most like another member, so that one plateau cannot fill the elite."""
        worst = [at for at, member in enumerate(self.elite) if member.score == self.elite[-1].score]
        if len(worst) == 1:
            return worst[0]
        likeness = self._likeness(np.array([member.point for member in self.elite]))
        np.fill_diagonal(likeness, likeness.min())
        return max(reversed(worst), key=likeness.max(axis=1).__getitem__)
