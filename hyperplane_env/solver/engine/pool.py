"""The points that the methods share."""

from collections import deque

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate

_ELITE = 24  # enough parents for any recombination, and few enough to compare at each offer
_RECENT = 16  # the latest results, which between them outline the valley that a diversifier avoids
_BEST_FIRST = 0.5  # the share of an improver's jobs that surely work on the best point


def _joined(group: list[Candidate], found: Candidate, parent: np.ndarray | None = None) -> list[Candidate]:
    """The group with a new point, best first.

    A point that was grown from a `parent` competes for its place, so that no lineage fills the group.
    """
    for score, point in group:
        if point is parent and score > found.score:
            return group
        if point is not parent and score == found.score and np.array_equal(point, found.point):
            return group
    others = [member for member in group if member.point is not parent]
    return sorted([*others, found], key=lambda member: -member.score)


class Pool:
    def __init__(self) -> None:
        self.elite: list[Candidate] = []
        """The best distinct points, best first."""
        self.recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        """Where the explorers that have a diversifier, and those diversifiers, have ended."""
        self.repeats = 0
        """How often fresh starts have found the best score again."""

    def lead_of(self, found: Candidate) -> float:
        """How far a candidate's score is above the best so far; 0 for the first candidate."""
        return found.score - self.elite[0].score if self.elite else 0

    def parents(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The elite's points. The first, which is to be improved, is the best one half of the time."""
        points = [found.point for found in self.elite]
        first = points.pop(0 if rng.random() < _BEST_FIRST else int(rng.integers(len(points))))
        return [first, *points]

    def add_fresh(self, found: Candidate) -> None:
        """Add the result of a fresh start, and count it if it repeats the best score."""
        if self.elite and self.lead_of(found) == 0:
            self.repeats += 1
        self.add(found)

    def add(self, found: Candidate, parent: np.ndarray | None = None) -> None:
        if self.lead_of(found) > 0:
            self.repeats = 0
        self.elite = _joined(self.elite, found, parent)[:_ELITE]
