"""The best cut of one block of a graph."""

import math
from typing import Any

import numpy as np

from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.tree import Incumbent


class BestCut(Incumbent):
    best: Any  # never None, since every cut is feasible

    def __init__(self, graph: Graph, sides: np.ndarray, allowance: int = 0) -> None:
        # A cut is a sum of nodes' total weights, less twice some edges' weights.
        step = int(np.gcd.reduce(graph.sums_at_nodes(graph.weights)))
        if step not in (1, 2):
            step = math.gcd(step, 2 * int(np.gcd.reduce(graph.weights)))
        super().__init__(allowance, step)
        self.graph = graph
        self.ceiling = self.floor(graph.positive_weight)
        self.offer(sides)

    def judged(self, point: np.ndarray) -> Candidate:
        return Candidate(cut_of(self.graph, point), point)
