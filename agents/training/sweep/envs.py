"""Sweeps as Stable-Baselines3 `VecEnv`s for training and validation. All of their episodes end together."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.chain_env import ChainVecEnv
from agents.training.sweep.settings import SweepSettings
from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.attributes import ChainAttributes
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.common.info import reported_array
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.envs.sweep.episodes import action_space, observation_space
from hyperplane_env.envs.sweep.graphs import SweepGraph, chain_seeds
from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.support.threads import finish_all

_ROUNDING = 1e-12  # the relative error by which equal cuts of fractional weights may differ


class _Group(NamedTuple):
    """The chains on one graph."""

    graph: SweepGraph
    pack: Pack

    def cuts(self) -> np.ndarray:
        return self.graph.cuts(self.pack.words(), self.pack.chains)


class _Sweeps(ChainAttributes, ChainVecEnv):
    """A subclass says which groups an episode has, and what they are paid."""

    render_mode = None

    def __init__(self, n_envs: int, settings: SweepSettings) -> None:
        self._own = {}
        self._settings = settings
        self._seed = settings.seed
        self.horizon = settings.horizon
        self.episodes = 0
        """How many batches of episodes have ended. With the seed, it decides the next batch."""
        self.last_share = math.nan
        """The mean share of all weight that the cuts of the last batch got right."""
        super().__init__(n_envs, observation_space(), action_space())

    @property
    def _attributes(self) -> ChainAttributes:
        return self

    def _new_groups(self) -> list[_Group]:
        raise NotImplementedError

    def _rewards(self, last_cuts: list[np.ndarray] | None) -> np.ndarray:
        """The rewards of this step. If it ended the episodes, each group's `last_cuts` are given."""
        raise NotImplementedError

    def seed(self, seed: int | None = None) -> list[int | None]:
        if seed is not None:
            self._seed = seed
        return [self._seed] * self.num_envs

    def reset(self) -> np.ndarray:
        self._take_options(known=())
        self._groups = self._new_groups()
        return self._observations()

    def _observations(self) -> np.ndarray:
        return np.concatenate([group.pack.observations for group in self._groups])

    def step_async(self, actions: np.ndarray) -> None:
        checked = checked_actions(actions, (self.num_envs, len(ACTIONS)))
        self._actions = np.ascontiguousarray(checked.clip(-1, 1), np.float32)

    def step_wait(self) -> VecEnvStepReturn:
        packs = [group.pack for group in self._groups]
        firsts = np.cumsum([pack.chains for pack in packs])[:-1]
        jobs = [pack.step(own) for pack, own in zip(packs, np.split(self._actions, firsts), strict=True)]
        finish_all(jobs, sum(pack.sweep_work * pack.sweeps for pack in packs) / self.horizon)
        if not packs[0].ended:
            infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
            return self._observations(), self._rewards(None), np.zeros(self.num_envs, bool), infos

        last_cuts = [group.cuts() for group in self._groups]
        rewards = self._rewards(last_cuts)
        self.last_share = float(self._shares(last_cuts).mean())
        infos = self._last_infos(last_cuts)
        self.episodes += 1
        return self.reset(), rewards, np.ones(self.num_envs, bool), infos

    def _shares(self, cuts: list[np.ndarray]) -> np.ndarray:
        """The share of all weight that each chain's cut gets right."""
        shares = [group.graph.satisfied(own) for group, own in zip(self._groups, cuts, strict=True)]
        return np.concatenate(shares)

    def _last_infos(self, last_cuts: list[np.ndarray]) -> list[dict[str, Any]]:
        infos = []
        for (graph, pack), cuts in zip(self._groups, last_cuts, strict=True):
            figures = {name: reported_array(values).tolist() for name, values in graph.figures(cuts).items()}
            for cut, value, observation in zip(
                figures["cut"], figures["value"], pack.observations, strict=True
            ):
                ending = {"terminal_observation": observation, "TimeLimit.truncated": False}
                infos.append({"cut": cut, "value": value, **ending})
        return infos


class TrainingSweeps(_Sweeps):
    """Up to 64 chains share each graph. A chain's only reward is its last cut, standardised among those."""

    def __init__(self, graphs: Graphs[SweepGraph], settings: SweepSettings) -> None:
        super().__init__(settings.n_envs, settings)
        self._graphs = graphs
        self._reward = None if settings.reward is None else reward_of(settings.reward)

    def _new_groups(self) -> list[_Group]:
        settings = self._settings
        rng = np.random.default_rng([self._seed, self.episodes])
        groups = []
        for seeds in np.array_split(chain_seeds(rng, self.num_envs), math.ceil(self.num_envs / LANES)):
            graph = self._graphs.draw(rng)
            sweeps = max(round(settings.sweeps * settings.sweep_range ** rng.uniform(-1, 1)), 1)
            groups.append(_Group(graph, graph.pack(seeds, sweeps, self.horizon, settings.start)))
        if self._reward is not None:
            self._before = _batch([group.cuts() for group in groups])
            self._reward.reset(self._before)
        return groups

    def _rewards(self, last_cuts: list[np.ndarray] | None) -> np.ndarray:
        if self._reward is not None:
            before = self._before
            self._before = _batch(last_cuts or [group.cuts() for group in self._groups])
            return self._reward(before, self._before).astype(np.float32)
        if last_cuts is None:
            return np.zeros(self.num_envs, np.float32)
        return np.concatenate([_standardised(cuts) for cuts in last_cuts], dtype=np.float32)


class ValidationSweeps(_Sweeps):
    """One chain on each graph, which is paid the share of all weight that its last cut gets right."""

    def __init__(self, graphs: Sequence[SweepGraph], settings: SweepSettings) -> None:
        super().__init__(len(graphs), settings)
        self._graphs = graphs

    def _new_groups(self) -> list[_Group]:
        settings = self._settings
        rng = np.random.default_rng(self._seed)
        return [
            _Group(graph, graph.pack(chain_seeds(rng, 1), settings.sweeps, self.horizon, settings.start))
            for graph in self._graphs
        ]

    def _rewards(self, last_cuts: list[np.ndarray] | None) -> np.ndarray:
        return np.zeros(self.num_envs) if last_cuts is None else self._shares(last_cuts)


def _batch(cuts: list[np.ndarray]) -> Batch:
    return Batch(points=None, scores=np.concatenate(cuts))


def _standardised(cuts: np.ndarray) -> np.ndarray:
    if np.ptp(cuts) <= _ROUNDING * np.abs(cuts).max():
        return np.zeros(len(cuts))
    shares = (cuts - cuts.min()) / np.ptp(cuts)  # The squares of tiny cuts would vanish.
    return (shares - shares.mean()) / shares.std()
