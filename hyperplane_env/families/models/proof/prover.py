"""Bounding, and in the end solving, a model on bits."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hyperplane_env.engine.protocols import Candidate, Prover
from hyperplane_env.engine.tree import Node, Tree
from hyperplane_env.families.models.binary import Binary
from hyperplane_env.families.models.constraints import Verifier
from hyperplane_env.families.models.proof.branching import Branching
from hyperplane_env.families.models.proof.incumbent import BestPoint
from hyperplane_env.families.models.proof.mip import MipSolver

_LINEAR_SHARE = 0.4  # of the time, since HiGHS also finds the best points of many linear models
_FIXED_STEPS, _FIXED_WORK = 1500, 1e10  # at most, in the fixed work; a step costs about the bits cubed
_FIXED_MIP = {"mip_max_nodes": 300, "time_limit": 10.0}  # the time is for a root that would never end


class ModelProver(Prover):
    def __init__(self, binary: Binary, allowance: int, verifier: Verifier | None) -> None:
        self._best = BestPoint(binary, allowance, verifier)
        self._tree = Tree(self._best, ceiling := self._best.floor(-binary.energy_range[0]))
        self._tree.plant(Branching(self._best), [Node(ceiling)])
        self._mip = MipSolver(self._best)
        self._mip_to_start = [self._mip] if binary.is_linear and binary.size else []
        self.share = _LINEAR_SHARE if self._mip_to_start else self.share

    @property
    def nodes(self) -> int:
        return self._tree.nodes

    @property
    def vouches(self) -> str | None:
        return "HiGHS" if self._mip.closed_the_gap else None

    def offer(self, point: np.ndarray) -> None:
        self._best.offer(point)

    def best_above(self, score: float) -> Candidate | None:
        return best if (best := self._best.best) and best.score > score else None

    def bounds(self) -> tuple[float, float]:
        proved = self._tree.bound
        return (
            (-math.inf, -math.inf) if proved < self._best.lowest else (proved, min(proved, self._mip.bound))
        )

    def take(self) -> tuple[Tree, Node] | None:
        return (self._tree, node) if (node := self._tree.take()) else None

    def _steps(self, **limits: float) -> Iterator[bool]:
        """The root, then HiGHS on one thread, and the other nodes."""
        while True:
            if self._tree.nodes and self._mip_to_start and self._tree.bound > self._best.enough:
                try:
                    steps = self._mip_to_start.pop().work(**limits)
                except IndexError:  # another thread has taken it
                    continue
            elif node := self._tree.take():
                steps = self._tree.solve(node)
            else:
                yield False
                continue
            for _ in steps:
                yield True
            yield True

    def work(self) -> Iterator[bool]:
        return self._steps()

    def fixed_work(self) -> Iterator[None]:
        size = self._best.binary.size
        left = min(
            _FIXED_STEPS,
            int(_FIXED_WORK / (size**3 if self._best.binary.pairs.nnz else 1) if size else 1) + 50,
        )
        for _ in itertools.takewhile(bool, self._steps(**_FIXED_MIP)):
            left -= not self._mip.running  # its steps are timed, so they cannot be counted
            if left < 0:
                return
            yield
