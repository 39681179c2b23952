"""The best distinct cuts so far."""

from typing import NamedTuple

import numpy as np

_SAMPLE = 4000  # nodes that are enough to compare cuts on


class Member(NamedTuple):
    cut: int
    sides: np.ndarray  # (nodes,) uint8, with node 0 on side 0: a cut and its mirror image are one


class Elite:
    def __init__(self, size: int) -> None:
        self.size = size
        self.members: list[Member] = []
        """Best first, and of equals the oldest. It is replaced, never changed, so any thread may read it."""

    def admits(self, cut: int) -> bool:
        return len(self.members) < self.size or cut > self.members[-1].cut

    def offer(self, cut: int, sides: np.ndarray, parent: np.ndarray | None = None) -> None:
        """A cut grown from a `parent` takes that member's place, so that one family cannot fill the list."""
        if parent is None and not self.admits(cut):
            return
        sides = sides ^ sides[0]
        if any(
            m.cut > cut if m.sides is parent else m.cut == cut and np.array_equal(m.sides, sides)
            for m in self.members
        ):
            return
        others = [member for member in self.members if member.sides is not parent]
        self.members = self._trimmed(sorted([*others, Member(cut, sides)], key=lambda member: -member.cut))

    def _trimmed(self, members: list[Member]) -> list[Member]:
        return members[: self.size]


class VariedElite(Elite):
    """Of equals it drops the one most like another member, so that one plateau cannot fill the list."""

    def admits(self, cut: int) -> bool:
        return len(self.members) < self.size or cut >= self.members[-1].cut

    def _trimmed(self, members: list[Member]) -> list[Member]:
        if len(members) <= self.size or members[-2].cut > members[-1].cut:
            return members[: self.size]
        stride = 1 + len(members[0].sides) // _SAMPLE
        spins = np.array([member.sides[::stride] for member in members], np.float32) * 2 - 1
        overlaps = np.abs(spins @ spins.T)
        np.fill_diagonal(overlaps, 0)
        last = (at for at in range(self.size, -1, -1) if members[at].cut == members[-1].cut)
        dropped = max(last, key=overlaps.max(axis=1).__getitem__)
        return members[:dropped] + members[dropped + 1 :]
