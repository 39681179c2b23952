"""Bounding, and in the end solving, a graph that is several blocks side by side. Each has its own tree."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from hyperplane_env.engine.protocols import Candidate, Prover
from hyperplane_env.engine.tree import Node, Tree
from hyperplane_env.families.cuts.presolve.blocks import by_block
from hyperplane_env.families.cuts.proof.incumbent import BestCut
from hyperplane_env.families.cuts.proof.root import bound_root
from hyperplane_env.problems.graph import Graph

_FIXED_STEPS = 3000  # of the plain SDP, for each block; a few seconds at most


class BlockProver(Prover):
    def __init__(self, blocks: Sequence[Graph], allowance: int) -> None:
        self._blocks, each = blocks, allowance // len(blocks)
        self._bests = [BestCut(block, np.zeros(block.num_nodes, np.uint8), each) for block in blocks]
        self._trees = [Tree(best, best.ceiling) for best in self._bests]
        pairs = zip(self._trees, self._bests, strict=True)
        self._unstarted = deque(sorted(pairs, key=lambda pair: pair[1].graph.num_edges))

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self._trees)

    def offer(self, point: np.ndarray) -> None:
        for best, sides in zip(self._bests, by_block(self._blocks, point), strict=True):
            best.offer(sides)

    def best_above(self, score: float) -> Candidate | None:
        cuts, sides = zip(*(one.best for one in self._bests), strict=True)
        return Candidate(sum(cuts), np.concatenate(sides) ^ sides[0][0]) if sum(cuts) > score else None

    def bounds(self) -> tuple[float, float]:
        pairs = [(tree.bound, tree.likely) for tree in self._trees]
        return sum(proved for proved, _ in pairs), sum(min(pair) for pair in pairs)

    def take(self) -> tuple[Tree, Node] | None:
        for tree in sorted(self._trees, key=lambda tree: tree.nodes):
            if node := tree.take():
                return tree, node
        return None

    def work(self) -> Iterator[bool]:
        while True:
            try:
                steps = bound_root(*self._unstarted.popleft())
            except IndexError:
                if not (taken := self.take()):
                    yield False
                    continue
                steps = taken[0].solve(taken[1])
            for _ in steps:
                yield True
            yield True

    def fixed_work(self) -> Iterator[None]:
        for tree, best in self._unstarted:
            yield from itertools.islice(bound_root(tree, best, branching=False), _FIXED_STEPS)
