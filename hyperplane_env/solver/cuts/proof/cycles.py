"""The odd-cycle linear program, for sparse graphs.

The root gathers inequalities with a proximal method, whose passes are cheap and whose multipliers soon give
a good bound. HiGHS takes over when that stalls. Either way the bound is recomputed from the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.edges import contracted, edge_rows
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.sdp.spectrum import EPS
from hyperplane_env.solver.cuts.climb import climbed
from hyperplane_env.solver.cuts.enumeration import best_cut, matrix_of
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.separation import Cycles, Scratch, follow_edges, search_from
from hyperplane_env.solver.cuts.proof.simplex import Simplex
from hyperplane_env.solver.engine.tree import Node
from hyperplane_env.support.steps import Work

LEAF = 18  # a node with at most this many free clusters is enumerated
_FREE = -1  # marks an edge that is fixed neither in the cut nor out of it


class _Stall(NamedTuple):
    """Work has stalled once so many rounds close less than this share of the remaining gap."""

    rounds: int
    share: float


_GATHERING_STALL = _Stall(8, 0.03)  # ends the gathering of cycles
_ROOT_STALL = _Stall(4, 0.03)  # ends the cutting planes at the root
_NODE_STALL = _Stall(2, 0.15)  # ends the cutting planes below the root, where branching soon pays more
_MOST_GATHERING = 150  # rounds of gathering cycles, at most, before the simplex method takes over
_PASSES = 40  # passes of the proximal method in the first round
_MORE_PASSES = 2  # further passes in each later round, which needs finer multipliers
_PASS_ENTRIES = 2e6  # matrix entries visited between yields, which takes a few milliseconds
# The least violation for adding a cycle at the proximal point, which is only approximate.
_ROUGH_MARGIN = 0.02
_MARGIN = 1e-4  # the least violation for adding a cycle at a simplex solution
_ROUGH_SLACK = 0.01  # the slack at which an unused cycle is dropped while gathering
_SLACK = 0.05  # the slack at which an unused cycle is dropped from the simplex LP
_INTEGRALITY = 1e-6  # an x this close to 0 or 1 is decided
_REACH = 60  # edges scanned from every source in the search for violated cycles
_REACH_A_DEGREE = 6  # further edges scanned for each unit of the mean degree
_FARTHER = 4  # each later pass of the search for cycles scans this many times as far
_FEWER = 4  # each later pass has this many times fewer sources, since any node of a long cycle finds it
_FRUITFUL = 30  # all reaches double while fewer than one source in this many finds a cycle
_MOST_DOUBLINGS = 3  # times that the reaches may double
# A root whose gap is under this share of the weight is nearly closed, and keeps cutting when it stalls.
_NEARLY = 0.002
_MOST_STALLS = 40  # stalls after which even a root that is nearly closed branches
_CYCLES_AT_ONCE = 100_000  # cycles that one call of the separation kernel has room for
_PAIRWISE = 200.0  # roundings that NumPy's pairwise sums can put on one term, generously
# The proximal method's steps treat a lighter edge as this heavy, so that they are finite.
_LEAST_WEIGHT = 1e-9
_FIXING_MARGIN = 1e-9  # a reduced cost must pass the gap by this share, so that rounding fixes no edge


class _State(NamedTuple):
    fixed: np.ndarray  # (edges,) int8: 0, 1 or _FREE
    starts: np.ndarray  # the parent's binding inequalities
    entries: np.ndarray
    basis: np.ndarray  # the parent's simplex basis


@kernel
def _ascend(
    cycles: Cycles, steps: np.ndarray, force: np.ndarray, x: np.ndarray, y: np.ndarray, passes: int
) -> None:
    """Maximise `w x` less a pull towards the last x, one multiplier at a time.

    Each pass moves the x that is pulled towards. `force` comes as `steps * w`. The lowest bit of a
    cycle's entry gives the sign of its edge, and the others the edge.
    """
    starts, entries = cycles
    for k in range(len(y)):
        for at in range(starts[k], starts[k + 1]):
            force[entries[at] >> 1] -= steps[entries[at] >> 1] * y[k] * (2 * (entries[at] & 1) - 1)
    for _ in range(passes):
        for k in range(len(y)):
            excess = 1.0
            give = 0.0
            for at in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                e = np.uint64(entries[at] >> 1)
                pushed = min(max(x[e] + force[e], 0.0), 1.0)
                excess -= abs((entries[at] & 1) - pushed)
                give += steps[e]
            change = max(excess / give, -y[k])
            if change:
                y[k] += change
                for at in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                    e = np.uint64(entries[at] >> 1)
                    force[e] -= steps[e] * change * (2 * (entries[at] & 1) - 1)
        for i in range(len(x)):
            x[i] = x[i] + 0.5 * (min(max(x[i] + force[i], 0.0), 1.0) - x[i])


class CycleLP:
    def __init__(self, incumbent: BestCut) -> None:
        graph = incumbent.graph
        self.graph = graph
        self.incumbent = incumbent
        self.rows = edge_rows(graph)
        _, exponent = math.frexp(np.abs(graph.weights).mean())
        self.unit = 2.0**exponent  # a power of two, so that dividing by it rounds nothing
        self.weights = graph.weights / self.unit

    def solve(self, node: Node) -> Work[list[Node]]:
        return _Solver(self, node).solve()


class _Solver:
    def __init__(self, lp: CycleLP, node: Node) -> None:
        self._lp = lp
        self._graph = lp.graph
        self._node = node
        self._incumbent = lp.incumbent
        state: _State | None = node.state
        self._fixed = state.fixed.copy() if state else np.full(lp.graph.num_edges, _FREE, np.int8)
        self._cycles = Cycles(state.starts, state.entries) if state else Cycles.none()
        self._scratch = Scratch.for_size(lp.graph.num_nodes, lp.graph.num_edges)
        self._rng = np.random.default_rng(0)
        self._reach = _REACH + _REACH_A_DEGREE * 2 * lp.graph.num_edges // lp.graph.num_nodes
        self._whole_reach = 4 * lp.graph.num_edges  # each edge from both ends, in both copies of the graph
        self._doublings = 0
        self._bounds: list[float] = []  # the bound of each round, before it is rounded down

    @property
    def _pruned(self) -> bool:
        return self._node.bound <= self._incumbent.cutoff

    def _stalled(self, stall: _Stall) -> bool:
        """Whether the last rounds closed less than a share of what is still to close."""
        bounds = self._bounds
        if len(bounds) <= stall.rounds:
            return False
        closed = min(bounds[: -stall.rounds]) - min(bounds)
        return closed < stall.share * (min(bounds) - self._incumbent.wanted)

    def solve(self) -> Work[list[Node]]:
        root = self._node.state is None
        if self._propagate():
            return []
        if root:
            yield from self._gather()
        if self._pruned:
            return []
        simplex = Simplex(self._lp.weights, self._cycles, None if root else self._node.state.basis)
        self._bounds.clear()
        stalls = 0
        while True:
            x, y = yield from simplex.solve(self._fixed == 1, self._fixed != 0)
            x = np.where(self._fixed == _FREE, x, self._fixed)
            costs = self._certify(y)
            cut = self._round(x)
            if self._pruned or self._fix(costs):
                return []
            slack = (self._cycles.slacks(x) > _SLACK) & (y == 0)
            # Inequalities are dropped only while the bound falls, or the same ones could come and go forever.
            if len(self._bounds) < 2 or self._bounds[-1] < self._bounds[-2]:
                simplex.drop(slack)
                self._cycles = self._cycles.only(~slack)
            fractional = np.abs(x - np.rint(x)).max() > _INTEGRALITY
            if fractional and self._stalled(_ROOT_STALL if root else _NODE_STALL):
                gap = min(self._bounds) - self._incumbent.wanted
                stalls += 1
                if not root or stalls > _MOST_STALLS or gap > _NEARLY * self._graph.strengths.sum() / 2:
                    break
                del self._bounds[:-1]
            fresh = yield from self._separate(x, cut, _MARGIN)
            if not len(fresh.entries):
                break
            simplex.add(fresh)
            self._cycles = self._cycles.followed_by(fresh)
        return self._branch(x, simplex.basis())

    def _gather(self) -> Work[None]:
        """Collect the root's inequalities with the proximal method."""
        weights = self._lp.weights
        steps = 1 / np.maximum(np.abs(weights), _LEAST_WEIGHT) ** 0.5
        x = (weights > 0).astype(float)
        y = np.zeros(0)
        while not self._pruned and not self._stalled(_GATHERING_STALL):
            fresh = yield from self._separate(x, self._round(x), _ROUGH_MARGIN)
            self._cycles = self._cycles.followed_by(fresh)
            y = np.append(y, np.zeros(len(fresh.starts) - 1))
            stride = int(_PASS_ENTRIES / (len(self._cycles.entries) + len(x))) + 1
            for left in range(_PASSES + _MORE_PASSES * len(self._bounds), 0, -stride):
                _ascend(self._cycles, steps, steps * weights, x, y, min(left, stride))
                yield
            self._certify(y)
            kept = (y > 0) | (self._cycles.slacks(x) < _ROUGH_SLACK)
            self._cycles = self._cycles.only(kept)
            y = y[kept]
            if len(self._bounds) > _MOST_GATHERING:
                break
        self._cycles = self._cycles.only(y > 0)

    def _certify(self, y: np.ndarray) -> np.ndarray:
        """Lower the node's bound by what any multipliers prove, and return the reduced costs."""
        cycles = self._cycles
        weights = self._lp.weights
        y = np.where(y > 0, y, 0.0)
        each = np.repeat(y, np.diff(cycles.starts))
        edges = cycles.entries >> 1
        costs = weights - np.bincount(edges, each * cycles.signs(), len(weights))
        gains = np.where(self._fixed == _FREE, np.maximum(costs, 0), costs * self._fixed)
        # Each cost is a sum of its edge's multipliers in turn; NumPy takes the other sums pairwise.
        terms = np.bincount(edges, minlength=len(weights)) + _PAIRWISE
        sizes = np.abs(weights) + 2 * np.bincount(edges, each, len(weights))
        rounding = EPS * float((terms * sizes).sum())
        bound = (float((y * cycles.limits()).sum()) + float(gains.sum()) + rounding) * self._lp.unit
        self._bounds.append(bound)
        self._node.bound = min(self._node.bound, self._incumbent.floor(bound))
        return costs

    def _fix(self, costs: np.ndarray) -> bool:
        """Fix each edge whose other value would cost more than the gap. True if that settles the node."""
        gap = self._bounds[-1] * (1 + 4 * EPS) - self._incumbent.wanted
        sure = (self._fixed == _FREE) & (np.abs(costs) * self._lp.unit > max(gap, 0) * (1 + _FIXING_MARGIN))
        self._fixed[sure] = costs[sure] > 0
        return bool(sure.any()) and self._propagate()

    def _ties(self, order: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """Tie nodes along the edges of `order`, each cut or not as `cut` says.

        Returns for each node twice the lowest node that it is tied to, plus 1 if their sides differ.
        """
        roots = np.arange(2 * self._graph.num_nodes)
        follow_edges(self._graph.tails, self._graph.heads, order, cut.view(np.uint8), roots)
        return roots[::2]

    def _propagate(self) -> bool:
        """Fix the edges that fixed ones decide. True if they clash, or leave so little that all was tried."""
        graph = self._graph
        fixed = self._fixed
        ties = self._ties(np.flatnonzero(fixed != _FREE), fixed == 1)
        differences = ties[graph.tails] ^ ties[graph.heads]
        if ((fixed != _FREE) & (fixed != differences)).any():
            return True
        decided = differences < 2  # both ends are tied to the same node
        fixed[decided] = differences[decided]
        lowest_nodes, clusters = np.unique(ties >> 1, return_inverse=True)
        if len(lowest_nodes) > LEAF:
            return False
        sides = (ties & 1).astype(np.uint8)
        clusters = clusters.astype(np.uint32)
        flips = best_cut(matrix_of(contracted(graph, sides, clusters)))
        self._incumbent.offer(sides ^ flips[clusters])
        return True

    def _round(self, x: np.ndarray) -> np.ndarray:
        """Round edge values to a cut, surest edges first, and offer it, improved. Returns its cut edges."""
        graph = self._graph
        surest_first = np.argsort(-np.abs(x - 0.5), kind="stable")
        sides = (self._ties(surest_first, x > 0.5) & 1).astype(np.uint8)
        self._incumbent.offer(climbed(graph, sides))
        return sides[graph.tails] != sides[graph.heads]

    def _separate(self, x: np.ndarray, cut: np.ndarray, margin: float) -> Work[Cycles]:
        """Find new violated inequalities.

        Each has an edge on which x differs from the true `cut`, so the search starts from those edges.
        """
        graph = self._graph
        x = np.clip(x, 0, 1)
        off = np.abs(x - cut) > margin
        sources = self._rng.permutation(np.unique(graph.tails[off])).astype(np.int64)
        while True:
            found = yield from self._cycles_from(sources, x, margin)
            keys, first = np.unique(found.keys(), return_index=True)
            fresh = np.zeros(len(found.starts) - 1, bool)
            fresh[first[~np.isin(keys, self._cycles.keys())]] = True
            exhausted = (self._reach << self._doublings) > self._whole_reach
            if fresh.any() or exhausted or not len(sources):
                if _FRUITFUL * fresh.sum() < len(sources):
                    self._doublings += 1
                self._doublings = min(self._doublings, _MOST_DOUBLINGS)
                return found.only(fresh)
            self._doublings += 1

    def _cycles_from(self, sources: np.ndarray, x: np.ndarray, margin: float) -> Work[Cycles]:
        """Look for short violated cycles from most sources, and for longer ones from a sample of them."""
        room = _CYCLES_AT_ONCE + self._graph.num_nodes
        buffer = Cycles(np.zeros(room, np.int32), np.empty(2 * room, np.int32))
        found = Cycles.none()
        reach = self._reach << self._doublings
        unsearched = len(sources)  # the first so many sources have not been searched from
        while unsearched:
            for_later = 0 if reach > self._whole_reach else unsearched // _FEWER
            batch = sources[for_later:unsearched]
            if unsearched < _FEWER:  # the last few sources search the whole graph
                reach = self._whole_reach + 1
            while len(batch):
                done, count = search_from(self._lp.rows, x, batch, reach, margin, self._scratch, buffer)
                more = Cycles(buffer.starts[: count + 1], buffer.entries[: buffer.starts[count]])
                found = found.followed_by(more)
                batch = batch[done:]
                yield
            reach *= _FARTHER
            unsearched = for_later
        return found

    def _branch(self, x: np.ndarray, basis: np.ndarray) -> list[Node]:
        """Branch on a heavy edge that is far from decided, and whose neighbouring edges are undecided too."""
        graph = self._graph
        doubts = np.abs(self._lp.weights) * (np.minimum(x, 1 - x) + _INTEGRALITY)
        around = np.bincount(graph.tails, doubts, graph.num_nodes)
        around += np.bincount(graph.heads, doubts, graph.num_nodes)
        priorities = doubts * np.sqrt(np.abs(around[graph.tails] * around[graph.heads]))
        edge = np.where(self._fixed == _FREE, priorities, -np.inf).argmax()
        children = []
        for is_cut in (0, 1):
            fixed = self._fixed.copy()
            fixed[edge] = is_cut
            children.append(Node(self._node.bound, _State(fixed, *self._cycles, basis)))
        return children
