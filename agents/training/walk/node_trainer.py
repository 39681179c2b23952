"""Training the nodes' shared policy with any SB3 algorithm, for which each node is one environment."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from agents.runs.errors import Diverged
from agents.runs.extras import Extras
from agents.sb3.generators import Generators
from agents.sb3.node_env import NodeVecEnv
from agents.sb3.snapshots import EvaluationEnv
from agents.training.sb3_trainer import SB3Trainer
from agents.training.trainer import Progress, Weights
from agents.training.walk.evaluation_env import ValidationWalks
from agents.training.walk.export import distilled, exported, is_exportable
from agents.training.walk.settings import WalkSettings
from agents.training.walk.validation import mean_share, validation_score
from hyperplane_env import NodePolicy
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.walk.dynamics import Walk
from hyperplane_env.envs.walk.graphs import WalkGraph, walk_on
from hyperplane_env.support.limits import check_memory

_TAUGHT_NODES = 2000  # a network that has to be imitated shows what it does on about this many nodes
_MOVE_BYTES = 140  # three copies of a node's observation and action, which are kept for imitation


class _Moves(NamedTuple):
    """One step of all nodes."""

    observations: np.ndarray
    actions: np.ndarray


class NodeTrainer(SB3Trainer):
    def __init__(
        self, graphs: Graphs[WalkGraph], settings: WalkSettings, extras: Extras, log_folder: Path | None
    ) -> None:
        self._graphs = graphs
        self._settings = settings
        device = resolve_device(settings.device)
        envs = NodeVecEnv(graphs, settings.horizon, settings.n_envs, settings.start, settings.reward, device)
        super().__init__(envs, settings, device, extras, log_folder)
        self.exports_exactly = is_exportable(self.model.policy)
        if not self.exports_exactly:
            what = f"imitating this network over {settings.validation_horizon:,} moves"
            needed = _MOVE_BYTES * _TAUGHT_NODES * settings.validation_horizon
            check_memory(needed, what, "use a smaller --horizon")

    def train(self, progress: Progress) -> None:
        """Spare environments stay idle meanwhile, so that no node is learned from twice."""
        self._envs.repeats_nodes = False
        try:
            super().train(progress)
        finally:
            self._envs.repeats_nodes = True

    def validation_score(self, graphs: Sequence[WalkGraph]) -> float:
        if self.exports_exactly:
            return validation_score(exported(self.weights()), graphs, self._settings)
        walk = self._validation_walk(graphs)
        for _ in self._steps_of(walk):
            pass  # Only the last heights count.
        places = zip(graphs, walk.places, strict=True)
        return mean_share(graphs, [graph.cuts(walk.heights[None, place]) for graph, place in places])

    def evaluation_env(self, graphs: Sequence[WalkGraph]) -> EvaluationEnv:
        return EvaluationEnv(ValidationWalks(graphs, self._settings, self._envs), len(graphs), seed=0)

    def export(self, weights: Weights) -> NodePolicy:
        if self.exports_exactly:
            return exported(weights)
        rng = np.random.default_rng(self._settings.seed)
        graphs: list[WalkGraph] = []
        while sum(graph.nodes for graph in graphs) < _TAUGHT_NODES:
            graphs.append(self._graphs.draw(rng))
        present = self.weights()
        self.load_weights(weights)
        try:
            steps = list(self._steps_of(self._validation_walk(graphs)))
        finally:
            self.load_weights(present)
        observations = np.concatenate([moves.observations for moves in steps])
        actions = np.concatenate([moves.actions for moves in steps])
        with Generators(cuda=False).borrowed(), self._threads():
            return distilled(observations, actions)

    def _validation_walk(self, graphs: Sequence[WalkGraph]) -> Walk:
        settings = self._settings
        return walk_on(graphs, np.random.default_rng(0), settings.start, settings.validation_horizon, "cpu")

    def _steps_of(self, walk: Walk) -> Iterator[_Moves]:
        """Let the model take the walk to its end."""
        memory = None  # of a recurrent policy
        # Generators of its own leave the random numbers of training as they were.
        with Generators(cuda=self.model.device.type == "cuda").borrowed(), self._threads():
            torch.manual_seed(0)
            for _ in range(walk.horizon):
                observations = walk.observations()
                actions, memory = self.model.predict(observations, memory)
                if not np.isfinite(actions).all():
                    raise Diverged
                walk.step(actions[:, 0])
                yield _Moves(observations, actions)
