"""A natural evolution strategy on compiled walks (after xNES, Glasmachers et al., 2010).

A generation tries 16 perturbations of the parameters and their mirror images on each of several graphs, one
in each chain. Candidates are ranked within their graph, so that all graphs count alike. The parameters move
towards the better of each pair. The *shape*, a matrix that turns standard normal draws into perturbations,
shrinks along directions in which both of a pair do badly, and grows along the others.

Without `ranked`, standardised cuts take the place of ranks, so that a rare optimum counts by its whole lead.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.stats import rankdata

from agents.rounding.tracking import Diverged
from agents.runs.schedule import Schedule
from agents.training.learner import Progress, policy_score
from agents.training.settings import WalkSettings
from hyperplane_env import NodePolicy
from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.envs.walk.graphs import Graphs, WalkGraph
from hyperplane_env.policies.file import in_range
from hyperplane_env.policies.node.layout import CHAINS
from hyperplane_env.support.threads import finish_all

_MOMENTUM = 0.7  # the decay of the mean gradient; the usual 0.9 overshoots in so short a run
_SHAPE_RATE = 0.015  # how fast the shape learns; at three times this it follows the noise of the ranks
_SHAPE_MEMORY = 5000  # generations in which it returns to the first shape, so that it stays bounded
_LAST_SIGMA = 0.6  # perturbations shrink to this share of their first size, to tell near candidates apart
_WARM_UP = 0.3  # the share of the budget over which walks grow to the horizon; short ones teach the basics
_FIRST_LENGTH = 0.2  # the share of the horizon that they start at
_ENCODER_SCALE = 4.0  # the encoder is perturbed this much more, since small heads damp what it does
_NOISE_SCALE = 10.0  # the noise's bias is a logarithm, so it is perturbed this much more
# With inertia, noise builds up from step to step, so training starts with a standard deviation of 0.007.
_QUIET = (-10.0, 0.0)
_FRESH_EVERY = 2  # generations between new graphs, since generating one takes as long as several walks


class Evolution:
    model = None
    exact = True

    def __init__(self, graphs: Graphs, settings: WalkSettings) -> None:
        self._settings = settings
        self._count = settings.n_envs // (2 * CHAINS)
        untrained = NodePolicy.untrained(settings.hidden, settings.seed)
        if inertia := settings.hyper.get("inertia"):
            untrained.direct[0, FEATURES.index("last move")] = inertia
            untrained.noise[:] = _QUIET
        self._parameters = untrained.vector.astype(np.float64)
        scales = np.ones_like(self._parameters)
        scales[: untrained.encoder.size] = _ENCODER_SCALE
        scales[-untrained.noise.size :] = _NOISE_SCALE
        self._shape = self._first_shape = np.diag(scales)
        self._momentum = np.zeros_like(scales)

        @lru_cache(self._count + 1)
        def graph_number(index: int) -> WalkGraph:
            return graphs.draw(np.random.default_rng([settings.seed, 1, index]))

        self._graph_number = graph_number

    def train(self, progress: Progress) -> None:
        settings = self._settings
        schedule = Schedule(settings.hyper["learning_rate"], settings.lr_decay)
        while (done := progress.done) < 1:
            generation = progress.steps
            schedule.done = done
            rng = np.random.default_rng([settings.seed, 2, generation])
            draws = rng.standard_normal((self._count * CHAINS, len(self._parameters)))
            perturbations = draws @ self._shape.T
            plus, minus = self._merits(perturbations, progress)
            gradient = (plus - minus) @ perturbations / np.sqrt(settings.n_envs)
            momentum = _MOMENTUM * self._momentum + (1 - _MOMENTUM) * gradient
            if not in_range(parameters := self._parameters + schedule(0) * momentum):
                raise Diverged
            self._parameters = parameters
            self._momentum = momentum
            self._reshape(draws, perturbations, (plus + minus) / settings.n_envs)
            progress.reached(generation + 1)

    def _reshape(self, draws: np.ndarray, perturbations: np.ndarray, merits: np.ndarray) -> None:
        """The shape keeps its volume: smaller perturbations always rank higher, so it would shrink away."""
        mean_growth = merits @ np.mean(draws**2, axis=1)
        change = (perturbations.T * merits) @ draws - mean_growth * self._shape
        self._shape = self._shape + _SHAPE_RATE * change + (self._first_shape - self._shape) / _SHAPE_MEMORY

    def _merits(self, perturbations: np.ndarray, progress: Progress) -> np.ndarray:
        """Two rows, for adding and for subtracting each perturbation, with mean 0 and variance 1."""
        settings = self._settings
        generation = progress.steps
        done = progress.done
        sigma = settings.hyper["sigma"] * _LAST_SIGMA**done
        steps = max(round(settings.horizon * _FIRST_LENGTH ** max(1 - done / _WARM_UP, 0)), 1)
        graphs = [self._graph_number(generation // _FRESH_EVERY + at) for at in range(self._count)]
        jobs = [
            graph.walk(
                self._parameters + size * own, steps, settings.start, [settings.seed, 3, generation, at]
            )
            for at, (graph, own) in enumerate(zip(graphs, np.split(perturbations, len(graphs)), strict=True))
            for size in (sigma, -sigma)
        ]
        ends = finish_all(jobs, 2 * steps * sum(graph.for_kernel.work for graph in graphs), progress.pulse)
        merits = np.reshape([cuts for cuts, _ in ends], (len(graphs), -1))
        if settings.hyper.get("ranked", True):
            merits = rankdata(merits, axis=1)
            spread = np.arange(2 * CHAINS).std()
        else:
            spread = merits.std(axis=1, keepdims=True)
        merits = (merits - merits.mean(axis=1, keepdims=True)) / np.where(spread, spread, 1)
        return np.reshape(np.hsplit(merits, 2), (2, -1))

    def weights(self) -> dict[str, np.ndarray]:
        return {"parameters": self._parameters}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self._parameters = weights["parameters"].reshape(self._parameters.shape)

    def export(self, weights: dict[str, np.ndarray]) -> NodePolicy:
        return NodePolicy.from_vector(weights["parameters"])

    def score(self, graphs: Sequence[WalkGraph], horizon: int) -> float:
        return policy_score(self.export(self.weights()), graphs, horizon, self._settings.start)

    def state(self) -> dict[str, Any]:
        return {"weights": self.weights(), "momentum": self._momentum, "shape": self._shape}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        self._momentum = state["momentum"].reshape(self._momentum.shape)
        self._shape = state["shape"].reshape(self._shape.shape)
