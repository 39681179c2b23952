"""The first bound on a block: the relaxations that may suit it race, and the tightest goes on to branch."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hyperplane_env.kernels.loading import STOPWATCH
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.anytime import falling_bounds
from hyperplane_env.solver.cuts.conflicts import conflicts_of
from hyperplane_env.solver.cuts.proof import triangles
from hyperplane_env.solver.cuts.proof.cycles import CycleLP
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.penalties import ConflictSDP
from hyperplane_env.solver.engine.tree import Node, Relaxation, Tree
from hyperplane_env.solver.models.proof.semidefinite import MOST_BITS
from hyperplane_env.support.steps import Work

# Up to this effective degree (the number of equal weights that spread alike) the cycle LP is tighter.
_SURELY_SPARSE = 4.5
_SURELY_DENSE = 18  # from this effective degree on, the triangle SDP is tighter
# Edges beyond which a dense graph gets the plain SDP alone, since the cycle LP would not finish.
_MOST_EDGES = 1_000_000
_QUICK_NODES = 300  # up to this many nodes, the plain SDP's bound would come no sooner than the others'
_GRACE = 0.2  # seconds that a relaxation which is behind may take beyond the leader's
# The leading relaxation's share of time over each other's; those still get enough to show that they would
# overtake.
_LEADERS_WEIGHT = 6
_EDGES_A_GRACE = 30_000  # the plain SDP gets one grace more for so many edges, to reach some bound first


def _effective_degree(graph: Graph, weights: np.ndarray) -> float:
    """The nodes' median effective degree, if the graph's edges had these weights."""

    def at_nodes(terms: np.ndarray) -> np.ndarray:
        nodes = graph.num_nodes
        return np.bincount(graph.tails, terms, nodes) + np.bincount(graph.heads, terms, nodes)

    sums = at_nodes(weights)
    squares = at_nodes(weights**2)
    return float(np.median(sums**2 / np.maximum(squares, 1)))


def candidates(graph: Graph) -> list[type[Relaxation]]:
    """The relaxations that can branch, and may be the tightest for this graph."""
    weights = np.abs(graph.weights.astype(np.float64))
    degree = _effective_degree(graph, weights)
    if graph.num_nodes > triangles.MOST_NODES:
        return [] if degree >= _SURELY_DENSE and graph.num_edges > _MOST_EDGES else [CycleLP]
    # In a penalty model the edge to the hub outweighs all a node's others, however many they are.
    without_hub = np.where((graph.tails == graph.hub) | (graph.heads == graph.hub), 0, weights)
    if degree <= _SURELY_SPARSE and _effective_degree(graph, without_hub) <= _SURELY_SPARSE:
        return [CycleLP]
    if graph.num_nodes <= MOST_BITS and conflicts_of(graph):
        return [ConflictSDP]
    return [triangles.TriangleSDP] if degree >= _SURELY_DENSE else [triangles.TriangleSDP, CycleLP]


@dataclass(eq=False)
class _Runner:
    """One relaxation in the race."""

    relaxation: type[Relaxation] | None  # None is the plain SDP, which cannot branch
    node: Node
    likely: float = math.inf  # a bound that is not proved
    seconds: float = 0.0
    outcome: tuple[Relaxation, list[Node]] | None = None

    @property
    def bound(self) -> float:
        return min(self.node.bound, self.likely)

    @property
    def grace(self) -> float:
        """The seconds that it may take beyond the leader's. The plain SDP gets none."""
        return _GRACE if self.relaxation else 0.0

    def work(self, best: BestCut, thorough: bool) -> Work[None]:
        if self.relaxation:
            relaxation = self.relaxation(best)
            children = yield from relaxation.solve(self.node)
            self.outcome = relaxation, children
            if not children:
                self.node.bound = best.cutoff
            return
        for found in falling_bounds(best.graph, thorough=thorough):
            if found and found.proved:
                self.node.bound = min(self.node.bound, best.floor(math.nextafter(found.value, math.inf)))
            elif found:
                self.likely = min(self.likely, best.floor(found.value))
            yield


def bound_root(tree: Tree, best: BestCut, branching: bool = True) -> Work[None]:
    """Bound a block's tree, and plant its first nodes.

    Without `branching`, only the plain SDP runs, and the steps do not depend on the clock.
    """
    graph = best.graph
    plain = [None] if graph.num_nodes > _QUICK_NODES or not branching else []
    relaxations = candidates(graph) if branching else []
    runners = [_Runner(one, Node(best.ceiling)) for one in (*plain, *relaxations)]
    running = {runner: runner.work(best, branching) for runner in runners}
    while tree.bound > best.cutoff:
        runner = _next_runner(runners, running, best)
        if not runner:
            break
        began = _working_time()
        try:
            next(running[runner])
        except StopIteration:
            del running[runner]
        runner.seconds += _working_time() - began
        tree.lower(runner.node.bound, runner.likely)
        yield
    winner = _tightest(runner for runner in runners if runner.outcome)
    if winner and winner.outcome:
        tree.plant(*winner.outcome)
    tree.nodes += 1


def _working_time() -> float:
    """The time in seconds without the waits for kernels, which say nothing of a relaxation."""
    return time.perf_counter() - sum(STOPWATCH.read())


def _tightest(runners: Iterable[_Runner]) -> _Runner | None:
    return min(runners, key=lambda runner: runner.bound, default=None)


def _next_runner(runners: list[_Runner], running: Iterable[_Runner], best: BestCut) -> _Runner | None:
    """The runner that steps next, or None once the leader has finished and the others have had as long."""
    leader = _tightest(runners)
    running = list(running)
    if not leader or not running:
        return None
    had_time = all(one.seconds > leader.seconds + one.grace for one in running)
    if leader.outcome and had_time:
        return None
    first = running[0]
    patience = _GRACE * (1 + best.graph.num_edges / _EDGES_A_GRACE)
    if not first.relaxation and first.bound == best.ceiling and first.seconds < patience:
        return first  # the quickest way to some bound
    favoured = [leader, *(one for one in running if one.relaxation and one.bound == best.ceiling)]
    return min(running, key=lambda runner: runner.seconds / (_LEADERS_WEIGHT if runner in favoured else 1))
