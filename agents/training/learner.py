"""What a run and the algorithm that trains its policy know of each other."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from hyperplane_env import NodePolicy
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.support.threads import finish_all


class Progress(Protocol):
    @property
    def steps(self) -> int:
        """The steps of training that are done: generations, or batches of episodes."""

    @property
    def done(self) -> float:
        """The share of the budget that is spent."""

    def pulse(self) -> None:
        """Call this often. It raises if the run was interrupted."""

    def reached(self, steps: int) -> float | None:
        """Call this between updates. It returns the policy's validation score, if that was measured now."""


class Learner(Protocol):
    model: Any
    """The SB3 model, if there is one."""
    exact: bool
    """Whether `export` gives the trained network itself, and not an imitation."""

    def train(self, progress: Progress) -> None:
        """Train until the budget is spent, or raise `Diverged`."""

    def weights(self) -> dict[str, np.ndarray]: ...

    def load_weights(self, weights: dict[str, np.ndarray]) -> None: ...

    def export(self, weights: dict[str, np.ndarray]) -> NodePolicy: ...

    def score(self, graphs: Sequence[WalkGraph], horizon: int) -> float:
        """The present policy's validation score, as `policy_score` defines it."""

    def state(self) -> dict[str, Any] | None:
        """What a checkpoint keeps, or None if the policy has diverged."""

    def restore(self, state: dict[str, Any]) -> None: ...


def policy_score(policy: NodePolicy, graphs: Sequence[WalkGraph], horizon: int, start: str) -> float:
    """The share of all weight that the last cut gets right, averaged over the graphs and 16 chains on each.

    With positive weights that is the share of the weight that is cut. The noise is the same each time.
    """
    jobs = [graph.walk(policy.vector, horizon, start, [index]) for index, graph in enumerate(graphs)]
    ends = finish_all(jobs, horizon * sum(graph.for_kernel.work for graph in graphs))
    return mean_share(graphs, [cuts for cuts, _ in ends])


def mean_share(graphs: Sequence[WalkGraph], cuts: Sequence[np.ndarray]) -> float:
    shares = [graph.couplings.satisfied(own).mean() for graph, own in zip(graphs, cuts, strict=True)]
    return float(np.mean(shares))
