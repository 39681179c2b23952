"""The points that the methods share."""

from collections import deque

import numpy as np

from hyperplane_env.engine.protocols import Candidate

_ELITE = 24  # enough parents for any recombination, and few enough to compare at each offer
_NURSERY = 10  # fresh results, after which it starts again
_RECENT = 16  # results that outline the valley to be avoided


def _joined(group: list[Candidate], found: Candidate, parent: np.ndarray | None = None) -> list[Candidate]:
    """Best first. A point grown from a `parent` takes its place, so that no lineage fills the group."""
    for score, point in group:
        if point is parent and score > found.score:
            return group
        if point is not parent and score == found.score and np.array_equal(point, found.point):
            return group
    others = [member for member in group if member.point is not parent]
    return sorted([*others, found], key=lambda member: -member.score)


class Pool:
    def __init__(self, least_nursed: float) -> None:
        """The nursery supplies parents once it holds `least_nursed` points."""
        self._least_nursed = least_nursed
        self.elite: list[Candidate] = []
        """The best distinct points, best first."""
        self._nursery: list[Candidate] = []
        """The latest fresh results improve among themselves, or the elite's hill would swallow each alone."""
        self._arrivals = 0
        self.recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        """Where the explorers that have a diversifier, and those diversifiers, have ended."""
        self.repeats = 0
        """How often fresh starts have found the best score again."""

    def lead_of(self, found: Candidate) -> float:
        """How far a candidate's score is above the best so far; 0 for the first candidate."""
        return found.score - self.elite[0].score if self.elite else 0

    def leads_nursery(self, found: Candidate, parent: np.ndarray) -> bool:
        return self._nurses(parent) and found.score > self._nursery[0].score

    def _nurses(self, point: np.ndarray | None) -> bool:
        return any(member.point is point for member in self._nursery)

    def parents(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw parents from the elite or the nursery. The first, to be improved, is often the best."""
        group = (
            self._nursery if len(self._nursery) >= self._least_nursed and rng.random() < 0.5 else self.elite
        )
        first = 0 if rng.random() < 0.5 else int(rng.integers(len(group)))
        return [found.point for found in (group[first], *group[:first], *group[first + 1 :])]

    def add_fresh(self, found: Candidate) -> None:
        self.repeats += bool(self.elite) and self.lead_of(found) == 0
        self._arrivals += 1
        self._nursery = _joined(self._nursery if self._arrivals % _NURSERY else [], found)
        self.add(found)

    def add(self, found: Candidate, parent: np.ndarray | None = None) -> None:
        if self.lead_of(found) > 0:
            self.repeats = 0
        if self._nurses(parent):
            self._nursery, parent = _joined(self._nursery, found, parent), None
        self.elite = _joined(self.elite, found, parent)[:_ELITE]
