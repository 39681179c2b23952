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

from agents.runs.errors import Diverged
from agents.runs.schedule import Schedule
from agents.training.trainer import Progress, Weights
from agents.training.walk.settings import CANDIDATES_PER_GRAPH, WalkSettings
from agents.training.walk.validation import mean_share, validation_score
from hyperplane_env import NodePolicy
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.policies.file import in_range
from hyperplane_env.policies.node.layout import CHAINS
from hyperplane_env.policies.node.walks import laid_out, walk_group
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

# With the run's seed, these number its streams of random numbers.
_GRAPH_STREAM = 1
_PERTURBATION_STREAM = 2
_WALK_STREAM = 3


class Evolution:
    model = None
    exports_exactly = True
    last_share = float("nan")

    def __init__(self, graphs: Graphs[WalkGraph], settings: WalkSettings) -> None:
        self._settings = settings
        self._graph_count = settings.n_envs // CANDIDATES_PER_GRAPH
        untrained = NodePolicy.untrained(settings.hidden, settings.seed)
        inertia = settings.hyper["inertia"]
        if inertia:
            untrained.direct[0, FEATURES.index("last move")] = inertia
            untrained.noise[:] = _QUIET
        self._parameters = untrained.vector.astype(np.float64)
        scales = np.ones_like(self._parameters)
        scales[: untrained.encoder.size] = _ENCODER_SCALE
        scales[-untrained.noise.size :] = _NOISE_SCALE
        self._first_shape = np.diag(scales)
        self._shape = self._first_shape
        self._momentum = np.zeros_like(scales)

        @lru_cache(self._graph_count + 1)
        def graph_number(index: int) -> WalkGraph:
            return graphs.draw(np.random.default_rng([settings.seed, _GRAPH_STREAM, index]))

        self._graph_number = graph_number

    def train(self, progress: Progress) -> None:
        settings = self._settings
        schedule = Schedule(settings.hyper["learning_rate"], settings.lr_decay)
        while progress.budget_spent < 1:
            generation = progress.steps
            schedule.done = progress.budget_spent
            rng = np.random.default_rng([settings.seed, _PERTURBATION_STREAM, generation])
            draws = rng.standard_normal((self._graph_count * CHAINS, len(self._parameters)))
            perturbations = draws @ self._shape.T
            plus, minus = self._merits(perturbations, progress)
            gradient = (plus - minus) @ perturbations / np.sqrt(settings.n_envs)
            momentum = _MOMENTUM * self._momentum + (1 - _MOMENTUM) * gradient
            parameters = self._parameters + schedule(0) * momentum
            if not in_range(parameters):
                raise Diverged
            self._parameters = parameters
            self._momentum = momentum
            self._reshape(draws, perturbations, (plus + minus) / settings.n_envs)
            progress.finish_step(generation + 1)

    def _reshape(self, draws: np.ndarray, perturbations: np.ndarray, merits: np.ndarray) -> None:
        """The shape keeps its volume: smaller perturbations always rank higher, so it would shrink away."""
        mean_growth = merits @ np.mean(draws**2, axis=1)
        change = (perturbations.T * merits) @ draws - mean_growth * self._shape
        self._shape = self._shape + _SHAPE_RATE * change + (self._first_shape - self._shape) / _SHAPE_MEMORY

    def _merits(self, perturbations: np.ndarray, progress: Progress) -> np.ndarray:
        """Two rows, for adding and for subtracting each perturbation, with mean 0 and variance 1."""
        settings = self._settings
        generation = progress.steps
        done = progress.budget_spent
        sigma = settings.hyper["sigma"] * _LAST_SIGMA**done
        warm_up_left = max(1 - done / _WARM_UP, 0)
        steps = max(round(settings.horizon * _FIRST_LENGTH**warm_up_left), 1)
        first_graph = generation // _FRESH_EVERY
        graphs = [self._graph_number(first_graph + place) for place in range(self._graph_count)]

        jobs = []
        for place, own_perturbations in enumerate(np.split(perturbations, len(graphs))):
            seed = [settings.seed, _WALK_STREAM, generation, place]
            for size in (sigma, -sigma):
                candidates = self._parameters + size * own_perturbations
                jobs.append(walk_group(graphs[place], candidates, steps, settings.start, seed))
        work = 2 * steps * sum(laid_out(graph).work for graph in graphs)
        ends = finish_all(jobs, work, progress.heed_signals)

        merits = np.reshape([end.cuts for end in ends], (len(graphs), -1))
        self.last_share = mean_share(graphs, list(merits))
        if settings.hyper["ranked"]:
            merits = rankdata(merits, axis=1)
            spread = np.arange(CANDIDATES_PER_GRAPH).std()
        else:
            spread = merits.std(axis=1, keepdims=True)
        merits = (merits - merits.mean(axis=1, keepdims=True)) / np.where(spread == 0, 1, spread)
        return np.reshape(np.hsplit(merits, 2), (2, -1))

    def weights(self) -> Weights:
        return {"parameters": self._parameters}

    def load_weights(self, weights: Weights) -> None:
        self._parameters = weights["parameters"].reshape(self._parameters.shape)

    def export(self, weights: Weights) -> NodePolicy:
        return NodePolicy.from_vector(weights["parameters"])

    def validation_score(self, graphs: Sequence[WalkGraph]) -> float:
        return validation_score(self.export(self.weights()), graphs, self._settings)

    def state(self) -> dict[str, Any]:
        return {"weights": self.weights(), "momentum": self._momentum, "shape": self._shape}

    def restore(self, state: dict[str, Any]) -> None:
        self.load_weights(state["weights"])
        self._momentum = state["momentum"].reshape(self._momentum.shape)
        self._shape = state["shape"].reshape(self._shape.shape)
