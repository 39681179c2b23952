"""The cuts and bounds that an engine has so far. Any thread may add to them."""

import math
import threading

import numpy as np

from hyperplane_env.engine.elite import Elite, Member
from hyperplane_env.families.cuts.climb import node_gains
from hyperplane_env.families.cuts.presolve.stages import Presolved
from hyperplane_env.families.cuts.proof.prover import Proof
from hyperplane_env.problems.graph import Graph


class Findings:
    """The search works on the presolved graph, unless several cuts are wanted.

    Reductions keep only the best.
    """

    def __init__(self, graph: Graph, keep: int) -> None:
        self.graph, self.keep = graph, keep
        self.changed = threading.Event()
        self.presolved: Presolved | None = None
        self.proof: Proof | None = None
        self._whole, self._reduced, self._lock = Elite(keep), Elite(1), threading.Lock()
        self._ceiling, self._told = int(graph.positive_weight), -math.inf

    @property
    def searched(self) -> Graph:
        assert self.presolved
        return self.presolved.graph if self.keep == 1 else self.graph

    def as_searched(self, sides: np.ndarray) -> np.ndarray:
        assert self.presolved
        return self.presolved.restrict(sides) if self.keep == 1 else sides

    def add(self, found: Member, *, reduced: bool = False) -> None:
        before = self.cut if self._whole.members else -math.inf
        with self._lock:
            (self._reduced if reduced else self._whole).offer(*found)
        if self.cut > before:
            self.changed.set()

    def add_searched(self, found: Member) -> None:
        self.add(found, reduced=self.keep == 1)

    def add_bound(self, bound: int) -> None:
        self._ceiling = min(self._ceiling, bound)

    def exchange(self) -> None:
        """Let the search and the proof know each other's best cut."""
        assert self.proof and self.presolved
        if (cut := self.cut) > self._told:
            self._told = cut
            for member in self._reduced.members:
                self.proof.offer(member.sides)
            self.proof.offer(self.presolved.restrict(self._whole.members[0].sides))
        if self.presolved.value(found := self.proof.cut) > cut:
            sides = self.proof.sides
            if found == self.proof.cut:
                self.add(Member(found, sides), reduced=True)

    @property
    def cut(self) -> int:
        reduced = (self.presolved.value(member.cut) for member in self._reduced.members if self.presolved)
        return max([self._whole.members[0].cut, *reduced])

    def bounds(self) -> tuple[int, int]:
        """The proved bound, and the tightest one."""
        proved = likely = self._ceiling
        if self.proof and self.presolved:
            proved, likely = (min(self.presolved.value(bound), proved) for bound in self.proof.bounds())
        return proved, likely if likely >= self.cut else proved  # a cut can refute a bound that is not proved

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self.proof.trees) if self.proof else 0

    def best(self) -> list[Member]:
        """The best distinct cuts of `graph`, best first."""
        for member in self._reduced.members:
            assert self.presolved
            if (cut := self.presolved.value(member.cut)) > self._whole.members[0].cut:
                self.add(Member(cut, self.presolved.expand(member.sides)))
        return self._whole.members

    def add_neighbours(self, work: float) -> None:
        """Fill the list with what single flips make of its cuts, which are often the next best."""
        tried: set[bytes] = set()
        while member := next((m for m in self.best() if m.sides.tobytes() not in tried), None):
            if (work := work - self.graph.num_edges - 200 * self.keep) < 0 and len(self.best()) == self.keep:
                return
            tried.add(member.sides.tobytes())
            gains = node_gains(self.graph, member.sides)
            for node in np.argsort(-gains, kind="stable")[: self.keep].tolist():
                if self._whole.admits(cut := member.cut + int(gains[node])):
                    self.add(Member(cut, member.sides ^ (np.arange(len(gains)) == node)))
