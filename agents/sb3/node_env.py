"""`HyperplaneWalk-v0` as a Stable-Baselines3 `VecEnv` in which each node is one environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from scipy import sparse
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from hyperplane_env import InputError
from hyperplane_env.toolkit import (
    FEATURES,
    LIMIT,
    STARTS,
    Batch,
    Graphs,
    GraphsLike,
    WalkGraph,
    checked_actions,
    require_choice,
    require_count,
    resolve_device,
    reward_of,
    walk_on,
)

_MISFITS = 3  # draws in a row that may be too large for the free environments, before those stay idle
_FIRST_PRICE = 1.0  # equal to a typical pull, so that at first only nodes that are pulled hard gain by moving


def make_node_env(
    graphs: GraphsLike,
    horizon: int = 40,
    *,
    n_envs: int | None = None,
    seed: int | None = None,
    start: str = "random",
    reward: str | Callable[..., Any] | None = None,
    device: str = "cpu",
    kind: str | None = None,
    maximize: bool = False,
) -> VecEnv:
    """Walks on `graphs` with one environment for each node, so that all nodes share any SB3 policy.

    An observation is a node's ten features, and an action is its move. An episode draws graphs until the
    environments are full; any that are left over observe zeros. All episodes end together, and `info` then
    has the "cut" and "value" of the node's graph.

    Args:
        graphs: As for `HyperplaneWalk-v0`, like `horizon`, `start`, `device`, `kind` and `maximize`.
        n_envs: The default is the size of the largest graph.
        reward: Your own `function(before, after)` of the nodes' scores. A node's score is the relaxed cut of
            its edges. docs/policies.md describes the default reward.
    """
    drawn = Graphs(graphs, kind=kind, maximize=maximize)
    envs = NodeVecEnv(drawn, horizon, drawn.most_nodes if n_envs is None else n_envs, start, reward, device)
    envs.seed(seed)
    return envs


class NodeVecEnv(VecEnv):
    render_mode = None

    def __init__(
        self, graphs: Graphs, horizon: int, n_envs: int, start: str, reward: Any, device: str
    ) -> None:
        require_count("horizon", horizon)
        require_count("n_envs", n_envs)
        require_choice("start", start, STARTS)
        self.horizon, self._graphs, self._start, self._device = horizon, graphs, start, resolve_device(device)
        self._reward = None if reward is None else reward_of(reward)
        self.episodes = 0
        """How many have ended. With the seed, this decides the next episode's graphs and heights."""
        self.last_score = float("nan")
        """The mean share of all weight that the last episode's cuts got right."""
        self._seed, self._steps = int(np.random.default_rng().integers(2**32)), -1
        observation_space = gym.spaces.Box(-LIMIT, LIMIT, (len(FEATURES),), np.float32)
        super().__init__(n_envs, observation_space, gym.spaces.Box(-1.0, 1.0, (1,), np.float32))

    def seed(self, seed: int | None = None) -> list[int | None]:
        if seed is not None:
            require_count("seed", seed, 0)
            self._seed, self.episodes, self._steps = seed, 0, min(self._steps, 0)
        return [self._seed] * self.num_envs

    def _fitting_graphs(self, rng: np.random.Generator) -> list[WalkGraph]:
        graphs: list[WalkGraph] = []
        free, misfits = self.num_envs, 0
        while free and misfits < _MISFITS:
            graph = self._graphs.draw(rng)
            if graph.nodes > self.num_envs:
                raise InputError(
                    f"{graph.task.problem.name} has {graph.nodes:,} nodes, but there are only "
                    f"{self.num_envs:,} environments; give n_envs={graph.nodes} or more"
                )
            if 0 < graph.nodes <= free:
                graphs, free, misfits = [*graphs, graph], free - graph.nodes, 0
            else:
                misfits += 1
        return graphs

    def reset(self) -> np.ndarray:
        self.episodes += self._steps > 0
        rng = np.random.default_rng([self._seed, self.episodes])
        self._drawn = self._fitting_graphs(rng)
        self._walk = walk_on(self._drawn, rng, self._start, self.horizon, self._device, self.num_envs)
        self._steps = 0
        sizes = abs(self._walk.pulls)
        self._neighbours_mean = sparse.diags_array(1 / np.maximum(sizes.sum(axis=1), 1e-30)) @ sizes
        if self._reward:
            self._reward.reset(self._scores())
        return self._walk.observations()

    def _scores(self) -> Batch:
        """The relaxed cut of each node's own edges, up to a constant, over the 2-norm of their weights."""
        return Batch(None, self._walk.heights * self._walk.whole_pulls / 2)

    def step_async(self, actions: np.ndarray) -> None:
        if self._steps < 0:
            raise ResetNeeded("call reset() before using the environment")
        self._actions = checked_actions(actions, (self.num_envs, 1))[:, 0]

    def _move(self) -> np.ndarray:
        before, squares = self._scores(), self._walk.heights**2
        self._walk.step(self._actions)
        if self._reward:
            return self._reward(before, self._scores())
        # Leaving the hyperplane has a price that falls to zero, or nodes would settle at once.
        price = _FIRST_PRICE * (1 - self._steps / self.horizon)
        gains = self._scores().scores - before.scores - price * (self._walk.heights**2 - squares) / 2
        return (gains + self._neighbours_mean @ gains) / 2

    def step_wait(self) -> VecEnvStepReturn:
        self._steps += 1
        rewards, observations = self._move().astype(np.float32), self._walk.observations()
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended := self._steps == self.horizon:
            self._report_cuts(infos)
            for info, last in zip(infos, observations, strict=True):
                info["terminal_observation"] = last
            observations = self.reset()
        return observations, rewards, np.full(self.num_envs, ended), infos

    def _report_cuts(self, infos: list[dict[str, Any]]) -> None:
        shares = []
        for graph, place in zip(self._drawn, self._walk.places, strict=True):
            cuts = graph.cuts(self._walk.heights[None, place])
            shares.append(graph.couplings.satisfied(cuts))
            figures = {name: values.item() for name, values in graph.task.figures(cuts).items()}
            for info in infos[place]:
                info |= figures
        self.last_score = float(np.mean(shares))

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the nodes share one walk, so an attribute can be set only for all of them")
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError(f"a node's environment has no methods of its own, such as {method_name!r}")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
