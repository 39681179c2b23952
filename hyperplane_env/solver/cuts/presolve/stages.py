"""Exact reductions in order: peeling, splitting into blocks, and solving the small and the narrow blocks."""

import itertools

import numpy as np

from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.enumeration import best_cut, matrix_of
from hyperplane_env.solver.cuts.presolve.blocks import Blocks, by_block
from hyperplane_env.solver.cuts.presolve.elimination import eliminate, elimination_order
from hyperplane_env.solver.cuts.presolve.peeling import Peeled, peel
from hyperplane_env.support.steps import Work

_MOST_ENUMERATED = 26  # nodes in the largest block whose every cut is tried, which takes a few milliseconds
_MOST_ELIMINATED = 400  # nodes in the largest block that is tried by variable elimination
_MOST_EDGES_A_NODE = 8  # edges for each node from which elimination's tables are sure to be too large
_MOST_ENTRIES = 2e6  # table entries that elimination may fill while presolving, which takes milliseconds


class Remainder:
    """`graph` is what is left to solve: the hard `blocks`, side by side."""

    def __init__(self, peeled: Peeled, split: Blocks, solved: list[np.ndarray | None]) -> None:
        self._peeled = peeled
        self._split = split
        self._solved = solved
        pairs = list(zip(split.each, solved, strict=True))
        hard = [block for block, sides in pairs if sides is None]
        solved_cuts = [cut_of(block.graph, sides) for block, sides in pairs if sides is not None]
        self._constant = peeled.constant + sum(solved_cuts)
        self.factor = peeled.factor
        self.blocks = [block.graph for block in hard]
        self._firsts = [0, *itertools.accumulate(block.num_nodes for block in self.blocks)]
        self._nodes = np.concatenate([np.zeros(0, np.int64), *(block.nodes for block in hard)])
        self.graph = self.blocks[0] if len(hard) == 1 else self._side_by_side()

    def _side_by_side(self) -> Graph:
        ends = [np.zeros((2, 0), np.uint32)]
        for block, first in zip(self.blocks, self._firsts, strict=False):
            ends.append(np.array([block.tails, block.heads]) + first)
        weights = np.concatenate([np.zeros(0, np.int64), *(block.weights for block in self.blocks)])
        tails, heads = np.concatenate(ends, axis=1)
        # The result has no anchor, since several blocks may each have a copy of the original's.
        return Graph(range(self._firsts[-1]), tails, heads, weights)

    def original_cut(self, cut: int) -> int:
        """Convert a cut or a bound of `graph` to one of the original graph."""
        return (self._constant + cut) // self.factor

    def restrict(self, sides: np.ndarray) -> np.ndarray:
        """Sides of `graph` that score at least as much as these sides of the original."""
        return sides[self._nodes]

    def expand(self, sides: np.ndarray) -> np.ndarray:
        hard = iter(by_block(self.blocks, sides))
        whole = self._split.joined([next(hard) if own is None else own for own in self._solved])
        self._peeled.settle(whole)
        return whole


def _solved_at_once(block: Graph) -> np.ndarray | None:
    """The sides of a block's best cut, if that takes only a few milliseconds to find."""
    n = block.num_nodes
    if block.weights.max() < 0:
        return np.zeros(n, np.uint8)
    if n <= _MOST_ENUMERATED:
        return best_cut(matrix_of(block))
    may_be_narrow = n <= _MOST_ELIMINATED and block.num_edges < _MOST_EDGES_A_NODE * n
    if not may_be_narrow:
        return None
    order = elimination_order(block, _MOST_ENTRIES)
    return eliminate(block, order) if order else None


def presolve(graph: Graph) -> Work[Remainder]:
    peeled = yield from peel(graph)
    split = Blocks(peeled.graph)
    solved = []
    for block in split.each:
        yield
        solved.append(_solved_at_once(block.graph))
    return Remainder(peeled, split, solved)
