"""What a branch-and-bound tree asks of a relaxation."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hyperplane_env.engine.elite import Member
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph


@dataclass(eq=False)
class Node:
    """A set of cuts. It can be pickled, and solved anywhere."""

    bound: int
    """Proved: none of its cuts is larger. A relaxation lowers it as it works."""
    state: Any = None
    """The relaxation's own named tuple of arrays; None stands for all cuts."""

    @property
    def bytes(self) -> int:
        return 500 + sum(getattr(part, "nbytes", 0) for part in self.state or ())


class Incumbent:
    """The best cut of one block, and what a bound must be to make a node not worth searching."""

    def __init__(self, graph: Graph, sides: np.ndarray, allowance: int = 0) -> None:
        self.graph, self.allowance, self._found = graph, allowance, [Member(cut_of(graph, sides), sides)]
        totals = np.zeros(graph.num_nodes, np.int64)
        for ends in (graph.tails, graph.heads):
            np.add.at(totals, ends, graph.weights)
        self.step = int(np.gcd.reduce(totals))
        """Every cut is a multiple of this: it is a sum of nodes' totals, less twice some weights."""
        if self.step not in (1, 2):
            self.step = math.gcd(self.step, 2 * int(np.gcd.reduce(graph.weights)))

    @property
    def best(self) -> Member:
        return max(self._found, key=lambda member: member.cut)

    def offer(self, sides: np.ndarray) -> None:
        if (cut := cut_of(self.graph, sides)) > self.best.cut:
            self._found.append(Member(cut, sides))  # one step, so that threads cannot lose each other's cuts

    def floor(self, bound: float) -> int:
        """The largest value up to `bound` that a cut could have."""
        return math.floor(bound) // self.step * self.step

    @property
    def enough(self) -> int:
        """A node with a bound of at most this is pruned."""
        return self.floor(self.best.cut + self.allowance)


class Relaxation(Protocol):
    def __init__(self, graph: Graph) -> None: ...

    def solve(self, node: Node, incumbent: Incumbent) -> Generator[None, None, list[Node]]:
        """The nodes that hold whatever better cuts this one may hold. Any thread may call it."""
