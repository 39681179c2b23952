"""An evolution strategy on compiled walks (after Salimans et al., 2017).

A generation tries 16 perturbations of the parameters and their mirror images on each of several graphs, one
in each chain. Candidates are ranked within their graph, so that all graphs count alike, and Adam follows the
ranks.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.stats import rankdata

from agents.algorithms.schedule import Schedule
from agents.algorithms.tracking import Diverged
from agents.walks.learner import Progress, policy_score
from agents.walks.settings import WalkSettings
from hyperplane_env import NodePolicy
from hyperplane_env.toolkit import CHAINS, Graphs, WalkGraph, finish_all, in_range

_MOMENTUM = 0.7  # Adam's decay of the mean gradient; the usual 0.9 overshoots in so short a run
_SQUARE_MOMENTUM = 0.99  # and of its square; shorter than usual, for the same reason
_LAST_SIGMA = 0.3  # perturbations shrink to this share of their first size, to tell near candidates apart
_WARM_UP = 0.3  # the share of the budget over which walks grow to the horizon; short ones teach the basics
_FIRST_LENGTH = 0.2  # the share of the horizon that they start at
_FRESH_EVERY = 2  # generations between new graphs, since generating one takes as long as several walks


class Evolution:
    model, exact = None, True

    def __init__(self, graphs: Graphs, settings: WalkSettings) -> None:
        self._settings, self._count = settings, settings.n_envs // (2 * CHAINS)
        self._parameters = NodePolicy.untrained(settings.hidden, settings.seed).vector.astype(np.float64)
        self._moments = np.zeros((2, len(self._parameters)))

        @lru_cache(self._count + 1)
        def graph_number(index: int) -> WalkGraph:
            return graphs.draw(np.random.default_rng([settings.seed, 1, index]))

        self._graph_number = graph_number

    def train(self, progress: Progress) -> None:
        settings = self._settings
        schedule = Schedule(settings.hyper["learning_rate"], settings.lr_decay)
        while (done := progress.done) < 1:
            gradient, schedule.done, generation = self._gradient(progress), done, progress.steps + 1
            decays = np.array([[_MOMENTUM], [_SQUARE_MOMENTUM]])
            moments = decays * self._moments + (1 - decays) * [gradient, gradient**2]
            mean, square = moments / (1 - decays**generation)
            parameters = self._parameters + schedule(0) * mean / (np.sqrt(square) + 1e-12)
            if not in_range(parameters):
                raise Diverged
            self._parameters, self._moments = parameters, moments
            progress.reached(generation)

    def _gradient(self, progress: Progress) -> np.ndarray:
        settings, generation, done = self._settings, progress.steps, progress.done
        sigma = settings.hyper["sigma"] * _LAST_SIGMA**done
        steps = max(round(settings.horizon * _FIRST_LENGTH ** max(1 - done / _WARM_UP, 0)), 1)
        graphs = [self._graph_number(generation // _FRESH_EVERY + at) for at in range(self._count)]
        rng = np.random.default_rng([settings.seed, 2, generation])
        directions = rng.standard_normal((len(graphs), CHAINS, len(self._parameters)))
        jobs = [
            graph.walk(
                self._parameters + size * own, steps, settings.start, [settings.seed, 3, generation, at]
            )
            for at, (graph, own) in enumerate(zip(graphs, directions, strict=True))
            for size in (sigma, -sigma)
        ]
        ends = finish_all(jobs, 2 * steps * sum(graph.for_kernel.work for graph in graphs), progress.pulse)
        ranks = rankdata(np.reshape([cuts for cuts, _ in ends], (len(graphs), -1)), axis=1)
        return np.einsum("gc,gcp->p", ranks[:, :CHAINS] - ranks[:, CHAINS:], directions)

    def weights(self) -> dict[str, np.ndarray]:
        return {"parameters": self._parameters}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self._parameters = weights["parameters"].reshape(self._parameters.shape)

    def export(self, weights: dict[str, np.ndarray]) -> NodePolicy:
        return NodePolicy.from_vector(weights["parameters"])

    def score(self, graphs: Sequence[WalkGraph], horizon: int) -> float:
        return policy_score(self.export(self.weights()), graphs, horizon, self._settings.start)

    def state(self) -> dict[str, Any]:
        return {"weights": self.weights(), "moments": self._moments}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        self._moments = state["moments"].reshape(self._moments.shape)
