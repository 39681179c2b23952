"""The best cut of one block, and what a bound must be to make a node not worth searching."""

import math

import numpy as np

from hyperplane_env.engine.protocols import Candidate
from hyperplane_env.engine.tree import Incumbent
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph


class BestCut(Incumbent):
    def __init__(self, graph: Graph, sides: np.ndarray, allowance: int = 0) -> None:
        self.graph, self._allowance, self._found = graph, allowance, [Candidate(cut_of(graph, sides), sides)]
        self.step = int(np.gcd.reduce(graph.sums_at_nodes(graph.weights)))
        """Every cut is a multiple of this: it is a sum of nodes' totals, less twice some weights."""
        if self.step not in (1, 2):
            self.step = math.gcd(self.step, 2 * int(np.gcd.reduce(graph.weights)))
        self.ceiling = self.floor(graph.positive_weight)

    @property
    def best(self) -> Candidate:
        return max(self._found, key=lambda found: found.score)

    def offer(self, point: np.ndarray) -> None:
        if (cut := cut_of(self.graph, point)) > self.best.score:
            self._found.append(
                Candidate(cut, point)
            )  # one step, so that threads cannot lose each other's cuts

    def floor(self, bound: float) -> int:
        """The largest value up to `bound` that a cut could have."""
        return math.floor(bound) // self.step * self.step

    @property
    def enough(self) -> int:
        return self.floor(self.best.score + self._allowance)

    @property
    def wanted(self) -> int:
        """The least cut that is worth searching for."""
        return self.enough + self.step
