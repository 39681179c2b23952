"""`HyperplaneRounding-v0`, one chain at a time."""

from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.envs.common.info import reported_number
from hyperplane_env.envs.common.posing import check_keywords, posed_problem
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.single import SingleEnv
from hyperplane_env.envs.rounding.dynamics import Chains
from hyperplane_env.envs.rounding.embedding import LIFT
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.table import task_for
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import refuse_unknown


def task_of(source: Source | Task | None = None, **options: Any) -> Task:
    """The task of a source, posed as the options say. A task itself is returned as it is."""
    given: Any = source
    # `Task` is a protocol, which `isinstance` refuses. A user's problem may be its own task.
    if Task in type(given).__mro__ and not isinstance(given, Problem):
        check_keywords(options)
        return given
    return task_for(posed_problem(given, **options))


def metadata_of(task: Task, render_mode: str | None) -> dict[str, Any]:
    """An environment's own metadata. It lists no render modes if the task cannot be drawn."""
    if task.draws or render_mode:
        return dict(METADATA)
    return METADATA | {"render_modes": []}


class HyperplaneRoundingEnv(SingleEnv):
    """Choose the hyperplane that rounds a graph's SDP solution (Maliakal et al., arXiv:2505.13405).

    ## Action Space

    A normal of the next hyperplane. The space is declared as `Box(-1, 1, (dimension,))`, but only the
    direction counts and any finite vector is accepted. A zero action keeps the state. A non-finite or
    misshapen one raises `InputError` and changes nothing.

    ## Observation Space

    The unit normal of the present hyperplane, in the same box. A node whose vector has a projection of
    zero or more on it is on side 1.

    ## Rewards

    `Cut(s') - Cut(s)`, or with `reward="elite"` what the cut has over the 90th percentile of the last 50,
    divided by the spread of that. `info["cut"]` is `Cut(s')`, and `info["best_cut"]` the best since the last
    reset. `value` and `best_value` are the same in the problem's own terms, such as a QUBO's objective.

    ## Starting State

    Uniform on the unit sphere.

    ## Episode End

    It never terminates. `gym.make` truncates at 1500 steps, unless `max_episode_steps=-1`.

    ## Arguments

    - `graph`, or `problem`: any source that `load_graph` takes, or a `BlackBox`.
    - `parts`, `sizes`, `minimize`, `constraints`, `kind`, `maximize`: as for `optimize`. With more than two
      parts, an action and a state are a normal for each. Models and black boxes add `info["feasible"]`.
    - `weight`, `header` and the other options of `load_graph`: how to read the source.
    - `embedding`: "gram" (the paper's; dimension = nodes), "factor" (classic Goemans-Williamson;
      dimension = rank) or "lifted" (every cut is reachable; dimension = rank + nodes).
    - `sdp`: your own solution: a result of `solve_sdp`, unit rows, or their Gram matrix.
    - `polish`: score a hyperplane by its cut after this many sweeps of local search.
    - `reward`: "difference" (the paper's), "elite", or your own `function(before, after)` of two arrays
      of the chains' scores, where higher is better.
    - `lift`: the length of each node's own axis in the lifted embedding.
    - `device`: "cpu", "cuda" or "auto".
    - `render_mode`: None or "rgb_array".
    """

    read_only = SingleEnv.read_only | {"embedding", "sdp", "polish", "lift"}
    _dynamics_attribute = "_chains"

    def __init__(
        self,
        graph: Source | None = None,
        *,
        embedding: str = "gram",
        sdp: GivenSDP = None,
        polish: int = 0,
        lift: float = LIFT,
        device: str = "cpu",
        render_mode: str | None = None,
        reward: RewardLike = "difference",
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        task = task_of(graph, **options)
        self._chains = Chains(1, task, embedding, sdp, polish, lift, device, reward)
        self.metadata = metadata_of(task, render_mode)
        self.graph: Any = task.problem
        self.sdp: Any = self._chains.relaxed
        self.observation_space = self._chains.space()
        self.action_space = self._chains.space()

    @cached_property
    def _chains(self) -> Chains:
        return self._rebuilt(Chains.restored)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_unknown(options or (), ())
        super().reset(seed=seed)
        self._chains.reset(self._chains.uniform(self.np_random, 1))
        return self._chains.states[0].copy(), self._info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        chains = self._chains
        states = chains.next_states(action, (chains.dimension,))
        rewards = chains.move(states)
        return chains.states[0].copy(), float(rewards[0]), False, False, self._info()

    def partition(self) -> dict[Any, int]:
        """The present cut, as `{node label: 0 or 1}`."""
        return self._chains.partition(0)

    def best_partition(self) -> dict[Any, int]:
        """The cut behind `info["best_cut"]`."""
        return self._chains.partition(0, best=True)

    def render(self) -> Any:
        return self._chains.draw(0) if self.render_mode else None

    def _info(self) -> dict[str, Any]:
        return {name: reported_number(values[0].item()) for name, values in self._chains.info().items()}
