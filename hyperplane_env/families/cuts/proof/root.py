"""The first bound on a block: the relaxations that may suit it race, and the tightest goes on to branch."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hyperplane_env.families.cuts.proof import triangles
from hyperplane_env.families.cuts.proof.cycles import CycleLP
from hyperplane_env.families.cuts.proof.incumbent import Incumbent, Node, Relaxation
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.anytime import falling_bounds
from hyperplane_env.support.steps import Work

# A node's effective degree is how many equal weights would spread like its own.
_SURELY_SPARSE, _SURELY_DENSE = 4.5, 18
_MOST_EDGES = 1_000_000
_QUICK_NODES = 300  # up to here the plain SDP's bound would come no sooner than the others'
_GRACE = 0.2  # seconds that a relaxation which is behind may take beyond the leader's


def _effective_degree(graph: Graph, weights: np.ndarray) -> float:
    """The median over the nodes, were these the edges' weights."""
    sums, squares = (
        np.bincount(graph.tails, terms, graph.num_nodes) + np.bincount(graph.heads, terms, graph.num_nodes)
        for terms in (weights, weights**2)
    )
    return float(np.median(sums**2 / np.maximum(squares, 1)))


def candidates(graph: Graph) -> list[type[Relaxation]]:
    weights, hub = np.abs(graph.weights.astype(np.float64)), graph.strengths.argmax()
    degree = _effective_degree(graph, weights)
    if graph.num_nodes > triangles.MOST_NODES and degree >= _SURELY_DENSE and graph.num_edges > _MOST_EDGES:
        return []  # the plain SDP is all that is any use
    if graph.num_nodes > triangles.MOST_NODES:
        return [CycleLP]
    # In a penalty model the edge to the anchor outweighs all a node's others, however many they are.
    without_hub = weights * ((graph.tails != hub) & (graph.heads != hub))
    if degree <= _SURELY_SPARSE and _effective_degree(graph, without_hub) <= _SURELY_SPARSE:
        return [CycleLP]
    return [triangles.TriangleSDP] if degree >= _SURELY_DENSE else [triangles.TriangleSDP, CycleLP]


@dataclass(eq=False)
class _Runner:
    kind: type[Relaxation] | None  # None is the plain SDP, which cannot branch
    node: Node
    likely: float = math.inf  # a bound that is not proved
    seconds: float = 0.0
    outcome: tuple[Relaxation, list[Node]] | None = None

    @property
    def bound(self) -> float:
        return min(self.node.bound, self.likely)

    def work(self, incumbent: Incumbent) -> Work[None]:
        if self.kind:
            relaxation = self.kind(incumbent.graph)
            self.outcome = relaxation, (yield from relaxation.solve(self.node, incumbent))
            return
        for found in falling_bounds(incumbent.graph):
            if found and found[1]:
                self.node.bound = min(self.node.bound, incumbent.floor(math.nextafter(found[0], math.inf)))
            elif found:
                self.likely = min(self.likely, incumbent.floor(found[0]))
            yield


def race(
    incumbent: Incumbent, lower: Callable[[int, float], None], branching: bool = True
) -> Work[tuple[Relaxation, list[Node]] | None]:
    """The winner and its open nodes, unless the block is solved. `lower` hears of proved and likely bounds.

    Without `branching`, only the plain SDP runs, and the steps do not depend on the clock.
    """
    graph = incumbent.graph
    kinds = [
        *[None] * (graph.num_nodes > _QUICK_NODES or not branching),
        *(candidates(graph) if branching else ()),
    ]
    trivial = incumbent.floor(graph.positive_weight)
    runners = [_Runner(kind, Node(trivial)) for kind in kinds]
    running = {runner: runner.work(incumbent) for runner in runners}
    while running:
        leader = min(runners, key=lambda runner: runner.bound)
        done = min(
            (runner for runner in runners if runner.outcome), key=lambda runner: runner.bound, default=None
        )
        if done is leader and all(
            runner.seconds > done.seconds + _GRACE * bool(runner.kind) for runner in running
        ):
            break
        runner = min(running, key=lambda runner: runner.seconds / (6 if runner is leader else 1))
        if (
            not (plain := next(iter(running))).kind
            and plain.bound == trivial
            and plain.seconds < _GRACE * (1 + graph.num_edges / 30_000)
        ):
            runner = plain  # the quickest way to some bound
        began = time.perf_counter()
        if next(running[runner], False) is False:
            del running[runner]
        runner.seconds += time.perf_counter() - began
        if runner.outcome and not runner.outcome[1]:
            runner.node.bound = incumbent.enough
        lower(runner.node.bound, runner.likely)
        if runner.node.bound <= incumbent.enough:
            return None
        yield
    done = min(
        (runner for runner in runners if runner.outcome), key=lambda runner: runner.bound, default=None
    )
    return done.outcome if done else None
