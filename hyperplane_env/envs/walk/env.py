"""`HyperplaneWalk-v0`, one chain at a time."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.graphs import GraphsLike
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.single import SingleEnv
from hyperplane_env.envs.walk.episodes import RESET_OPTIONS, Episode, Episodes
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import refuse_unknown


class HyperplaneWalkEnv(SingleEnv):
    """Move each node's height over the hyperplane, from -1 to 1. The sign of a height is the node's side.

    ## Action Space

    `Box(-1, 1, (max_nodes,))`: how far each node moves away from the hyperplane. A negative action moves it
    towards the hyperplane, and perhaps across. Larger actions are clipped, and those for padding ignored.

    ## Observation Space

    `Box(-4, 4, (max_nodes, 10))`: a row of features for each of the first `info["num_nodes"]` nodes, and
    then zeros. docs/policies.md lists them. They do not depend on the order of the nodes, the scale of the
    weights or the mirror image of the cut.

    ## Rewards

    `Cut(s') - Cut(s)`, or your own. `info` has `cut`, `value`, `best_cut` and `best_value`, as in
    `HyperplaneRounding-v0`.

    ## Starting State

    Each reset draws a graph, unless `options={"graph": source}` names one. `options={"heights": array}` sets
    the first heights.

    ## Episode End

    It terminates after `horizon` steps. The time is part of the observation, so nothing is truncated.

    ## Arguments

    - `graph`: one Max-Cut, QUBO or Ising problem, as any source that `load_graph` takes.
    - `graphs`: instead, a list of sources, or a function from a NumPy generator to a source. A generated
      source with no seed or with a range of sizes, such as "ba:200-300:4", is a fresh graph each time.
    - `horizon`: the number of steps in an episode.
    - `start`: "sdp" for heights over a random hyperplane through the SDP's vectors, or "random".
    - `max_nodes`: the rows of an observation. The default fits the largest of `graphs`; for a function it
      is estimated from 20 draws.
    - `reward`, `device`, `render_mode`, `maximize` and the options of `load_graph`: as for
      `HyperplaneRounding-v0`.
    """

    read_only = SingleEnv.read_only.union(
        ("graphs", "horizon", "start", "max_nodes", "heights", "edge_index", "edge_weight")
    )
    _dynamics_attribute = "_episodes"

    def __init__(
        self,
        graph: Source | None = None,
        *,
        graphs: GraphsLike | None = None,
        horizon: int = 200,
        start: str = "sdp",
        max_nodes: int | None = None,
        reward: RewardLike = "difference",
        device: str = "cpu",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = dict(METADATA)
        self._episodes = Episodes(1, graph, graphs, horizon, start, max_nodes, reward, device, **options)
        self.observation_space = self._episodes.observation_space()
        self.action_space = self._episodes.action_space()

    @cached_property
    def _episodes(self) -> Episodes:
        return self._rebuilt(Episodes.restored)

    @property
    def _present_episode(self) -> Episode:
        return self._episodes[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_unknown(options or (), RESET_OPTIONS)
        super().reset(seed=seed)
        self._episodes.begin({0: self.np_random}, options or {})
        return self._episodes.observations()[0], self._present_episode.info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        episode = self._present_episode
        if episode.steps >= episodes.horizon:
            raise ResetNeeded(f"the episode ended after its {episodes.horizon} steps; call reset()")
        rewards = episodes.step(action, (episodes.max_nodes,))
        terminated = bool(episode.steps >= episodes.horizon)
        return episodes.observations()[0], float(rewards[0]), terminated, False, episode.info()

    @property
    def horizon(self) -> int:
        return self._episodes.horizon

    @property
    def graph(self) -> Any:
        """This episode's problem, in its Max-Cut form."""
        return self._present_episode.graph.as_cut

    @property
    def heights(self) -> np.ndarray:
        """Each node's height, without padding."""
        return self._present_episode.heights.copy()

    @property
    def edge_index(self) -> np.ndarray:
        """(2, arcs) int64, with both directions of each edge, as PyTorch Geometric takes them."""
        return self._present_episode.edge_index.copy()

    @property
    def edge_weight(self) -> np.ndarray:
        """The float32 weight of each column of `edge_index`."""
        return self._present_episode.edge_weight

    def partition(self) -> dict[Any, int]:
        """The present assignment: `{node label: 0 or 1}` for a cut, and the variables' values otherwise."""
        return self._present_episode.assignment(best=False)

    def best_partition(self) -> dict[Any, int]:
        """The assignment behind `info["best_value"]`."""
        return self._present_episode.assignment(best=True)

    def render(self) -> Any:
        return self._present_episode.picture(self.horizon) if self.render_mode else None
