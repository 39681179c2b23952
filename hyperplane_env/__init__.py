"""Reinforcement learning for Max-Cut: Gymnasium environments, trained policies, and the solver `optimize`.

Importing this package registers `HyperplaneRounding-v0`, `HyperplaneSweep-v0` and `HyperplaneWalk-v0`. It
loads neither torch nor CVXPY, and it loads the solver only when `optimize` or `Solution` is first used.
"""

import importlib as _importlib
from typing import TYPE_CHECKING

import gymnasium as _gym

from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.policies.sweep.policy import SweepPolicy
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.solution import SDPSolution, solve_sdp
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.errors import InputError, InputWarning
from hyperplane_env.support.moved import find_moved_modules as _find_moved_modules

if TYPE_CHECKING:
    from hyperplane_env.solver.api import optimize
    from hyperplane_env.solver.solution import Solution

__all__ = [
    "BlackBox",
    "Graph",
    "InputError",
    "InputWarning",
    "NodePolicy",
    "SDPSolution",
    "Solution",
    "SweepPolicy",
    "load_graph",
    "optimize",
    "solve_sdp",
]

_LOADED_ON_USE = {"optimize": "hyperplane_env.solver.api", "Solution": "hyperplane_env.solver.solution"}

# Type checkers must not see this function, or they would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_find_moved_modules()

_gym.register(
    "HyperplaneRounding-v0",
    entry_point="hyperplane_env.envs.rounding.env:HyperplaneRoundingEnv",
    vector_entry_point="hyperplane_env.envs.rounding.vector_env:HyperplaneRoundingVectorEnv",
    max_episode_steps=1500,
)
_gym.register(
    "HyperplaneSweep-v0",
    entry_point="hyperplane_env.envs.sweep.env:HyperplaneSweepEnv",
    vector_entry_point="hyperplane_env.envs.sweep.vector_env:HyperplaneSweepVectorEnv",
)
_gym.register(
    "HyperplaneWalk-v0",
    entry_point="hyperplane_env.envs.walk.env:HyperplaneWalkEnv",
    vector_entry_point="hyperplane_env.envs.walk.vector_env:HyperplaneWalkVectorEnv",
)
