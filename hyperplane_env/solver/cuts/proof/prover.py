"""Bounding, and in the end solving, a graph that is several blocks side by side. Each has its own tree."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.presolve.blocks import by_block
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.root import bound_root
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.tree import Tree, TreeProver

_FIXED_STEPS = 3000  # steps of the plain SDP for each block when the work is fixed: a few seconds at most


class BlockProver(TreeProver):
    def __init__(self, blocks: Sequence[Graph], allowance: int) -> None:
        self._blocks = blocks
        each = allowance // len(blocks)
        self._bests = [BestCut(block, np.zeros(block.num_nodes, np.uint8), each) for block in blocks]
        trees = [Tree(best, best.ceiling) for best in self._bests]
        pairs = zip(trees, self._bests, strict=True)
        self._smallest_first = sorted(pairs, key=lambda pair: pair[1].graph.num_edges)
        super().__init__(trees, itertools.starmap(bound_root, self._smallest_first))

    def offer(self, point: np.ndarray) -> None:
        for best, sides in zip(self._bests, by_block(self._blocks, point), strict=True):
            best.offer(sides)

    def best_above(self, score: float) -> Candidate | None:
        cuts, sides = zip(*(one.best for one in self._bests), strict=True)
        return Candidate(sum(cuts), np.concatenate(sides) ^ sides[0][0]) if sum(cuts) > score else None

    def fixed_work(self) -> Iterator[None]:
        for tree, best in self._smallest_first:
            yield from itertools.islice(bound_root(tree, best, branching=False), _FIXED_STEPS)
