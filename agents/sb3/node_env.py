"""`HyperplaneWalk-v0` as a Stable-Baselines3 `VecEnv` in which each node is one environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from scipy import sparse
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.chain_env import ChainVecEnv
from hyperplane_env import InputError
from hyperplane_env.envs.common.attributes import ChainAttributes
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.envs.rounding.chains import checked_actions
from hyperplane_env.envs.rounding.scoring import Batch
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import FEATURES, STARTS, check_steps
from hyperplane_env.envs.walk.env import HyperplaneWalkEnv
from hyperplane_env.envs.walk.episodes import RESET_OPTIONS
from hyperplane_env.envs.walk.graphs import Graphs, GraphsLike, WalkGraph, varies, walk_on
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import require_choice, require_count
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.options import refuse_others, takes

_MISFITS = 3  # draws in a row that may be too large for the free environments, before those are left over
_ENV_BYTES = 1000  # of one environment's share of the walk, its observations and its dictionaries of `info`
_FIRST_PRICE = 1.0  # equal to a typical pull, so that at first only nodes that are pulled hard gain by moving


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
        reward: Your own `function(before, after)` of the nodes' scores. A node's score is the relaxed cut of
            its edges. docs/policies.md describes the default reward.
    """
    refuse_others(reading, make_node_env)
    drawn = Graphs(graphs, maximize=maximize, **reading)
    envs = NodeVecEnv(drawn, horizon, drawn.most_nodes if n_envs is None else n_envs, start, reward, device)
    envs.seed(seed)
    return envs


class NodeVecEnv(ChainAttributes, ChainVecEnv):
    render_mode = None
    read_only = (HyperplaneWalkEnv.read_only | {"n_envs", "num_envs"}) - {"horizon"}
    repeats_nodes = True
    """Whether the environments that are left over repeat nodes. If not, they observe and earn zeros."""
    _shown: np.ndarray | slice = slice(None)
    """The slot of the walk that each environment shows."""

    def __init__(
        self, graphs: Graphs, horizon: int, n_envs: int, start: str, reward: Any, device: str
    ) -> None:
        check_steps("horizon", horizon)
        require_count("n_envs", n_envs)
        check_memory(int(n_envs) * _ENV_BYTES, f"a batch of {n_envs:,} nodes", "use a smaller n_envs")
        require_choice("start", start, STARTS)
        self.horizon = horizon
        """The steps of each episode that begins from now on."""
        self._graphs = graphs
        self._start = start
        self._device = resolve_device(device)
        self._reward = None if reward is None else reward_of(reward)
        self.episodes = 0
        """How many have ended. With the seed, this decides the next episode's graphs and heights."""
        self.last_score = float("nan")
        """The mean share of all weight that the last episode's cuts got right."""
        self._steps = -1  # until the first reset
        self._own = {}
        observation_space = gym.spaces.Box(-LIMIT, LIMIT, (len(FEATURES),), np.float32)
        super().__init__(n_envs, observation_space, gym.spaces.Box(-1.0, 1.0, (1,), np.float32))
        self.seed()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier pickles lack `_own`."""
        vars(self).update({"_own": {}} | state)

    @property
    def _batch(self) -> ChainAttributes:
        return self

    def seed(self, seed: int | None = None) -> list[int | None]:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        require_count("seed", seed, 0)
        self._seed = seed
        self.episodes = 0
        self._steps = min(self._steps, 0)
        return [seed] * self.num_envs

    def _fitting_graphs(self, rng: np.random.Generator, source: Any) -> list[WalkGraph]:
        """Draw graphs until the environments are full: from `source`, or if that is None from our own."""
        distribution = self._graphs
        if source is not None and not varies(source):
            source = distribution.load(source)
        graphs: list[WalkGraph] = []
        free = self.num_envs
        misfits = 0
        while free and misfits < _MISFITS:
            graph = distribution.draw(rng) if source is None else distribution.draw_from(source, rng)
            if graph.nodes > self.num_envs:
                raise InputError(
                    f"{graph.task.problem.name} has {graph.nodes:,} nodes, but there are only "
                    f"{self.num_envs:,} environments; give n_envs={graph.nodes} or more"
                )
            if 0 < graph.nodes <= free:
                graphs.append(graph)
                free -= graph.nodes
                misfits = 0
            else:
                misfits += 1
        return graphs

    def reset(self) -> np.ndarray:
        options = self._take_options(RESET_OPTIONS)
        return self._begin(options.get("graph"), options.get("heights"))

    def _begin(self, source: Any = None, heights: Any = None) -> np.ndarray:
        """Start an episode. If that is refused, the present one goes on."""
        check_steps("horizon", self.horizon)
        episodes = self.episodes + 1 if self._steps > 0 else self.episodes
        rng = np.random.default_rng([self._seed, episodes])
        drawn = self._fitting_graphs(rng, source)
        self._walk = walk_on(drawn, rng, self._start, self.horizon, self._device, self.num_envs, heights)
        self._drawn = drawn
        self.episodes = episodes
        self._steps = 0
        nodes = sum(graph.nodes for graph in drawn)
        self._shown = slice(None)
        if self.repeats_nodes and nodes < self.num_envs:
            repeated = rng.integers(nodes, size=self.num_envs - nodes)
            self._shown = np.append(np.arange(nodes), repeated)
        sizes = abs(self._walk.pulls)
        self._neighbours_mean = sparse.diags_array(1 / np.maximum(sizes.sum(axis=1), 1e-30)) @ sizes
        if self._reward:
            self._reward.reset(self._scores())
        return self._walk.observations()[self._shown]

    def _scores(self) -> Batch:
        """The relaxed cut of each node's own edges, up to a constant, over the 2-norm of their weights."""
        return Batch(None, self._walk.heights * self._walk.whole_pulls / 2)

    def step_async(self, actions: np.ndarray) -> None:
        if self._steps < 0:
            raise ResetNeeded("call reset() before using the environment")
        self._actions = checked_actions(actions, (self.num_envs, 1))[:, 0]

    def _move(self) -> np.ndarray:
        before = self._scores()
        squares = self._walk.heights**2
        self._walk.step(self._actions)
        if self._reward:
            return self._reward(before, self._scores())
        # Leaving the hyperplane has a price that falls to zero, or nodes would settle at once.
        price = _FIRST_PRICE * (1 - self._steps / self._walk.horizon)
        gains = self._scores().scores - before.scores - price * (self._walk.heights**2 - squares) / 2
        return (gains + self._neighbours_mean @ gains) / 2

    def step_wait(self) -> VecEnvStepReturn:
        self._steps += 1
        rewards = self._move().astype(np.float32)[self._shown]
        observations = self._walk.observations()[self._shown]
        if self._steps < self._walk.horizon:
            return observations, rewards, np.zeros(self.num_envs, bool), [{} for _ in range(self.num_envs)]
        infos = [
            {**figures, "terminal_observation": last, "TimeLimit.truncated": False}
            for figures, last in zip(self._last_figures(), observations, strict=True)
        ]
        return self._begin(), rewards, np.ones(self.num_envs, bool), infos

    def _last_figures(self) -> np.ndarray:
        """For each environment, a dictionary with the cut and the value of its graph. Sets `last_score`."""
        shares = []
        figures = np.full(self.num_envs, {}, dtype=object)
        for graph, place in zip(self._drawn, self._walk.places, strict=True):
            cuts = graph.cuts(self._walk.heights[None, place])
            shares.append(graph.couplings.satisfied(cuts))
            figures[place] = {name: values.item() for name, values in graph.task.figures(cuts).items()}
        self.last_score = float(np.mean(shares))
        return figures[self._shown]
