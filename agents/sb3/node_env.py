"""`HyperplaneWalk-v0` as a Stable-Baselines3 `VecEnv` in which each node is one environment."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from scipy import sparse
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.chain_env import ChainVecEnv
from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.attributes import ChainAttributes
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.graphs import Graphs, GraphsLike, varies
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.common.info import reported_number
from hyperplane_env.envs.common.pickling import PicklesPlainly
from hyperplane_env.envs.common.rewards import RewardLike, restored_reward, reward_of, saved_reward
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import FEATURES, Walk, check_steps
from hyperplane_env.envs.walk.env import HyperplaneWalkEnv
from hyperplane_env.envs.walk.episodes import RESET_OPTIONS
from hyperplane_env.envs.walk.graphs import WalkGraph, WalkGraphs, side_by_side, walk_on
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.options import refuse_others, takes

_MISFITS = 3  # draws in a row that may be too large for the free environments, before those are left over
_ENV_BYTES = 1000  # of one environment's share of the walk, its observations and its dictionaries of `info`
_FIRST_PRICE = 1.0  # equal to a typical pull, so that at first only nodes that are pulled hard gain by moving
_TINY = 1e-30  # stands in for the total pull on a node without neighbours, so that nothing is divided by zero
_NOT_RESET = -1  # the count of steps until the first reset


@takes(ReadOptions)
def make_node_env(
    graphs: GraphsLike,
    horizon: int = 40,
    *,
    n_envs: int | None = None,
    seed: int | None = None,
    start: str = "random",
    reward: str | Callable[..., Any] | None = None,
    device: str = "cpu",
    maximize: bool = False,
    **reading: Any,
) -> VecEnv:
    """Walks on `graphs` with one environment for each node, so that all nodes share any SB3 policy.

    An observation is a node's ten features, and an action is its move. An episode draws graphs until the
    environments are full; any that are left over repeat a random node, whose move they do not change. All
    episodes end together, and `info` then has the "cut" and "value" of the node's graph. `set_options` takes
    the "graph" and the "heights" of the next reset.

    Args:
        graphs: As for `HyperplaneWalk-v0`, like `horizon`, `start`, `device` and `maximize`.
        n_envs: The default is the size of the largest graph.
        reward: Your own `function(before, after)` of the nodes' local cuts. A node's local cut is the relaxed
            cut of its own edges. docs/policies.md describes the default reward.
    """
    refuse_others(reading, make_node_env)
    distribution = WalkGraphs(graphs, maximize=maximize, **reading)
    if n_envs is None:
        n_envs = distribution.most_nodes
    envs = NodeVecEnv(distribution, horizon, n_envs, start, reward, device)
    envs.seed(seed)
    return envs


class _Nodes:
    """As many graphs as fit in `slots` nodes, the walk on them, and each node's reward."""

    walk: Walk
    """It exists from the first reset."""

    def __init__(
        self, graphs: Graphs[WalkGraph], slots: int, start: str, reward: RewardLike | None, device: str
    ) -> None:
        require_choice("start", start, STARTS)
        self._graphs = graphs
        self._slots = slots
        self._start = start
        self._device = resolve_device(device)
        self._reward = None if reward is None else reward_of(reward)
        self.drawn: list[WalkGraph] = []
        """The graphs of the present episode."""

    def begin(self, rng: np.random.Generator, horizon: int, source: Any, heights: Any) -> None:
        """Start an episode, on the user's `source` and `heights` unless they are None."""
        drawn = self._fitting_graphs(rng, source)
        self._use(drawn, walk_on(drawn, rng, self._start, horizon, self._device, self._slots, heights))
        if self._reward is not None:
            self._reward.reset(self._batch())

    def _fitting_graphs(self, rng: np.random.Generator, source: Any) -> list[WalkGraph]:
        """Draw graphs until the slots are full: from `source`, or if that is None from the distribution."""
        if source is not None and not varies(source):
            source = self._graphs.load(source)
        graphs: list[WalkGraph] = []
        free = self._slots
        misfits = 0
        while free and misfits < _MISFITS:
            graph = self._graphs.draw(rng) if source is None else self._graphs.draw_from(source, rng)
            if graph.nodes > self._slots:
                raise InputError(
                    f"{graph.name} has {graph.nodes:,} nodes, but there are only "
                    f"{self._slots:,} environments; give n_envs={graph.nodes} or more"
                )
            if 0 < graph.nodes <= free:
                graphs.append(graph)
                free -= graph.nodes
                misfits = 0
            else:
                misfits += 1
        return graphs

    def _use(self, drawn: list[WalkGraph], walk: Walk) -> None:
        self.drawn = drawn
        self.walk = walk
        sizes = abs(walk.pulls)
        self._mean_of_neighbours = sparse.diags_array(1 / np.maximum(sizes.sum(axis=1), _TINY)) @ sizes

    def _local_cuts(self) -> np.ndarray:
        """The relaxed cut of each node's own edges, up to a constant, over the 2-norm of their weights."""
        return self.walk.heights * self.walk.whole_pulls / 2

    def _batch(self) -> Batch:
        """What the user's reward judges the nodes by."""
        return Batch(points=None, scores=self._local_cuts())

    def move(self, actions: np.ndarray, step: int) -> np.ndarray:
        """Take the episode's step of this number, counted from 1, and return each slot's reward."""
        if self._reward is not None:
            before = self._batch()
            self.walk.step(actions)
            return self._reward(before, self._batch())
        cuts_before = self._local_cuts()
        squares_before = self.walk.heights**2
        self.walk.step(actions)
        # Leaving the hyperplane has a price that falls to zero, or nodes would settle at once.
        price = _FIRST_PRICE * (1 - step / self.walk.horizon)
        costs = price * (self.walk.heights**2 - squares_before) / 2
        gains = self._local_cuts() - cuts_before - costs
        return (gains + self._mean_of_neighbours @ gains) / 2

    def saved(self) -> dict[str, Any]:
        """What a pickle holds: the graphs, the arguments and the state."""
        saved: dict[str, Any] = {
            "graphs": self._graphs.saved(),
            "arguments": {"slots": self._slots, "start": self._start, "device": self._device},
        }
        if self._reward is not None:
            saved["reward"] = saved_reward(self._reward)
        if self.drawn:
            saved["drawn"] = [graph.saved() for graph in self.drawn]
            saved["horizon"] = self.walk.horizon
            saved["walk"] = self.walk.saved()
        return saved

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        graphs = WalkGraphs.restored(saved["graphs"])
        reward = restored_reward(saved["reward"]) if "reward" in saved else None
        nodes = cls(graphs, reward=reward, **saved["arguments"])
        if "walk" in saved:
            drawn = graphs.restored_draws(saved["drawn"])
            walk = side_by_side(drawn, saved["walk"]["heights"], saved["horizon"], nodes._device)
            walk.restore(saved["walk"])
            nodes._use(drawn, walk)
        return nodes


class NodeVecEnv(PicklesPlainly, ChainAttributes, ChainVecEnv):
    """The `VecEnv` that `make_node_env` describes."""

    render_mode = None
    read_only = (HyperplaneWalkEnv.read_only | {"n_envs", "num_envs"}) - {"horizon"}
    repeats_nodes = True
    """Whether the environments that are left over repeat nodes. If not, they observe and earn zeros."""
    _shown: np.ndarray | slice = slice(None)
    """The slot of the walk that each environment shows."""
    _dynamics_attribute = "_nodes"

    def __init__(
        self, graphs: Graphs[WalkGraph], horizon: int, n_envs: int, start: str, reward: Any, device: str
    ) -> None:
        check_steps("horizon", horizon)
        require_count("n_envs", n_envs)
        check_memory(int(n_envs) * _ENV_BYTES, f"a batch of {n_envs:,} nodes", "use a smaller n_envs")
        self._nodes = _Nodes(graphs, n_envs, start, reward, device)
        self.horizon = horizon
        """The steps of each episode that begins from now on."""
        self.episodes = 0
        """How many episodes have ended. With the seed, this decides the next episode's graphs and heights."""
        self.last_share = float("nan")
        """The mean share of all weight that the last episode's cuts got right."""
        self._steps = _NOT_RESET
        self._own = {}
        observation_space = gym.spaces.Box(-LIMIT, LIMIT, (len(FEATURES),), np.float32)
        action_space = gym.spaces.Box(-1.0, 1.0, (1,), np.float32)
        super().__init__(n_envs, observation_space, action_space)
        self.seed()

    @cached_property
    def _nodes(self) -> _Nodes:
        return self._rebuilt(_Nodes.restored)

    @property
    def _attributes(self) -> ChainAttributes:
        return self

    def seed(self, seed: int | None = None) -> list[int | None]:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        require_count("seed", seed, 0)
        self._seed = seed
        self.episodes = 0
        # The next reset then begins the seed's first episode, and does not count the present one.
        if self._steps != _NOT_RESET:
            self._steps = 0
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        options = self._take_options(RESET_OPTIONS)
        return self._begin(options.get("graph"), options.get("heights"))

    def _begin(self, source: Any = None, heights: Any = None) -> np.ndarray:
        """Start an episode. If that is refused, the present one goes on."""
        check_steps("horizon", self.horizon)
        episodes = self.episodes + 1 if self._steps > 0 else self.episodes
        rng = np.random.default_rng([self._seed, episodes])
        self._nodes.begin(rng, self.horizon, source, heights)
        self.episodes = episodes
        self._steps = 0
        nodes = sum(graph.nodes for graph in self._nodes.drawn)
        self._shown = slice(None)
        if self.repeats_nodes and nodes < self.num_envs:
            repeated = rng.integers(nodes, size=self.num_envs - nodes)
            self._shown = np.append(np.arange(nodes), repeated)
        return self._nodes.walk.observations()[self._shown]

    def step_async(self, actions: np.ndarray) -> None:
        if self._steps == _NOT_RESET:
            raise ResetNeeded("call reset() before using the environment")
        self._actions = checked_actions(actions, (self.num_envs, 1))[:, 0]

    def step_wait(self) -> VecEnvStepReturn:
        self._steps += 1
        rewards = self._nodes.move(self._actions, self._steps).astype(np.float32)[self._shown]
        observations = self._nodes.walk.observations()[self._shown]
        if self._steps < self._nodes.walk.horizon:
            return observations, rewards, np.zeros(self.num_envs, bool), [{} for _ in range(self.num_envs)]
        infos = [
            {**figures, "terminal_observation": last, "TimeLimit.truncated": False}
            for figures, last in zip(self._end_episode(), observations, strict=True)
        ]
        return self._begin(), rewards, np.ones(self.num_envs, bool), infos

    def _end_episode(self) -> np.ndarray:
        """Set `last_share`, and give each environment a dictionary with the cut and value of its graph."""
        walk = self._nodes.walk
        shares = []
        figures = np.full(self.num_envs, {}, dtype=object)
        for graph, place in zip(self._nodes.drawn, walk.places, strict=True):
            cuts = graph.cuts(walk.heights[None, place])
            shares.append(graph.satisfied(cuts))
            figures[place] = {
                name: reported_number(values.item()) for name, values in graph.figures(cuts).items()
            }
        self.last_share = float(np.mean(shares))
        return figures[self._shown]
