"""A graph with int64 weights as the engine sees it. A point is uint8 sides, and its score is its cut."""

from collections.abc import Iterator, Sequence

import numpy as np

from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.policies.policy import Policy
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import visit_work
from hyperplane_env.solver.cuts.climb import climbed, greedy_cut, node_gains
from hyperplane_env.solver.cuts.enumeration import best_cuts, matrix_of
from hyperplane_env.solver.cuts.methods import methods_for
from hyperplane_env.solver.cuts.presolve.stages import Remainder, presolve
from hyperplane_env.solver.cuts.proof.prover import BlockProver
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method, Presolved
from hyperplane_env.support.steps import Work

_MOST_LISTED = 24  # nodes in the largest graph whose cuts are all listed, which takes 64 MiB
_REDUCIBLE = 2  # with fewer edges for each node, presolving removes so much that it always pays
_PRESOLVE_VISITS = 100  # what presolving costs for each edge, in a sweep's visits to an edge, as measured
_EDGE_WORK = 1.6  # nanoseconds for each edge in a sweep of annealing
_NODE_WORK = 5.0  # nanoseconds for each node in a sweep of annealing


class Cuts(Instance):
    def __init__(
        self, graph: Graph, blocks: Sequence[Graph] | None = None, policy: Policy | bool = True
    ) -> None:
        """`graph` is its `blocks` side by side, if presolving has split it."""
        self.graph = graph
        self._blocks = blocks or [graph]
        self.policy = policy
        """The user's own policy, True for the shipped one, or False for none."""
        self.bound = graph.positive_weight
        self.pass_work = _EDGE_WORK * graph.num_edges + _NODE_WORK * graph.num_nodes
        if graph.num_edges >= _REDUCIBLE * graph.num_nodes:
            self.presolve_work = _PRESOLVE_VISITS * visit_work(graph) * graph.num_edges

    def score(self, point: np.ndarray) -> int:
        return cut_of(self.graph, point)

    def methods(self) -> list[Method]:
        return methods_for(self.graph, self.policy)

    def canonical(self, point: np.ndarray) -> np.ndarray:
        """A cut and its mirror image are one point, which has the first node on side 0."""
        return point ^ point[0]

    def improved(self, point: np.ndarray) -> np.ndarray:
        return climbed(self.graph, point)

    def plain_points(self) -> list[Candidate]:
        return [Candidate(0, np.zeros(self.graph.num_nodes, np.uint8))]

    def first_points(self) -> Iterator[np.ndarray]:
        greedy = greedy_cut(self.graph)
        yield greedy
        yield self.improved(greedy)

    def best_points(self, count: int) -> list[Candidate] | None:
        if self.graph.num_nodes > _MOST_LISTED:
            return None
        cuts, sides = best_cuts(matrix_of(self.graph), count)
        canonical_sides = sides ^ sides[:, :1]
        return list(map(Candidate, cuts.tolist(), canonical_sides))

    def neighbours(self, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
        gains = node_gains(self.graph, of.point)
        nodes = np.argsort(-gains, kind="stable")[:count]
        for node, gain in zip(nodes.tolist(), gains[nodes].tolist(), strict=True):
            if of.score + gain <= above:
                return
            sides = of.point.copy()
            sides[node] ^= 1
            yield Candidate(of.score + gain, self.canonical(sides) if node == 0 else sides)

    def presolve(self) -> Work[Presolved]:
        remainder = yield from presolve(self.graph)
        return _Presolved(remainder, self.policy)

    def prover(self, allowance: float) -> BlockProver:
        return BlockProver(self._blocks, int(allowance))


class _Presolved(Presolved):
    def __init__(self, remainder: Remainder, policy: Policy | bool) -> None:
        super().__init__(Cuts(remainder.graph, remainder.blocks, policy) if remainder.blocks else None)
        self._remainder = remainder

    def restored(self, score: float) -> int:
        return self._remainder.original_cut(int(score))

    def reduced(self, allowance: float) -> float:
        return allowance * self._remainder.factor

    def restrict(self, point: np.ndarray) -> np.ndarray:
        return self._remainder.restrict(point)

    def expand(self, point: np.ndarray) -> np.ndarray:
        return self._remainder.expand(point)
