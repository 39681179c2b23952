"""The branch-and-bound tree of one block. Any thread may use it."""

import heapq
import itertools
import math
import threading

from hyperplane_env.families.cuts.proof.incumbent import Incumbent, Node, Relaxation
from hyperplane_env.families.cuts.proof.root import race
from hyperplane_env.support.steps import Work

MOST_BYTES = 512 << 20  # of open nodes; beyond it the search goes depth-first, which adds next to nothing


class Tree:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.nodes = incumbent, 0
        self.relaxation: Relaxation | None = None
        self.likely = math.inf
        """A bound that is not proved."""
        self._ceiling = incumbent.floor(incumbent.graph.positive_weight)
        self._heap: list[tuple[int, int, Node]] = []
        self._stack: list[Node] = []
        self._busy: set[Node] = set()
        self._bytes, self._serial, self._lock = 0, itertools.count(), threading.Lock()

    @property
    def bound(self) -> int:
        with self._lock:
            waiting = (*self._stack, *self._busy, *(entry[-1] for entry in self._heap[:1]))
            highest = max([self.incumbent.enough, *(node.bound for node in waiting)])
            return max(
                min(self._ceiling, highest) if self.relaxation else self._ceiling, self.incumbent.enough
            )

    def start(self, branching: bool = True) -> Work[None]:
        """Bound the root."""
        if self._ceiling > self.incumbent.enough and (
            won := (yield from race(self.incumbent, self._lower, branching))
        ):
            self.plant(*won)
        self.nodes += 1

    def _lower(self, proved: int, likely: float) -> None:
        self._ceiling, self.likely = min(self._ceiling, proved), min(self.likely, likely)

    def plant(self, relaxation: Relaxation, nodes: list[Node]) -> None:
        self.settle(None, nodes, 0)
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

    def settle(self, node: Node | None, children: list[Node], solved: int = 1) -> None:
        with self._lock:
            for child in children:
                self._bytes += child.bytes
                if self._bytes > MOST_BYTES:
                    self._stack.append(child)
                else:
                    heapq.heappush(self._heap, (-child.bound, -next(self._serial), child))
            self._busy -= {node}
            self.nodes += solved

    def solve(self, node: Node) -> Work[None]:
        assert self.relaxation
        self.settle(node, (yield from self.relaxation.solve(node, self.incumbent)))
