"""The best distinct points so far, however many are wanted."""

import heapq
import math

from hyperplane_env.solver.engine.protocols import Candidate


class Ranking:
    """The best distinct points, the oldest first among equals. One thread may offer while others read."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._offers = 0
        self._heap: list[tuple[float, int, Candidate]] = []  # the worst on top
        self._seen: set[bytes] = set()
        self.best: Candidate | None = None

    @property
    def floor(self) -> float:
        """The score that a newcomer has to pass."""
        return self._heap[0][0] if len(self._heap) == self._size else -math.inf

    def offer(self, found: Candidate) -> bool:
        """Whether it was taken."""
        if found.score <= self.floor or (key := found.point.tobytes()) in self._seen:
            return False
        self._seen.add(key)
        self._offers += 1
        entry = (found.score, -self._offers, found)
        if len(self._heap) < self._size:
            heapq.heappush(self._heap, entry)
        else:
            self._seen.discard(heapq.heapreplace(self._heap, entry)[2].point.tobytes())
        if self.best is None or found.score > self.best.score:
            self.best = found
        return True

    def ranked(self) -> list[Candidate]:
        return [found for *_, found in sorted(self._heap, reverse=True)]
