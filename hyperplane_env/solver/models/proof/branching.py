"""Solving one node: propagate its constraints, search it if that is quick, else bound it and branch."""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.completion import Completion
from hyperplane_env.solver.engine.tree import Node
from hyperplane_env.solver.models.proof.dive import FREE, Dive, propagate
from hyperplane_env.solver.models.proof.estimate import Estimate
from hyperplane_env.solver.models.proof.incumbent import BestPoint
from hyperplane_env.solver.models.proof.linear import LinearBound
from hyperplane_env.solver.models.proof.packing import packing_bound
from hyperplane_env.solver.models.proof.semidefinite import MOST_BITS, SemidefiniteBound
from hyperplane_env.support.steps import Work

_LEAF = 16  # a node with at most this many free bits is always searched outright
# Where helper bits follow from the user's, a root with at most this many of the user's free bits is listed.
_LISTED_AT_ROOT = 15
_LISTED = 7  # the user's free bits up to which another node is listed; fewer, since such nodes are many
_DIVED = 48  # a node with up to this many free bits is searched depth-first, for a limited time
_ROOT_DIVE = 2e7  # nanoseconds of depth-first search at the root
_NODE_DIVE = 5e5  # nanoseconds of depth-first search in any other node
# Nanoseconds of depth-first search with products of three or more bits, which relaxations hardly bound.
_PRODUCTS_DIVE = 2e8
_STEP_WORK = 20  # nanoseconds to set one bit, beside updating its terms
_STRIDE = 1e6  # nanoseconds between two yields
_ROUNDING = 1e-9  # a relative margin, so that rounding error never fixes a bit by its reduced cost
_LEAST_DOUBT = 1e-6  # added to each bit's doubt, so that involvement decides among bits that have none
_INVOLVEMENT_POWER = 0.25  # so that a bit's number of terms and constraints counts for less than its doubt


class _NodeState(NamedTuple):
    """What every node but the root holds."""

    fixed: np.ndarray
    start: tuple[np.ndarray, ...] = ()
    """What the node's relaxation starts from."""


class Branching:
    def __init__(self, incumbent: BestPoint, semidefinite: bool = False) -> None:
        """`semidefinite` asks for that bound even if the objective is linear."""
        self._semidefinite = semidefinite or incumbent.binary.pairs.nnz
        self._best = incumbent
        binary = incumbent.binary
        self._step_work = _STEP_WORK + binary.size / 2 + float(binary.involvement.sum()) / max(binary.size, 1)
        self._bound: SemidefiniteBound | LinearBound | None = None

    def _relaxation(self) -> SemidefiniteBound | LinearBound:
        binary = self._best.binary
        if self._bound is None:
            suits = self._semidefinite and binary.size <= MOST_BITS
            self._bound = SemidefiniteBound(binary) if suits else LinearBound(binary)
        return self._bound

    def solve(self, node: Node) -> Work[list[Node]]:
        best = self._best
        root = node.state is None
        if root:
            fixed = np.full(best.binary.size, FREE, np.int8)
            start = ()
            node.bound = min(node.bound, best.floor(-packing_bound(best.binary)))
        else:
            fixed = node.state.fixed.copy()
            start = node.state.start
        if not propagate(best.binary.constraints, fixed) or best.rejects(fixed):
            return []
        if best.completion:
            own = np.flatnonzero((fixed == FREE) & ~best.completion.derived)
            if len(own) <= (_LISTED_AT_ROOT if root else _LISTED):
                yield from self._list(fixed, own, best.completion)
                return []
        settled, point = yield from self._dive(fixed, root)
        if settled:
            return []

        def goal(energy: float) -> float:
            node.bound = min(node.bound, best.floor(-energy) if energy < math.inf else best.cutoff)
            return best.most_energy

        estimate = yield from self._relaxation().estimates(fixed, start, goal, root)
        goal(estimate.energy)
        rounded = np.where(fixed == FREE, estimate.x > 0.5, fixed).astype(np.uint8)
        best.offer(rounded)
        if node.bound <= best.cutoff:
            return []
        return self._children(node, fixed, estimate, rounded if point is None else point)

    def _list(self, fixed: np.ndarray, own: np.ndarray, completion: Completion) -> Work[None]:
        """Try every value of the user's `own` free bits, with the helpers that follow from them."""
        own = own[fixed[own] == FREE]
        if not len(own):
            self._best.offer(completion((fixed == 1).view(np.uint8)))
            yield
            return
        for value in (0, 1):
            child = fixed.copy()
            child[own[0]] = value
            if propagate(self._best.binary.constraints, child):
                yield from self._list(child, own, completion)

    def _dive(self, fixed: np.ndarray, root: bool) -> Work[tuple[bool, np.ndarray | None]]:
        """Whether a depth-first search has settled the node, and any point of it that failed the check."""
        best = self._best
        free = int((fixed == FREE).sum())
        if not free:
            best.offer(fixed.astype(np.uint8))
            return True, None
        if free > _DIVED:
            return False, None
        if free <= _LEAF:
            work = math.inf
        elif len(best.binary.products.values):
            work = _PRODUCTS_DIVE
        else:
            work = _ROOT_DIVE if root else _NODE_DIVE
        dive = Dive(best.binary, fixed, best.most_energy + 1)
        ended = False
        while work > 0 and not ended:
            ended = dive.advance(int(min(work, _STRIDE) / self._step_work) + 1)
            work -= _STRIDE
            yield
        found = dive.found
        if found:
            best.offer(found.point)
            if found.energy <= best.most_energy:  # the verifier has rejected it
                return False, found.point
        return ended, None

    def _children(self, node: Node, fixed: np.ndarray, estimate: Estimate, point: np.ndarray) -> list[Node]:
        """Fix the bits whose other value would cost more than the gap, and branch on the least decided one.

        If only the verifier rejects the node's best `point`, branch on the bit that is most to blame.
        """
        gap = self._best.most_energy - estimate.energy
        free = fixed == FREE
        margin = _ROUNDING * abs(estimate.energy)
        sure = free & (np.abs(estimate.reduced) * (1 - _ROUNDING) > max(gap, 0) + margin)
        fixed[sure] = estimate.reduced[sure] < 0
        free &= ~sure
        if not free.any():
            return [Node(node.bound, _NodeState(fixed))]
        bit = self._branching_bit(free, estimate, point)
        children = []
        for value in (0, 1) if estimate.x[bit] > 0.5 else (1, 0):
            child = fixed.copy()
            child[bit] = value
            children.append(Node(node.bound, _NodeState(child, estimate.start)))
        return children

    def _branching_bit(self, free: np.ndarray, estimate: Estimate, point: np.ndarray) -> int:
        best = self._best
        doubts = np.minimum(estimate.x, 1 - estimate.x) + _LEAST_DOUBT
        merits = doubts * (1 + best.binary.involvement) ** _INVOLVEMENT_POWER
        if best.verifier and not best.binary.violations(point).any():
            blame = best.verifier.blame(point)
            if blame[free].any():
                merits = blame
        if best.completion:  # the user's own bits come before the helpers that follow from them
            own = free & ~best.completion.derived
            if own.any():
                free = own
        return int(np.where(free, merits, -1).argmax())
