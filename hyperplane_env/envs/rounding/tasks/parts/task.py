"""Parts as the environment sees them: each node goes to the normal that it lies highest on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.cuts.task import CutTask
from hyperplane_env.envs.rounding.tasks.parts.fit import best_fit
from hyperplane_env.envs.rounding.tasks.parts.highest import highest
from hyperplane_env.envs.rounding.tasks.parts.polish import polish
from hyperplane_env.kernels.arrays import pack
from hyperplane_env.kernels.cuts.count import Counter
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.sdp.parts import solution_for_parts
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution

_FEWEST_CLUSTERS = 6  # normals for any number of parts, as in Swamy's rounding; or the rank, if that is more


@dataclass(frozen=True, eq=False)
class PackedLabels:
    words: np.ndarray  # (packs, parts, nodes): in which labellings the node is in the part
    count: int

    @classmethod
    def of(cls, labels: np.ndarray, parts: int) -> Self:
        return cls(np.stack([pack(labels == part) for part in range(parts)], axis=1), len(labels))

    @property
    def stored(self) -> np.ndarray:
        return self.words.reshape(-1, self.words.shape[2])

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> np.ndarray:
        number, bit = divmod(int(index), LANES)
        return (self.words[number] & np.uint64(1 << bit)).argmax(axis=0).astype(np.int32)


@dataclass(frozen=True)
class HighestRule(Rule):
    """An action is a normal for each part in turn. Two parts need only one: the first part's is zero."""

    embedding: Embedding
    parts: int
    limits: tuple[tuple[int, ...], ...] = ()  # the fewest and the most nodes of each, if there are sizes
    device: str = "cpu"

    @property
    def dimension(self) -> int:
        return self.embedding.dimension * (self.parts if self.parts > 2 else 1)

    @property
    def mirrored(self) -> bool:
        return self.parts == 2 and all(len(set(sizes)) == 1 for sizes in self.limits)

    @cached_property
    def _on_device(self) -> Any:
        from hyperplane_env.envs.rounding.on_device import DeviceHeights

        return DeviceHeights(self.embedding, self.device)

    def relative(self, actions: np.ndarray) -> np.ndarray:
        """Each later part's normal less the first part's, as (batch, parts - 1, dimension)."""
        normals = actions.reshape(len(actions), -1, self.embedding.dimension)
        return normals[:, 1:] - normals[:, :1] if self.parts > 2 else normals

    def __call__(self, actions: np.ndarray) -> Any:
        normals = self.relative(actions)
        rows = normals.reshape(-1, self.embedding.dimension)
        if self.limits:  # fitting goes node after node, so it runs on the CPU
            heights = np.zeros((len(actions), self.parts, len(self.embedding.vectors)), np.float32)
            heights[:, 1:] = self.embedding.projections(rows).reshape(len(actions), self.parts - 1, -1)
            least_sizes, most_sizes = self.limits
            labels = best_fit(heights, np.array(least_sizes), np.array(most_sizes))
            return PackedLabels.of(labels, self.parts)
        if self.device == "cpu":
            return PackedLabels(highest(self.embedding, normals), len(actions))
        from hyperplane_env.envs.rounding.tasks.cuts.on_device import DeviceLabels

        return DeviceLabels(self._on_device(rows), len(actions))


@dataclass(frozen=True)
class PartsScorer(Scorer):
    """A cut edge leaves two parts, so the cut is half the sum of each part's own."""

    problem: Parts = field(compare=False)
    key: tuple[object, ...]
    polish: int = 0
    device: str = "cpu"

    @cached_property
    def _count(self) -> Counter:
        return Counter(self.problem.reduction.graph)

    @cached_property
    def _integer_graph(self) -> Graph:
        return IntegerForm(self.problem.reduction).graph

    @cached_property
    def _count_on_device(self) -> Any:
        from hyperplane_env.envs.rounding.tasks.cuts.on_device import DeviceCounter

        return DeviceCounter(self.problem.reduction.graph, self.device)

    def __call__(self, points: Any) -> Batch:
        if self.polish:
            labels = np.array([points[at] for at in range(len(points))], np.int32)
            parts = points.words.shape[1] if isinstance(points, PackedLabels) else points.parts
            polish(self._integer_graph, labels, parts, bool(self.problem.sizes), self.polish)
            points = PackedLabels.of(labels, parts)
        if not isinstance(points, PackedLabels):
            return Batch(points, self._count_on_device(points))
        twice = self._count(points.stored).reshape(len(points.words), -1, LANES).sum(axis=1).ravel()
        cuts = twice // 2 if twice.dtype.kind == "i" else twice / 2
        return Batch(points, cuts[: len(points)])


class PartsTask(Task):
    """A score is the cut, or its negative if that is minimised."""

    uses_gpu = True
    draws = True

    def __init__(self, problem: Parts) -> None:
        self._problem = problem
        self.sign = problem.reduction.sign
        self.fingerprint = f"{problem.reduction.graph.fingerprint} {problem.parts} {problem.sizes}"

    @property
    def problem(self) -> Parts:
        return self._problem

    @property
    def reduction(self) -> Reduction:
        return self._problem.reduction

    def relax(self, given: GivenSDP) -> SDPSolution:
        graph = self.problem.reduction.graph
        least_sizes, _ = self.problem.limits
        return solution_for_parts(graph, least_sizes, self.fingerprint, given)

    def rule(self, embedding: Embedding, device: str) -> HighestRule:
        problem = self.problem
        least_sizes, _ = problem.limits
        parts = len(least_sizes)
        if problem.sizes:
            return HighestRule(embedding, parts, tuple(tuple(sizes.tolist()) for sizes in problem.limits))
        if parts >= len(problem.labels):
            parts = min(parts, max(embedding.vectors.shape[1], _FEWEST_CLUSTERS))
        return HighestRule(embedding, parts, device=device)

    def scorer(self, polish: int, device: str) -> PartsScorer:
        key = (self.problem.reduction.graph.fingerprint, bool(self.problem.sizes))
        return PartsScorer(self.problem, key, polish, device)

    def figures(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        return dict.fromkeys(("cut", "value"), self.sign * scores)

    def scoring_work(self, count: int, polish: int) -> float:
        return 0.0 if self.problem.sizes else CutTask(self.problem.reduction).scoring_work(count, polish)

    def draw(
        self, relaxed: SDPSolution, embedding: Embedding, state: np.ndarray, point: np.ndarray, score: float
    ) -> np.ndarray:
        from hyperplane_env.envs.rounding.tasks.parts.picture import draw

        rule = self.rule(embedding, "cpu")
        title = f"cut {self.sign * score:,.10g}    bound {self.sign * relaxed.upper_bound:,.7g}"
        return draw(embedding.projections(rule.relative(state[None])[0]), point, title)
