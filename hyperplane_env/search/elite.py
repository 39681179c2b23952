"""The best distinct cuts so far."""

from typing import NamedTuple

import numpy as np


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
        self.members = sorted([*others, Member(cut, sides)], key=lambda member: -member.cut)[: self.size]
