"""Bounding, and in the end solving, a model on bits."""

import contextlib
import itertools
from collections.abc import Iterator

from hyperplane_env.engine.tree import Node, Tree, TreeProver
from hyperplane_env.families.models.binary import Binary
from hyperplane_env.families.models.constraints import Verifier
from hyperplane_env.families.models.proof.branching import Branching
from hyperplane_env.families.models.proof.incumbent import BestPoint
from hyperplane_env.families.models.proof.mip import MipSolver

# The proof's share of the time on a linear model, where HiGHS also finds many of the best points.
_LINEAR_SHARE = 0.4
_FIXED_STEPS = 1500  # proof steps, at most, in a search of fixed work
_FIXED_WORK = 1e10  # nanoseconds for those steps, each of which costs about the cube of the bits
_FIXED_MIP = {"mip_max_nodes": 300, "time_limit": 10.0}  # the time is for a root that would never end


class ModelProver(TreeProver):
    def __init__(self, binary: Binary, allowance: int, verifier: Verifier | None) -> None:
        self._best = BestPoint(binary, allowance, verifier)
        self._tree = Tree(self._best, ceiling := self._best.floor(-binary.energy_range[0]))
        self._tree.plant(Branching(self._best), [Node(ceiling)])
        self._mip = MipSolver(self._best, self._tree)
        self._mip_limits: dict[str, float] = {}
        super().__init__([self._tree])
        self._mip_to_start = [self._mip] if binary.is_linear and binary.size else []
        self.share = _LINEAR_SHARE if self._mip_to_start else self.share

    @property
    def vouches(self) -> str | None:
        return "HiGHS" if self._mip.closed_the_gap else None

    def _next_work(self) -> Iterator[None] | None:
        """The root comes first. Then one thread runs HiGHS, and the others take nodes."""
        if self._tree.nodes and self._mip_to_start and self._tree.bound > self._best.cutoff:
            with contextlib.suppress(IndexError):  # another thread has taken it
                return self._mip_to_start.pop().work(**self._mip_limits)
        return super()._next_work()

    def fixed_work(self) -> Iterator[None]:
        size, self._mip_limits = self._best.binary.size, _FIXED_MIP
        left = min(
            _FIXED_STEPS,
            int(_FIXED_WORK / (size**3 if self._best.binary.pairs.nnz else 1) if size else 1) + 50,
        )
        for _ in itertools.takewhile(bool, self.work()):
            left -= not self._mip.running  # its steps are timed, so they cannot be counted
            if left < 0:
                return
            yield
