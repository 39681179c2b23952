"""Bounding, and in the end solving, a graph that is several blocks side by side. Each has its own tree."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.dense import is_dense
from hyperplane_env.solver.cuts.presolve.blocks import by_block
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.root import bound_root
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.tree import Tree, TreeProver

_FIXED_STEPS = 3000  # steps of the plain SDP for each block when the work is fixed: a few seconds at most
# Nanoseconds before the first bound, as measured on the graphs where it comes soonest.
_FIRST_BOUND_NODE_WORK = 1000
_FIRST_BOUND_EDGE_WORK = 280
_FIRST_BOUND_DENSE_EDGE_WORK = 150


def _first_bound_work(block: Graph) -> float:
    edge_work = _FIRST_BOUND_DENSE_EDGE_WORK if is_dense(block) else _FIRST_BOUND_EDGE_WORK
    return _FIRST_BOUND_NODE_WORK * block.num_nodes + edge_work * block.num_edges


class BlockProver(TreeProver):
    def __init__(self, blocks: Sequence[Graph], allowance: int) -> None:
        self._blocks = blocks
        self.least_work = max(map(_first_bound_work, blocks))
        each = allowance // len(blocks)
        self._bests = [BestCut(block, np.zeros(block.num_nodes, np.uint8), each) for block in blocks]
        trees = [Tree(best, best.ceiling) for best in self._bests]
        by_size = sorted(range(len(blocks)), key=lambda at: blocks[at].num_edges)
        self._smallest_first = [(trees[at], self._bests[at]) for at in by_size]
        super().__init__(trees, itertools.starmap(bound_root, self._smallest_first))

    def offer(self, point: np.ndarray) -> None:
        for best, sides in zip(self._bests, by_block(self._blocks, point), strict=True):
            best.offer(sides)

    def best_above(self, score: float) -> Candidate | None:
        found = [one.best for one in self._bests]
        total = sum(candidate.score for candidate in found)
        if total <= score:
            return None
        sides = np.concatenate([candidate.point for candidate in found])
        return Candidate(total, sides ^ sides[0])

    def fixed_work(self) -> Iterator[None]:
        for tree, best in self._smallest_first:
            yield from itertools.islice(bound_root(tree, best, branching=False), _FIXED_STEPS)
