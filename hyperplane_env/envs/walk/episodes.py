"""A batch of walks, each on its own graph. Both forms of the environment step through this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.info import reported_number
from hyperplane_env.envs.common.rewards import RewardLike, reward_of
from hyperplane_env.envs.rounding.chains import checked_actions
from hyperplane_env.envs.rounding.scoring import Batch
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import FEATURES, STARTS, Walk, check_steps
from hyperplane_env.envs.walk.graphs import Graphs, GraphsLike, WalkGraph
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
    """Some nodes' heights at each step so far."""

    def record(self, heights: np.ndarray, cut: Any) -> None:
        self.heights = heights
        self.cut = cut
        self.trail.append(heights[:: len(heights) // _MOST_TRAILS + 1].copy())
        if cut > self.best_cut:
            self.best_heights = heights
            self.best_cut = cut

    @property
    def steps(self) -> int:
        return len(self.trail) - 1

    @property
    def edge_index(self) -> np.ndarray:
        return self.graph.couplings.arcs[0]

    @property
    def edge_weight(self) -> np.ndarray:
        return self.graph.couplings.arcs[1].astype(np.float32)

    def info(self) -> dict[str, Any]:
        figures = self.graph.task.figures(np.array([self.cut, self.best_cut]))
        pairs = {name: pair.tolist() for name, pair in figures.items()}
        now = {name: reported_number(pair[0]) for name, pair in pairs.items()}
        best = {f"best_{name}": reported_number(pair[1]) for name, pair in pairs.items()}
        return now | best | {"num_nodes": self.graph.nodes}

    def assignment(self, best: bool) -> dict[Any, int]:
        return self.graph.answer(self.graph.couplings.sides(self.best_heights if best else self.heights))[1]

    def picture(self, horizon: int) -> np.ndarray:
        from hyperplane_env.envs.walk.picture import draw

        title = f"step {self.steps}    {self.graph.task.problem.objective_noun} {self.cut:,.10g}"
        return draw(np.array(self.trail), horizon, title)


class Episodes:
    """`count` chains, each with room for `max_nodes` nodes. `HyperplaneWalkEnv` describes the arguments."""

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
        given = [one for one in (graph, graphs, options.pop("problem", None)) if one is not None]
        if len(given) != 1:
            raise InputError('give either graph or graphs, as in graphs=["ba:200-300:4"]')
        self.count = count
        self.horizon = horizon
        self._start = start
        self._reward = reward_of(reward)
        self._device = resolve_device(device)
        self.graphs = Graphs(given if graphs is None else graphs, **options)
        self.max_nodes = self.graphs.most_nodes if max_nodes is None else max_nodes
        require_count("max_nodes", self.max_nodes)
        needed = int(count) * (_CHAIN_BYTES + _SLOT_BYTES * int(self.max_nodes))
        check_memory(needed, "this environment", "use fewer chains or nodes")
        self._episodes: list[Episode] = []

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        """One chain's observation space and action space."""
        observations = spaces.Box(-LIMIT, LIMIT, (self.max_nodes, len(FEATURES)), np.float32)
        return observations, spaces.Box(-1.0, 1.0, (self.max_nodes,), np.float32)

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
        return np.array([self[index].steps for index in range(self.count)])

    def ended(self) -> np.ndarray:
        return self.steps() >= self.horizon

    def _new_episode(self, graph: WalkGraph, rng: np.random.Generator, given: Any) -> Episode:
        if graph.nodes > self.max_nodes:
            raise InputError(
                f"{graph.task.problem.name} has {graph.nodes:,} nodes, but the environment has room for "
                f"{self.max_nodes:,}; make it with max_nodes={graph.nodes} or more"
            )
        heights = graph.first_heights(rng, 1, self._start)[:, 0] if given is None else graph.checked(given)
        cut = graph.cuts(heights[None])[0]
        episode = Episode(graph, heights, cut, heights, cut, [])
        episode.record(heights, cut)
        return episode

    def begin(self, generators: Mapping[int, np.random.Generator], options: Mapping[str, Any]) -> None:
        """Start the chains with these indices afresh, each from its generator. The others go on."""
        fresh = {}
        chosen = options.get("graph")
        for index, rng in generators.items():
            graph = self.graphs.draw(rng) if chosen is None else self.graphs.draw_from(chosen, rng)
            fresh[index] = self._new_episode(graph, rng, options.get("heights"))
        self._episodes = [fresh.get(index) or self[index] for index in range(self.count)]
        heights = np.zeros((self.count, self.max_nodes), np.float32)
        for row, episode in zip(heights, self._episodes, strict=True):
            row[: episode.graph.nodes] = episode.heights
        couplings = [episode.graph.couplings for episode in self._episodes]
        firsts = range(0, heights.size, self.max_nodes)
        walk = Walk(couplings, firsts, heights.ravel(), self.horizon, self._device)
        if going_on := [place for index, place in enumerate(walk.places) if index not in fresh]:
            walk.go_on_from(self._walk, going_on)
        else:
            self._reward.reset(self._cuts())
        self._walk: Walk = walk

    def _cuts(self) -> Batch:
        return Batch(None, np.array([episode.cut for episode in self._episodes]))

    def step(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Move every chain, and return the rewards. Bad actions change nothing."""
        self._require_reset()
        before = self._cuts()
        self._walk.step(checked_actions(actions, shape).clip(-1, 1).ravel())
        heights = self._walk.heights.reshape(self.count, -1)
        sharing: dict[WalkGraph, list[int]] = {}
        for index, episode in enumerate(self._episodes):
            sharing.setdefault(episode.graph, []).append(index)
        for graph, indices in sharing.items():
            rows = heights[indices, : graph.nodes]
            for index, row, cut in zip(indices, rows, graph.cuts(rows), strict=True):
                self._episodes[index].record(row, cut)
        return self._reward(before, self._cuts())

    def observations(self) -> np.ndarray:
        return self._walk.observations().reshape(self.count, self.max_nodes, len(FEATURES))
