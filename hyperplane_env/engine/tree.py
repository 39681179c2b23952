"""A branch-and-bound tree, for any family's prover. Any thread may use it."""

import heapq
import itertools
import math
import threading
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hyperplane_env.engine.protocols import Candidate
from hyperplane_env.support.steps import Work

MOST_BYTES = 512 << 20  # of open nodes; beyond it the search goes depth-first, which adds next to nothing
_NODE_BYTES = 500  # of Python's own objects, beside a node's arrays


@dataclass(eq=False)
class Node:
    """A set of points. It can be pickled, and solved anywhere."""

    bound: float
    """Proved: none of its points scores higher. A relaxation lowers it as it works."""
    state: Any = None
    """The relaxation's own named tuple of arrays; None stands for all points."""

    @property
    def bytes(self) -> int:
        return _NODE_BYTES + sum(getattr(part, "nbytes", 0) for part in self.state or ())


class Incumbent(Protocol):
    """The best point of what a tree searches. It can be pickled."""

    @property
    def best(self) -> Candidate | None: ...

    @property
    def enough(self) -> float:
        """A node with a bound of at most this is pruned. Minus infinity while there is no point."""

    def offer(self, point: np.ndarray) -> None: ...


class Relaxation(Protocol):
    def __init__(self, incumbent: Any) -> None: ...

    def solve(self, node: Node) -> Work[list[Node]]:
        """The nodes that hold whatever better points this one may hold. It offers those that it meets."""


class Tree:
    def __init__(self, incumbent: Incumbent, bound: float = math.inf) -> None:
        self.incumbent, self.nodes = incumbent, 0
        self.relaxation: Relaxation | None = None
        self.likely = math.inf
        """A bound that is not proved."""
        self._root_bound = bound
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._busy: set[Node] = set()
        self._bytes, self._serial, self._lock = 0, itertools.count(), threading.Lock()

    @property
    def bound(self) -> float:
        with self._lock:
            waiting = (*self._stack, *self._busy, *(entry[-1] for entry in self._heap[:1]))
            highest = max(
                (node.bound for node in waiting), default=-math.inf if self.relaxation else math.inf
            )
            return max(min(self._root_bound, highest), self.incumbent.enough)

    def lower(self, proved: float, likely: float = math.inf) -> None:
        """Note bounds on the root."""
        self._root_bound, self.likely = min(self._root_bound, proved), min(self.likely, likely)

    def plant(self, relaxation: Relaxation, nodes: list[Node]) -> None:
        """Start from nodes that between them hold every better point."""
        with self._lock:
            self._open(nodes)
            self.relaxation = relaxation

    def take(self) -> Node | None:
        """The open node with the highest bound. It counts towards the bound until it is settled."""
        with self._lock:
            while self.relaxation and (self._stack or self._heap):
                node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[-1]
                self._bytes -= node.bytes
                if node.bound > self.incumbent.enough:
                    self._busy.add(node)
                    return node
        return None

    def settle(self, node: Node, children: list[Node], solved: int = 1) -> None:
        with self._lock:
            self._busy.discard(node)
            self._open(children)
            self.nodes += solved

    def _open(self, nodes: list[Node]) -> None:
        for node in nodes:
            self._bytes += node.bytes
            if self._bytes > MOST_BYTES:
                self._stack.append(node)
            else:
                heapq.heappush(self._heap, (-node.bound, -next(self._serial), node))

    def solve(self, node: Node) -> Work[None]:
        assert self.relaxation
        self.settle(node, (yield from self.relaxation.solve(node)))
