"""`HyperplaneRounding-v0`, one chain at a time."""

from collections.abc import Collection
from typing import Any

import gymnasium as gym
import numpy as np

from hyperplane_env.envs.common.attributes import refuse_read_only
from hyperplane_env.envs.common.info import _Unknown, reported_number  # noqa: F401  (pickles name _Unknown here)
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.rounding.chains import Chains
from hyperplane_env.envs.rounding.embedding import LIFT
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.solver.table import family_of
from hyperplane_env.sources.load import Source, load_posed
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.posing import maximized
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, refuse_unknown, require_choice, require_flag
from hyperplane_env.support.options import declared

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}


PROBLEM_KEYWORDS = ("problem", "maximize", "constraints", *declared(PartOptions, ReadOptions))
"""The keywords with which an environment reads its source and poses its problem."""
SHARED_READ_ONLY = frozenset({"graph", "reward", "device", *PROBLEM_KEYWORDS})
"""The arguments of every environment that are used up when it is made."""


def check_keywords(options: Collection[str]) -> None:
    for name in options:
        if name not in PROBLEM_KEYWORDS:
            raise TypeError(f"the environment got an unexpected keyword argument {name!r}")


def task_of(source: Source | Task | None = None, **options: Any) -> Task:
    check_keywords(options)
    given: Any = options.get("problem") if source is None else source
    if given is None:
        raise InputError('the environment needs a graph, as in graph="er:100:0.1:1"')
    if source is not None and options.get("problem") is not None:
        raise InputError("problem= is another name for graph=; give only one")
    if Task in type(given).__mro__ and not isinstance(given, Problem):
        return given
    require_flag("maximize", options.get("maximize", False))
    problem = load_posed(given, options)
    if options.get("maximize"):
        problem = maximized(problem)
    return family_of(problem).task(problem)


def metadata_of(task: Task, render_mode: str | None) -> dict[str, Any]:
    """A copy, since Gymnasium's vectorisers write to it."""
    return METADATA | ({} if task.draws or render_mode else {"render_modes": []})


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None:
        require_choice("render_mode", mode, METADATA["render_modes"])
    return mode


class HyperplaneRoundingEnv(gym.Env[np.ndarray, np.ndarray]):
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

    metadata = METADATA
    read_only = SHARED_READ_ONLY | {"embedding", "sdp", "polish", "lift"}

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
        self._chains = Chains(1, task_of(graph, **options), embedding, sdp, polish, lift, device, reward)
        self.metadata = metadata_of(self._chains.task, render_mode)
        self.graph: Any = self._chains.task.problem
        self.sdp: Any = self._chains.relaxed
        self.observation_space = self._chains.space()
        self.action_space = self._chains.space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_unknown(options or (), ())
        super().reset(seed=seed)
        self._chains.reset(self._chains.uniform(self.np_random, 1))
        return self._chains.states[0].copy(), self._info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        chains = self._chains
        rewards = chains.move(chains.next_states(action, (chains.dimension,)))
        return chains.states[0].copy(), float(rewards[0]), False, False, self._info()

    def partition(self) -> dict[Any, int]:
        """The present cut, as `{node label: 0 or 1}`."""
        return self._chains.partition(0)

    def best_partition(self) -> dict[Any, int]:
        """The cut behind `info["best_cut"]`."""
        return self._chains.partition(0, best=True)

    def render(self) -> Any:
        return self._chains.draw(0) if self.render_mode else None

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        refuse_read_only(name, self.read_only)
        return super().set_wrapper_attr(name, value, force=force)

    def _info(self) -> dict[str, Any]:
        return {name: reported_number(values[0].item()) for name, values in self._chains.info().items()}
