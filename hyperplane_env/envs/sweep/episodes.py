"""A batch of chains, each in an episode on its own graph. Both forms of the environment step through this."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.graphs import GraphsLike, graph_or_graphs, varies
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.common.info import reported_array
from hyperplane_env.envs.common.rewards import RewardLike, restored_reward, reward_of, saved_reward
from hyperplane_env.envs.sweep.dynamics import Pack, check_episode
from hyperplane_env.envs.sweep.graphs import SweepGraph, SweepGraphs, chain_seeds
from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.envs.sweep.observation import FEATURES, LIMIT
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.steps import Work
from hyperplane_env.support.threads import finish_all

RESET_OPTIONS = ("graph", "heights")
_CHAIN_BYTES = 2000  # of one chain's share of a pack, its generator and its `info`, however small its graph
_NODE_BYTES = 2  # of each node in one chain of a full pack
_DRAWN_STEPS = 50  # steps whose heights are kept for the picture, so that a long episode takes no more memory
_DRAWN_NODES = 200  # nodes whose heights are drawn; the picture has no room for more


def observation_space() -> spaces.Box:
    return spaces.Box(-LIMIT, LIMIT, (len(FEATURES),), np.float32)


def action_space() -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (len(ACTIONS),), np.float32)


@dataclass(eq=False)
class Group:
    """Chains that began together on one graph, and what they have reached."""

    graph: SweepGraph
    pack: Pack
    chains: np.ndarray
    """The environment's chain in each lane. A chain that was reset has left, and its lane runs on unused."""
    cuts: np.ndarray
    best_cuts: np.ndarray
    best_words: np.ndarray
    trail: list[np.ndarray]
    """Some nodes' heights at the start and after evenly spaced steps, for the picture."""

    @classmethod
    def starting(cls, graph: SweepGraph, pack: Pack, chains: np.ndarray) -> Self:
        words = pack.words()
        cuts = graph.cuts(words, pack.chains)
        group = cls(graph, pack, chains, cuts, best_cuts=cuts, best_words=words, trail=[])
        group._extend_trail()
        return group

    def step(self, actions: np.ndarray) -> Work[None]:
        """`actions` has a row for each chain of the environment."""
        yield from self.pack.step(actions[self.chains])
        words = self.pack.words()
        self.cuts = self.graph.cuts(words, self.pack.chains)
        improved = np.flatnonzero(self.cuts > self.best_cuts).tolist()
        mask = np.uint64(sum(1 << lane for lane in improved))
        self.best_words = (words & mask) | (self.best_words & ~mask)
        self.best_cuts = np.maximum(self.cuts, self.best_cuts)
        self._extend_trail()

    @property
    def steps_a_column(self) -> int:
        """The steps between two entries of `trail`."""
        return math.ceil(self.pack.horizon / _DRAWN_STEPS)

    def _extend_trail(self) -> None:
        if self.pack.steps % self.steps_a_column:
            return
        stride = self.graph.nodes // _DRAWN_NODES + 1
        self.trail.append(self.pack.heights(slice(None, None, stride)))

    def figures(self) -> dict[str, np.ndarray]:
        """The entries of `info`, for each lane."""
        best = {f"best_{name}": figure for name, figure in self.graph.figures(self.best_cuts).items()}
        figures = self.graph.figures(self.cuts) | best
        reported = {name: reported_array(figure) for name, figure in figures.items()}
        return reported | {"num_nodes": np.full(self.pack.chains, self.graph.nodes)}


class Episode(NamedTuple):
    """One chain, as a lane of its group."""

    group: Group
    lane: int

    @property
    def heights(self) -> np.ndarray:
        return self.group.pack.heights()[:, self.lane]

    def assignment(self, best: bool) -> dict[Any, int]:
        group = self.group
        words = group.best_words if best else group.pack.words()
        return group.graph.assignment(unpack(words[None], self.lane))

    def picture(self) -> np.ndarray:
        from hyperplane_env.envs.sweep.picture import draw

        group = self.group
        cut = group.cuts[self.lane]
        title = f"step {group.pack.steps}    {group.graph.as_cut.objective_noun} {cut:,.10g}"
        return draw(np.array(group.trail)[:, :, self.lane], group.steps_a_column, group.pack.horizon, title)


class Episodes:
    """`count` chains. `HyperplaneSweepEnv` describes the arguments."""

    def __init__(
        self,
        count: int,
        graph: Source | None,
        graphs: GraphsLike | None,
        sweeps: int,
        horizon: int,
        start: str,
        reward: RewardLike,
        **options: Any,
    ) -> None:
        require_count("the number of environments", count)
        check_episode(sweeps, horizon)
        require_choice("start", start, STARTS)
        sources = graph_or_graphs(graph, graphs, options)
        self.count = count
        self.sweeps = sweeps
        self.horizon = horizon
        self._start = start
        self._reward = reward_of(reward)
        self.graphs = SweepGraphs(sources, **options)
        needed = int(count) * (_CHAIN_BYTES + _NODE_BYTES * self.graphs.most_nodes)
        check_memory(needed, "this environment", "use fewer chains or nodes")
        self._groups: dict[int, Group] = {}
        """The groups that still have a chain, each under a number of its own."""
        self._group_numbers = np.zeros(count, np.int64)
        """The number of each chain's group."""

    @property
    def started(self) -> bool:
        return bool(self._groups)

    def _require_reset(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def __getitem__(self, index: int) -> Episode:
        self._require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        group = self._groups[self._group_numbers[index]]
        return Episode(group, group.chains.tolist().index(index))

    def _gathered(self, of_groups: list[np.ndarray]) -> np.ndarray:
        """An array by chain, from an array by lane for each group."""
        self._require_reset()
        chains = np.concatenate([group.chains for group in self._groups.values()])
        # A chain that was reset is in several groups. The newest comes last, and so overwrites the others.
        newest_lanes = np.zeros(self.count, np.int64)
        np.maximum.at(newest_lanes, chains, np.arange(len(chains)))
        return np.concatenate(of_groups)[newest_lanes]

    def steps(self) -> np.ndarray:
        """How many steps each chain has taken in its episode."""
        return self._gathered([np.full(one.pack.chains, one.pack.steps) for one in self._groups.values()])

    def observations(self) -> np.ndarray:
        return self._gathered([group.pack.observations for group in self._groups.values()])

    def figures(self) -> dict[str, np.ndarray]:
        """The entries of `info`, for each chain."""
        of_groups = [group.figures() for group in self._groups.values()]
        return {name: self._gathered([figures[name] for figures in of_groups]) for name in of_groups[0]}

    def _cuts(self) -> Batch:
        return Batch(points=None, scores=self._gathered([group.cuts for group in self._groups.values()]))

    def begin(self, generators: Mapping[int, np.random.Generator], options: Mapping[str, Any]) -> None:
        """Start the chains with these indices afresh, each from its generator. The others go on."""
        fresh = list(self._new_groups(generators, options))
        for number, group in enumerate(fresh, max(self._groups, default=0) + 1):
            self._groups[number] = group
            self._group_numbers[group.chains] = number
        in_use = set(self._group_numbers.tolist())
        self._groups = {number: group for number, group in self._groups.items() if number in in_use}
        if len(generators) == self.count:
            self._reward.reset(self._cuts())

    def _new_groups(
        self, generators: Mapping[int, np.random.Generator], options: Mapping[str, Any]
    ) -> Iterator[Group]:
        """Chains that draw the same graph share packs."""
        source = options.get("graph")
        if source is not None and not varies(source):
            source = self.graphs.load(source)
        seeds = np.zeros(self.count, np.uint64)
        chains_by_graph: dict[SweepGraph, list[int]] = {}
        for index, rng in generators.items():
            graph = self.graphs.draw(rng) if source is None else self.graphs.draw_from(source, rng)
            seeds[index] = chain_seeds(rng, 1)[0]
            chains_by_graph.setdefault(graph, []).append(index)
        for graph, indices in chains_by_graph.items():
            for first in range(0, len(indices), LANES):
                chains = np.array(indices[first : first + LANES])
                pack = self._new_pack(graph, seeds[chains], options.get("heights"))
                yield Group.starting(graph, pack, chains)

    def _new_pack(self, graph: SweepGraph, seeds: np.ndarray, given_heights: Any) -> Pack:
        if given_heights is None:
            return graph.pack(seeds, self.sweeps, self.horizon, self._start)
        heights = checked_actions(given_heights, (graph.nodes,), "heights").astype(float).clip(-1, 1)
        return Pack(graph.layout, seeds, self.sweeps, self.horizon, heights[:, None])

    def step(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Move every chain that has not ended, and return the rewards. Bad actions change nothing."""
        before = self._cuts()
        clipped = checked_actions(actions, shape).clip(-1, 1)
        rows = np.ascontiguousarray(clipped, np.float32).reshape(self.count, len(ACTIONS))
        moving = [group for group in self._groups.values() if not group.pack.ended]
        work = sum(group.pack.sweep_work for group in moving) * self.sweeps / self.horizon
        finish_all([group.step(rows) for group in moving], work)
        return self._reward(before, self._cuts())

    def saved(self) -> dict[str, Any]:
        """What a pickle holds: the graphs, the arguments and the state."""
        groups = {}
        for number, group in self._groups.items():
            plain = {"graph": group.graph.saved(), "pack": group.pack.saved(), "trail": list(group.trail)}
            groups[number] = vars(group) | plain
        return {
            "graphs": self.graphs.saved(),
            "arguments": {
                "count": self.count,
                "sweeps": self.sweeps,
                "horizon": self.horizon,
                "start": self._start,
            },
            "reward": saved_reward(self._reward),
            "groups": groups,
            "group_numbers": self._group_numbers.copy(),
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        graphs = SweepGraphs.restored(saved["graphs"])
        reward = restored_reward(saved["reward"])
        episodes = cls(
            graph=None, graphs=graphs.members, reward=reward, **saved["arguments"], **graphs.options
        )
        drawn = graphs.restored_draws(group["graph"] for group in saved["groups"].values())
        for graph, (number, group) in zip(drawn, saved["groups"].items(), strict=True):
            pack = Pack.restored(graph.layout, group["pack"])
            entries = group | {"graph": graph, "pack": pack, "trail": list(group["trail"])}
            episodes._groups[number] = Group(**entries)
        episodes._group_numbers[:] = saved["group_numbers"]
        return episodes
