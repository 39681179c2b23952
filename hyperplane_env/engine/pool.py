"""The cuts that the methods share."""

from collections import deque

import numpy as np

from hyperplane_env.engine.elite import Elite, Member, VariedElite

_ELITE, _NURSERY, _RECENT = 24, 10, 16


class Pool:
    def __init__(self) -> None:
        self.elite = VariedElite(_ELITE)
        self.nursery, self._arrivals = Elite(_NURSERY), 0
        """The latest results improve among themselves first, or the elite's hill would swallow each alone."""
        self.recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        """Where fresh anneals have ended."""
        self.repeats = 0
        """How often fresh starts have found the best value again."""

    def lead_of(self, found: Member) -> int:
        """Over the best so far. The first cut has none."""
        return found.cut - self.elite.members[0].cut if self.elite.members else 0

    def nurses(self, sides: np.ndarray | None) -> bool:
        return any(member.sides is sides for member in self.nursery.members)

    def parents(self, rng: np.random.Generator) -> list[np.ndarray]:
        """A cut to improve, and then its fellows."""
        young = len(self.nursery.members) >= 3 and rng.random() < 0.5
        members = (self.nursery if young else self.elite).members
        first = 0 if rng.random() < 0.5 else int(rng.integers(len(members)))
        return [member.sides for member in (members[first], *members[:first], *members[first + 1 :])]

    def add_fresh(self, found: Member) -> None:
        self.repeats += bool(self.elite.members) and self.lead_of(found) == 0
        self._arrivals += 1
        self.nursery = self.nursery if self._arrivals % _NURSERY else Elite(_NURSERY)
        self.nursery.offer(*found)
        self.add(found)

    def add(self, found: Member, parent: np.ndarray | None = None) -> None:
        if self.lead_of(found) > 0:
            self.repeats = 0
        if self.nurses(parent):
            self.nursery.offer(*found, parent=parent)
            parent = None
        self.elite.offer(*found, parent=parent)
