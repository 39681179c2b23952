"""An agent that acts in one of our environments, as a method."""

import contextlib
import copy
import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from agents.studies.answers import is_feasible, sign_of, value_of, values_of
from agents.studies.methods.function import require_parameters
from agents.studies.methods.method import Answer, Method, seed_of_repeat
from hyperplane_env import InputError
from hyperplane_env.envs.common.posing import PROBLEM_KEYWORDS
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.support.errors import require_choice

Act = Callable[[Any, gym.Env[Any, Any]], Any]
_SB3_PACKAGES = ("stable_baselines3.", "sb3_contrib.")


def as_method(agent: Any, env_id: str, **env_arguments: Any) -> Method:
    """Make an agent into a method that `compare` takes.

    On each graph it plays one episode, or under `seconds` as many as fit. Its answer is the best assignment
    that it met.

    Args:
        agent: A function `act(observations, env)` that returns an action, or a trained Stable-Baselines3
            model, whose actions are sampled. A model from `make_node_env` acts in "HyperplaneWalk-v0".
        env_id: One of this package's environments.
        env_arguments: Those of `gym.make`, apart from the graph.
    """
    ours = [
        name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("hyperplane_env.")
    ]
    require_choice("environment", env_id, ours)
    for name in ("graph", "graphs", *PROBLEM_KEYWORDS):
        if name in env_arguments:
            raise InputError(f"as_method takes no {name}: compare poses the same problems for all methods")
    if hasattr(agent, "predict"):
        return AgentMethod(_ModelActor(agent), env_id, env_arguments)
    require_parameters(agent, ("observations", "env"), "an agent that is no Stable-Baselines3 model")
    return AgentMethod(agent, env_id, env_arguments)


class _ModelActor:
    """The acting function of a Stable-Baselines3 model."""

    def __init__(self, model: Any) -> None:
        # The policy alone decides the actions, and can be sent to a worker without the model's environments.
        has_stock_predict = model.predict.__module__.startswith(_SB3_PACKAGES)
        self._predictor = getattr(model, "policy", model) if has_stock_predict else model
        self._normalizer = None
        if hasattr(model, "get_vec_normalize_env"):
            self._normalizer = model.get_vec_normalize_env()
        self._state = None  # A recurrent policy keeps its memory of the episode here.

    def __call__(self, observations: Any, env: gym.Env[Any, Any]) -> Any:
        if self._normalizer is not None:
            observations = self._normalizer.normalize_obs(observations)
        actions, self._state = self._predictor.predict(observations, self._state)
        # A model of one node takes the rows of an observation as a batch, and gives a column of actions.
        return np.reshape(actions, env.action_space.shape or ())


@dataclass(frozen=True)
class AgentMethod(Method):
    act: Act
    env_id: str
    env_arguments: dict[str, Any]

    def check(self, problem: Problem, seconds: float | None) -> None:
        if seconds is None and self.env_arguments.get("max_episode_steps") == -1:
            raise InputError("an episode with max_episode_steps=-1 may never end, so give seconds")

    def answer(self, problem: Problem, seed: int, seconds: float | None, threads: int) -> Answer:
        deadline = time.perf_counter() + (seconds or math.inf)
        arguments = {"disable_env_checker": True} | self.env_arguments
        sign = sign_of(problem)
        best = None
        best_score = -math.inf
        steps = 0
        with gym.make(self.env_id, graph=problem, **arguments) as env, _torch_seeded(seed):
            env.action_space.seed(seed)
            for episode in itertools.count():
                steps += self._play(env, seed_of_repeat(seed, episode), deadline)
                values = _best_values(env.unwrapped, problem)
                if values is not None and is_feasible(problem, values):
                    score = sign * value_of(problem, values)
                    if score > best_score:
                        best = values
                        best_score = score
                if seconds is None or time.perf_counter() >= deadline:
                    break
        if best is None:
            raise InputError("the agent found no feasible assignment")
        return Answer(best, evaluations=steps)

    def _play(self, env: gym.Env[Any, Any], seed: int, deadline: float) -> int:
        """Play an episode until it ends or the time is up, and return the number of its steps."""
        act = self.act
        if isinstance(act, _ModelActor):
            act = copy.copy(act)  # Each episode starts without a memory.
        observations, _ = env.reset(seed=seed)
        steps = 0
        while True:
            observations, _, terminated, truncated, _ = env.step(act(observations, env))
            steps += 1
            if terminated or truncated or time.perf_counter() >= deadline:
                return steps


def _best_values(env: Any, problem: Problem) -> np.ndarray | None:
    """The episode's best assignment, or its last if the environment keeps no best. None if it has none."""
    partition = env.best_partition() if hasattr(env, "best_partition") else env.partition()
    if partition is None:
        return None
    if isinstance(problem, Quadratic) and len(partition) > problem.num_nodes:
        # The environment shows the sides of the problem's Max-Cut form, which has an anchor as well.
        reduction = reduce(problem)
        return reduction.values(np.array([partition[label] for label in reduction.graph.labels]))
    return values_of(partition, problem)


@contextlib.contextmanager
def _torch_seeded(seed: int) -> Iterator[None]:
    """Seed torch's generator within the block, if torch is loaded. Models sample their actions from it."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
