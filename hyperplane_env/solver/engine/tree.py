"""A branch-and-bound tree, for any family's prover. Any thread may use it."""

import heapq
import itertools
import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate, Prover
from hyperplane_env.support.steps import Work

# Memory for open nodes; beyond it the search goes depth-first, which adds next to nothing.
MOST_BYTES = 512 << 20
_NODE_BYTES = 500  # bytes of Python objects in a tree node, beside its arrays


@dataclass(eq=False)
class Node:
    """A set of points. It can be pickled, and solved on any machine."""

    bound: float
    """A proved bound on the scores of the node's points. A relaxation lowers it as it works."""
    state: Any = None
    """The relaxation's own named tuple of arrays; None stands for all points."""

    @property
    def bytes(self) -> int:
        return _NODE_BYTES + sum(getattr(part, "nbytes", 0) for part in self.state or ())


class Incumbent:
    """The best point that a tree knows, and the cutoff that follows from it. It can be pickled."""

    def __init__(self, allowance: int, step: int, offset: int = 0, lowest: float = -math.inf) -> None:
        """Every score is `offset` plus a multiple of `step`, and at least `lowest`.

        A point that is better than the best by no more than `allowance` is not searched for.
        """
        self._allowance = allowance
        self.step = step or 1
        self._offset = offset
        self.lowest = lowest
        self._found: list[Candidate] = []

    def judged(self, point: np.ndarray) -> Candidate | None:
        """The point with its score, or None if it is not feasible."""
        raise NotImplementedError

    @property
    def best(self) -> Candidate | None:
        return max(self._found, key=lambda found: found.score, default=None)

    def offer(self, point: np.ndarray) -> None:
        found = self.judged(point)
        if not found:
            return
        best = self.best
        if not best or found.score > best.score:
            self._found.append(found)  # appending is atomic, so threads cannot lose each other's points

    def floor(self, bound: float) -> Any:
        """The highest score up to `bound` that a point could have."""
        if abs(bound) == math.inf:
            return bound
        return (math.floor(bound) - self._offset) // self.step * self.step + self._offset

    @property
    def cutoff(self) -> Any:
        """A node whose bound is at most this is pruned."""
        best = self.best
        return self.floor(best.score + self._allowance if best else self.lowest - 1)

    @property
    def wanted(self) -> Any:
        """The least score that is still searched for."""
        return self.cutoff + self.step


class Relaxation(Protocol):
    def __init__(self, incumbent: Any) -> None: ...

    def solve(self, node: Node) -> Work[list[Node]]:
        """Return nodes that between them hold this node's better points, and offer any that it meets."""


class Tree:
    def __init__(self, incumbent: Incumbent, bound: float = math.inf) -> None:
        self.incumbent = incumbent
        self.nodes = 0
        self.relaxation: Relaxation | None = None
        self.likely = math.inf
        """A bound that is not proved."""
        self._root_bound = bound
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._busy: set[Node] = set()
        self._bytes = 0
        self._serial = itertools.count()
        self._lock = threading.Lock()

    @property
    def bound(self) -> float:
        with self._lock:
            waiting = [*self._stack, *self._busy]
            if self._heap:
                _, _, highest_in_heap = self._heap[0]
                waiting.append(highest_in_heap)
            # With no node waiting, a planted tree has been searched whole, and any other has not begun.
            if_none = -math.inf if self.relaxation else math.inf
            highest = max((node.bound for node in waiting), default=if_none)
            return max(min(self._root_bound, highest), self.incumbent.cutoff)

    def lower(self, proved: float, likely: float = math.inf) -> None:
        """Note bounds on the root."""
        self._root_bound = min(self._root_bound, proved)
        self.likely = min(self.likely, likely)

    def plant(self, relaxation: Relaxation, nodes: list[Node]) -> None:
        """Start from nodes that between them hold every better point."""
        with self._lock:
            self._open(nodes)
            self.relaxation = relaxation

    def take(self) -> Node | None:
        """The open node with the highest bound. It counts towards the bound until it is settled."""
        with self._lock:
            while self.relaxation and (self._stack or self._heap):
                if self._stack:
                    node = self._stack.pop()
                else:
                    _, _, node = heapq.heappop(self._heap)
                self._bytes -= node.bytes
                if node.bound > self.incumbent.cutoff:
                    self._busy.add(node)
                    return node
        return None

    def settle(self, node: Node, children: list[Node], solved: int = 1) -> None:
        """Replace a taken node by its children. `solved` is how many nodes were solved to get them."""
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
        children = yield from self.relaxation.solve(node)
        self.settle(node, children)


class TreeProver(Prover):
    """Branch and bound on one tree, or on several whose scores add up."""

    def __init__(self, trees: Sequence[Tree], roots: Iterable[Iterator[None]] = ()) -> None:
        """`roots` are pieces of work that bound the trees and plant their first nodes."""
        self.trees = trees
        self._roots = deque(roots)

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self.trees)

    def offer(self, point: np.ndarray) -> None:
        self.trees[0].incumbent.offer(point)

    def best_above(self, score: float) -> Candidate | None:
        best = self.trees[0].incumbent.best
        return best if best and best.score > score else None

    def bounds(self) -> tuple[float, float]:
        proved = []
        tightest = []
        for tree in self.trees:
            bound = tree.bound
            if bound < tree.incumbent.lowest:  # this tree has no feasible point, so the whole has none
                return -math.inf, -math.inf
            proved.append(bound)
            tightest.append(min(bound, tree.likely))
        return sum(proved), sum(tightest)

    def take(self) -> tuple[Tree, Node] | None:
        for tree in sorted(self.trees, key=lambda tree: tree.nodes):
            if node := tree.take():
                return tree, node
        return None

    def _next_work(self) -> Iterator[None] | None:
        """The work on a root that no thread has begun, or else on an open node."""
        try:
            return self._roots.popleft()
        except IndexError:
            taken = self.take()
        if not taken:
            return None
        tree, node = taken
        return tree.solve(node)

    def work(self) -> Iterator[bool]:
        while True:
            steps = self._next_work()
            if steps is None:
                yield False
                continue
            for _ in steps:
                yield True
            yield True  # the last stretch of the work counts as a step too
