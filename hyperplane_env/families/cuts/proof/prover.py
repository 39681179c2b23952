"""Bounding, and in the end solving, all the hard blocks of a presolved graph."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hyperplane_env.engine.tree import Tree
from hyperplane_env.families.cuts.presolve.stages import Presolved
from hyperplane_env.families.cuts.proof.incumbent import Incumbent, Node


class Proof:
    """Cuts, sides and bounds are those of `presolved.graph`."""

    def __init__(self, presolved: Presolved, sides: np.ndarray, allowance: int) -> None:
        self._presolved, each = presolved, allowance * presolved.factor // max(len(presolved.blocks), 1)
        blocks = zip(presolved.blocks, presolved.by_block(sides), strict=True)
        self.trees = [Tree(Incumbent(block, own, each)) for block, own in blocks]
        self._unstarted = deque(sorted(self.trees, key=lambda tree: tree.incumbent.graph.num_edges))

    def offer(self, sides: np.ndarray) -> None:
        for tree, own in zip(self.trees, self._presolved.by_block(sides), strict=True):
            tree.incumbent.offer(own)

    @property
    def cut(self) -> int:
        return sum(tree.incumbent.best.cut for tree in self.trees)

    @property
    def sides(self) -> np.ndarray:
        return np.concatenate([tree.incumbent.best.sides for tree in self.trees])

    def bounds(self) -> tuple[int, int]:
        """The proved bound, and the tightest one."""
        pairs = [(tree.bound, tree.likely) for tree in self.trees]
        return sum(proved for proved, _ in pairs), sum(int(min(pair)) for pair in pairs)

    def take(self) -> tuple[Tree, Node] | None:
        for tree in sorted(self.trees, key=lambda tree: tree.nodes):
            if node := tree.take():
                return tree, node
        return None

    def work(self) -> Iterator[bool]:
        """One thread's endless share of the work. Yields False while there is none to be had."""
        while True:
            try:
                steps = self._unstarted.popleft().start()
            except IndexError:
                if not (taken := self.take()):
                    yield False
                    continue
                steps = taken[0].solve(taken[1])
            for _ in steps:
                yield True
            yield True
