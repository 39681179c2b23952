"""`HyperplaneSweep-v0`, one chain at a time."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.graphs import GraphsLike
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.single import SingleEnv
from hyperplane_env.envs.sweep.episodes import RESET_OPTIONS, Episodes, action_space, observation_space
from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import refuse_unknown


class HyperplaneSweepEnv(SingleEnv):
    """Choose one hyperplane, which then rounds every node's small vector again and again.

    A node has a height from -1 to 1, whose sign is its side. Its vector holds the pull of its neighbours, its
    own height and a random number. A sweep visits the nodes in order, and each takes its projection as its
    new height: `clip(gain * pull + memory * height + spread * noise, -1, 1)`. A step is a block of sweeps.

    ## Action Space

    `Box(-1, 1, (5,))`: the response to the pull, the memory and the spread, and how the first two change with
    a node's strength. Zeros give a hyperplane that works fairly well. Larger actions are clipped.

    ## Observation Space

    `Box(-4, 4, (11,))`: three numbers on the time, four on the graph and four on the chain's heights.
    docs/sweep.md lists them. The spaces are the same for every graph, so one agent serves all sizes.

    ## Rewards

    `Cut(s') - Cut(s)`, or your own. `info` has `cut`, `value`, `best_cut` and `best_value`, as in
    `HyperplaneRounding-v0`, and `num_nodes`.

    ## Starting State

    Each reset draws a graph, unless `options={"graph": source}` names one. `options={"heights": array}` sets
    the first heights, which are rounded to multiples of 1/4 and keep their signs.

    ## Episode End

    It terminates after `horizon` steps. The last step ends with two greedy sweeps.

    ## Arguments

    - `graph`: one Max-Cut, QUBO or Ising problem, as any source that `load_graph` takes.
    - `graphs`: instead, a set of graphs, or a function from a NumPy generator to a source. A generated
      source with no seed or with a range of sizes, such as "ba:200-300:4", is a fresh graph each time.
    - `sweeps`: the number of sweeps in an episode, the greedy ones included.
    - `horizon`: the number of steps that they are spread over.
    - `start`: "random" for small random heights, or "sdp" for heights over a random hyperplane through the
      SDP's vectors.
    - `reward`, `render_mode`, `maximize` and the options of `load_graph`: as for `HyperplaneRounding-v0`.
    """

    read_only = SingleEnv.read_only.union(("graphs", "sweeps", "horizon", "start", "heights"))
    _dynamics_attribute = "_episodes"

    def __init__(
        self,
        graph: Source | None = None,
        *,
        graphs: GraphsLike | None = None,
        sweeps: int = 200,
        horizon: int = 16,
        start: str = "random",
        reward: RewardLike = "difference",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = dict(METADATA)
        self._episodes = Episodes(1, graph, graphs, sweeps, horizon, start, reward, **options)
        self.observation_space = observation_space()
        self.action_space = action_space()

    @cached_property
    def _episodes(self) -> Episodes:
        return self._rebuilt(Episodes.restored)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_unknown(options or (), RESET_OPTIONS)
        super().reset(seed=seed)
        self._episodes.begin({0: self.np_random}, options or {})
        return self._observation(), self._info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        pack = self._episodes[0].group.pack
        if pack.ended:
            raise ResetNeeded(f"the episode ended after its {pack.horizon} steps; call reset()")
        rewards = self._episodes.step(action, (len(ACTIONS),))
        return self._observation(), float(rewards[0]), pack.ended, False, self._info()

    def _observation(self) -> np.ndarray:
        return self._episodes[0].group.pack.observations[0].copy()

    def _info(self) -> dict[str, Any]:
        return {name: figure.item() for name, figure in self._episodes[0].group.figures().items()}

    @property
    def sweeps(self) -> int:
        return self._episodes.sweeps

    @property
    def horizon(self) -> int:
        return self._episodes.horizon

    @property
    def graph(self) -> Any:
        """This episode's problem, in its Max-Cut form."""
        return self._episodes[0].group.graph.as_cut

    @property
    def heights(self) -> np.ndarray:
        """Each node's height, in the order of `graph.labels`."""
        return self._episodes[0].heights

    def partition(self) -> dict[Any, int]:
        """The present assignment: `{node label: 0 or 1}` for a cut, and the variables' values otherwise."""
        return self._episodes[0].assignment(best=False)

    def best_partition(self) -> dict[Any, int]:
        """The assignment behind `info["best_value"]`."""
        return self._episodes[0].assignment(best=True)

    def render(self) -> Any:
        return self._episodes[0].picture() if self.render_mode else None
