"""The best distinct points so far, however many are wanted."""

import heapq
import math

from hyperplane_env.solver.engine.protocols import Candidate


class Ranking:
    """The best distinct points, the oldest first among equals. One thread may offer while others read."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._offers = 0
        self._heap: list[tuple[float, int, Candidate]] = []  # the worst point is on top
        self._seen: set[bytes] = set()
        self.best: Candidate | None = None

    @property
    def full(self) -> bool:
        return len(self._heap) == self._size

    @property
    def floor(self) -> float:
        """The score that a newcomer has to pass."""
        if not self.full:
            return -math.inf
        worst_score, _, _ = self._heap[0]
        return worst_score

    def offer(self, found: Candidate) -> bool:
        """Keep a point if it is new and good enough. Returns whether it was kept."""
        if found.score <= self.floor:
            return False
        key = found.point.tobytes()
        if key in self._seen:
            return False
        self._seen.add(key)
        self._offers += 1
        entry = (found.score, -self._offers, found)
        if self.full:
            _, _, dropped = heapq.heapreplace(self._heap, entry)
            self._seen.discard(dropped.point.tobytes())
        else:
            heapq.heappush(self._heap, entry)
        if self.best is None or found.score > self.best.score:
            self.best = found
        return True

    def ranked(self) -> list[Candidate]:
        return [found for *_, found in sorted(self._heap, reverse=True)]
