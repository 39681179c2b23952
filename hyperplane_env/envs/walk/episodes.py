"""A batch of walks, each on its own graph. Both forms of the environment step through this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.graphs import GraphsLike, graph_or_graphs
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.common.info import reported_number
from hyperplane_env.envs.common.rewards import RewardLike, restored_reward, reward_of, saved_reward
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import FEATURES, Walk, check_steps
from hyperplane_env.envs.walk.graphs import WalkGraph, WalkGraphs
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_memory

RESET_OPTIONS = ("graph", "heights")
_SLOT_BYTES = 250  # of one node's state, observation and bounds in the spaces
_CHAIN_BYTES = 2000  # of one chain's episode and `info`, however small its graph
_MOST_TRAILS = 300  # nodes whose heights are drawn; more would only overlap


@dataclass
class Episode:
    """One chain's graph, and what it has reached."""

    graph: WalkGraph
    heights: np.ndarray
    cut: Any
    best_heights: np.ndarray
    best_cut: Any
    trail: list[np.ndarray]
    """Some nodes' heights at the start and after each step, for the picture."""

    @classmethod
    def starting(cls, graph: WalkGraph, heights: np.ndarray) -> Self:
        cut = graph.cuts(heights[None])[0]
        episode = cls(graph, heights, cut, best_heights=heights, best_cut=cut, trail=[])
        episode.record(heights, cut)
        return episode

    def record(self, heights: np.ndarray, cut: Any) -> None:
        self.heights = heights
        self.cut = cut
        stride = len(heights) // _MOST_TRAILS + 1
        self.trail.append(heights[::stride].copy())
        if cut > self.best_cut:
            self.best_heights = heights
            self.best_cut = cut

    @property
    def steps(self) -> int:
        return len(self.trail) - 1

    @property
    def edge_index(self) -> np.ndarray:
        return self.graph.couplings.arcs.ends

    @property
    def edge_weight(self) -> np.ndarray:
        return self.graph.couplings.arcs.weights.astype(np.float32)

    def info(self) -> dict[str, Any]:
        present = {}
        best = {}
        for name, pair in self.graph.figures(np.array([self.cut, self.best_cut])).items():
            present_figure, best_figure = pair.tolist()
            present[name] = reported_number(present_figure)
            best[f"best_{name}"] = reported_number(best_figure)
        return present | best | {"num_nodes": self.graph.nodes}

    def assignment(self, best: bool) -> dict[Any, int]:
        heights = self.best_heights if best else self.heights
        return self.graph.assignment(self.graph.couplings.sides(heights))

    def picture(self, horizon: int) -> np.ndarray:
        from hyperplane_env.envs.walk.picture import draw

        title = f"step {self.steps}    {self.graph.as_cut.objective_noun} {self.cut:,.10g}"
        return draw(np.array(self.trail), horizon, title)


class Episodes:
    """`count` chains, each with room for `max_nodes` nodes. `HyperplaneWalkEnv` describes the arguments."""

    _walk: Walk
    """The heights of all the chains. It exists from the first reset."""

    def __init__(
        self,
        count: int,
        graph: Source | None,
        graphs: GraphsLike | None,
        horizon: int,
        start: str,
        max_nodes: int | None,
        reward: RewardLike,
        device: str,
        **options: Any,
    ) -> None:
        require_count("the number of environments", count)
        check_steps("horizon", horizon)
        require_choice("start", start, STARTS)
        sources = graph_or_graphs(graph, graphs, options)
        self.count = count
        self.horizon = horizon
        self._start = start
        self._reward = reward_of(reward)
        self._device = resolve_device(device)
        self.graphs = WalkGraphs(sources, **options)
        self.max_nodes = self.graphs.most_nodes if max_nodes is None else max_nodes
        require_count("max_nodes", self.max_nodes)
        needed = int(count) * (_CHAIN_BYTES + _SLOT_BYTES * int(self.max_nodes))
        check_memory(needed, "this environment", "use fewer chains or nodes")
        self._episodes: list[Episode] = []

    def observation_space(self) -> spaces.Box:
        return spaces.Box(-LIMIT, LIMIT, (self.max_nodes, len(FEATURES)), np.float32)

    def action_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.max_nodes,), np.float32)

    @property
    def started(self) -> bool:
        return bool(self._episodes)

    def _require_reset(self) -> None:
        if not self._episodes:
            raise ResetNeeded("call reset() before using the environment")

    def __getitem__(self, index: int) -> Episode:
        self._require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        return self._episodes[index]

    def steps(self) -> np.ndarray:
        """How many steps each chain has taken in its episode."""
        self._require_reset()
        return np.array([episode.steps for episode in self._episodes])

    def begin(self, generators: Mapping[int, np.random.Generator], options: Mapping[str, Any]) -> None:
        """Start the chains with these indices afresh, each from its generator. The others go on."""
        fresh = {index: self._new_episode(rng, options) for index, rng in generators.items()}
        self._episodes = [fresh[index] if index in fresh else self[index] for index in range(self.count)]
        walk = self._walk_from_present_heights()
        going_on = [place for index, place in enumerate(walk.places) if index not in fresh]
        if going_on:
            walk.go_on_from(self._walk, going_on)
        else:
            self._reward.reset(self._cuts())
        self._walk = walk

    def _new_episode(self, rng: np.random.Generator, options: Mapping[str, Any]) -> Episode:
        source = options.get("graph")
        graph = self.graphs.draw(rng) if source is None else self.graphs.draw_from(source, rng)
        if graph.nodes > self.max_nodes:
            raise InputError(
                f"{graph.name} has {graph.nodes:,} nodes, but the environment has room for "
                f"{self.max_nodes:,}; make it with max_nodes={graph.nodes} or more"
            )
        return Episode.starting(graph, graph.starting_heights(rng, self._start, options.get("heights")))

    def _walk_from_present_heights(self) -> Walk:
        """A walk with `max_nodes` slots for each chain, in which no node remembers an earlier step."""
        heights = np.zeros((self.count, self.max_nodes), np.float32)
        for row, episode in zip(heights, self._episodes, strict=True):
            row[: episode.graph.nodes] = episode.heights
        couplings = [episode.graph.couplings for episode in self._episodes]
        firsts = range(0, heights.size, self.max_nodes)
        return Walk(couplings, firsts, heights.ravel(), self.horizon, self._device)

    def _cuts(self) -> Batch:
        return Batch(points=None, scores=np.array([episode.cut for episode in self._episodes]))

    def step(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Move every chain, and return the rewards. Bad actions change nothing."""
        self._require_reset()
        before = self._cuts()
        self._walk.step(checked_actions(actions, shape).clip(-1, 1).ravel())
        heights = self._walk.heights.reshape(self.count, -1)
        # The cuts of all the chains on one graph are counted in one call.
        chains_by_graph: dict[WalkGraph, list[int]] = {}
        for index, episode in enumerate(self._episodes):
            chains_by_graph.setdefault(episode.graph, []).append(index)
        for graph, indices in chains_by_graph.items():
            rows = heights[indices, : graph.nodes]
            for index, row, cut in zip(indices, rows, graph.cuts(rows), strict=True):
                self._episodes[index].record(row, cut)
        return self._reward(before, self._cuts())

    def observations(self) -> np.ndarray:
        return self._walk.observations().reshape(self.count, self.max_nodes, len(FEATURES))

    def saved(self) -> dict[str, Any]:
        """What a pickle holds: the graphs, the arguments and the state."""
        episodes = [
            vars(episode) | {"graph": episode.graph.saved(), "trail": list(episode.trail)}
            for episode in self._episodes
        ]
        return {
            "graphs": self.graphs.saved(),
            "arguments": {
                "count": self.count,
                "horizon": self.horizon,
                "start": self._start,
                "max_nodes": self.max_nodes,
                "device": self._device,
            },
            "reward": saved_reward(self._reward),
            "episodes": episodes,
            "walk": self._walk.saved() if self.started else None,
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        graphs = WalkGraphs.restored(saved["graphs"])
        reward = restored_reward(saved["reward"])
        episodes = cls(
            graph=None, graphs=graphs.members, reward=reward, **saved["arguments"], **graphs.options
        )
        drawn = graphs.restored_draws(episode["graph"] for episode in saved["episodes"])
        for graph, episode in zip(drawn, saved["episodes"], strict=True):
            entries = episode | {"graph": graph, "trail": list(episode["trail"])}
            episodes._episodes.append(Episode(**entries))
        if episodes.started:
            episodes._walk = episodes._walk_from_present_heights()
            episodes._walk.restore(saved["walk"])
        return episodes
