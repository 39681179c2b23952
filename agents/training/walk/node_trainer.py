"""Training the nodes' shared policy with any Stable-Baselines3 algorithm."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from agents.rounding.tracking import Diverged
from agents.runs.schedule import Schedule
from agents.sb3.base import BaseLearner
from agents.sb3.callbacks import StopTraining
from agents.sb3.classes import class_of
from agents.sb3.generators import Generators
from agents.sb3.node_env import NodeVecEnv
from agents.training.learner import Progress, mean_share, policy_score
from agents.training.settings import WalkSettings, defaults_of
from agents.training.walk.export import distilled, exported, is_exportable
from hyperplane_env import NodePolicy
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.walk.dynamics import Walk
from hyperplane_env.envs.walk.graphs import Graphs, WalkGraph, walk_on
from hyperplane_env.policies.file import in_range
from hyperplane_env.support.limits import check_memory

_TAUGHT_NODES = 2000  # a network that has to be imitated shows what it does on about this many nodes
_MOVE_BYTES = 140  # three copies of a node's observation and action, which are kept for imitation


class _ProgressCallback(BaseCallback):
    """Reports to the run between updates, and ends training when the budget is spent."""

    def __init__(self, envs: NodeVecEnv, progress: Progress, schedule: Schedule | None) -> None:
        super().__init__()
        self._envs = envs
        self._progress = progress
        self._schedule = schedule

    def _on_rollout_start(self) -> None:
        progress = self._progress
        if self._envs.episodes > progress.steps:
            if (score := progress.reached(self._envs.episodes)) is not None:
                self.logger.record("validation/score", score)
            self.logger.record("cut/score", self._envs.last_score)
            self.logger.dump(self.num_timesteps)
        if progress.done >= 1:
            raise StopTraining
        if self._schedule:
            self._schedule.done = progress.done

    def _on_step(self) -> bool:
        self._progress.pulse()
        return True


class NodeLearner(BaseLearner):
    def __init__(
        self, graphs: Graphs, settings: WalkSettings, algo: Any, callback: Any, log_folder: Path | None
    ) -> None:
        self._graphs = graphs
        self._settings = settings
        device = resolve_device(settings.device)
        self._envs = NodeVecEnv(
            graphs, settings.horizon, settings.n_envs, settings.start, settings.reward, device
        )
        usual = defaults_of(algo)["hyper"]
        super().__init__(
            class_of(algo), self._envs, settings.for_model(), device, callback, log_folder, usual
        )
        self.exact = is_exportable(self.model.policy)
        if not self.exact:
            what = f"imitating this network over {settings.validation_horizon:,} moves"
            needed = _MOVE_BYTES * _TAUGHT_NODES * settings.validation_horizon
            check_memory(needed, what, "use a smaller --horizon")

    def train(self, progress: Progress) -> None:
        model = self.model
        envs = self._envs
        timesteps_per_episode = envs.horizon * envs.num_envs

        def done() -> float:
            """Under a budget of steps, the run's own figure moves only once in an episode."""
            steps = self._settings.steps
            return model.num_timesteps / (steps * timesteps_per_episode) if steps else progress.done

        envs.episodes = progress.steps
        envs.repeats_nodes = False  # spare environments stay idle, so that no node is learned from twice
        try:
            model._last_obs = envs.reset()
            model._last_episode_starts = np.ones(envs.num_envs, bool)
            model.num_timesteps = progress.steps * timesteps_per_episode
            with self._generators.borrowed():
                self._learn(None, [_ProgressCallback(envs, progress, self._schedule)], done)
        finally:
            envs.repeats_nodes = True
        if envs.episodes > progress.steps:  # one of the user's callbacks ended training
            progress.reached(envs.episodes)

    def _finite(self) -> bool:
        return all(map(in_range, self.weights().values()))

    def score(self, graphs: Sequence[WalkGraph], horizon: int) -> float:
        if self.exact:
            return policy_score(exported(self.weights()), graphs, horizon, self._settings.start)
        walk = self._walk(graphs, horizon)
        for _ in self._moves(walk):
            pass
        cuts = [graph.cuts(walk.heights[None, at]) for graph, at in zip(graphs, walk.places, strict=True)]
        return mean_share(graphs, cuts)

    def export(self, weights: dict[str, np.ndarray]) -> NodePolicy:
        if self.exact:
            return exported(weights)
        rng = np.random.default_rng(self._settings.seed)
        graphs = list[WalkGraph]()
        while sum(graph.nodes for graph in graphs) < _TAUGHT_NODES:
            graphs.append(self._graphs.draw(rng))
        present = self.weights()
        self.load_weights(weights)
        try:
            moves = list(self._moves(self._walk(graphs, self._settings.validation_horizon)))
        finally:
            self.load_weights(present)
        with Generators(cuda=False).borrowed(), self._threads():
            return distilled(*map(np.concatenate, zip(*moves, strict=True)))

    def _walk(self, graphs: Sequence[WalkGraph], horizon: int) -> Walk:
        return walk_on(graphs, np.random.default_rng(0), self._settings.start, horizon, "cpu")

    def _moves(self, walk: Walk) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Walk with the model, and yield each step's observations and actions."""
        memory = None  # of a recurrent policy
        # Generators of its own leave the random numbers of training as they were.
        with Generators(cuda=self.model.device.type == "cuda").borrowed(), self._threads():
            torch.manual_seed(0)
            for _ in range(walk.horizon):
                actions, memory = self.model.predict(observations := walk.observations(), memory)
                if not np.isfinite(actions).all():
                    raise Diverged
                walk.step(actions[:, 0])
                yield observations, actions
