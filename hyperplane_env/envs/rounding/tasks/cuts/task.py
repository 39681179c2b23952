"""A cut as the environment sees it: the sign of each projection, scored by the weight that it cuts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.cuts.project import Projector
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.cuts.count import Counter
from hyperplane_env.kernels.cuts.sweep import Sweeper
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, solution_for

_TYPICAL_RANK = 20.0  # the rank assumed for an SDP that is not solved yet


@dataclass(frozen=True, eq=False)
class PackedSides:
    stored: np.ndarray  # as `pack` gives them
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> np.ndarray:
        return unpack(self.stored, index)


@dataclass(frozen=True)
class SignRule(Rule):
    """A node is on side 1 if its projection is zero or more."""

    embedding: Embedding
    device: str = "cpu"
    mirrored = True

    @property
    def dimension(self) -> int:
        return self.embedding.dimension

    @cached_property
    def _project(self) -> Any:
        embedding = self.embedding
        if self.device == "cpu":
            return Projector(embedding.factor, gram=embedding.name == "gram", lift=embedding.lift)
        from hyperplane_env.envs.rounding.on_device import DeviceHeights

        return DeviceHeights(embedding, self.device)

    def __call__(self, actions: np.ndarray) -> Any:
        if self.device == "cpu":
            return PackedSides(self._project(actions), len(actions))
        from hyperplane_env.envs.rounding.tasks.cuts.on_device import DeviceSides

        return DeviceSides(self._project(actions))


@dataclass(frozen=True)
class CutScorer(Scorer):
    """Counts each cut, after `polish` sweeps of local search, which always run on the CPU."""

    graph: Graph = field(compare=False)
    fingerprint: str
    polish: int = 0
    device: str = "cpu"

    @cached_property
    def _count(self) -> Counter:
        return Counter(self.graph)

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self.graph)

    @cached_property
    def _count_on_device(self) -> Any:
        from hyperplane_env.envs.rounding.tasks.cuts.on_device import DeviceCounter

        return DeviceCounter(self.graph, self.device)

    def __call__(self, points: Any) -> Batch:
        if self.device != "cpu" and not self.polish:
            return Batch(points, self._count_on_device(points))
        words = points.stored
        if self.polish:
            self._sweeper.polish(words, self.polish)
        return Batch(PackedSides(words, len(points)), self._count(words)[: len(points)])


class CutTask(Task):
    uses_gpu = True
    draws = True

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self.fingerprint = reduction.graph.fingerprint

    @property
    def problem(self) -> Graph:
        return self.reduction.graph

    @property
    def posed(self) -> Problem:
        return self.reduction.problem

    def relax(self, given: GivenSDP) -> SDPSolution:
        return solution_for(self.problem, given)

    def rule(self, embedding: Embedding, device: str) -> SignRule:
        return SignRule(embedding, device)

    def scorer(self, polish: int, device: str) -> CutScorer:
        return CutScorer(self.problem, self.problem.fingerprint, polish, device)

    def figures(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        return {"cut": scores, "value": self.reduction.objective_of_cut(scores)}

    def scoring_work(self, count: int, polish: int) -> float:
        graph = self.problem
        return 0.0 if polish else count * (graph.num_edges + _TYPICAL_RANK * graph.num_nodes)

    def draw(
        self, relaxed: SDPSolution, embedding: Embedding, state: np.ndarray, point: np.ndarray, score: float
    ) -> np.ndarray:
        from hyperplane_env.envs.rounding.tasks.cuts.picture import draw

        return draw(embedding, state, point, f"cut {score:,.10g}    upper bound {relaxed.upper_bound:,.7g}")
