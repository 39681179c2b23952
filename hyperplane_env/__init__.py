"""Max-Cut: a solver with bounds and proofs (`optimize`), and the choice of hyperplane as environments.

Importing this package registers `HyperplaneRounding-v0` and `HyperplaneWalk-v0`.
It loads neither torch nor CVXPY.
"""

import gymnasium as _gym

from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.solution import SDPSolution, solve_sdp
from hyperplane_env.solver.api import optimize
from hyperplane_env.solver.solution import Solution
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.errors import InputError, InputWarning

__all__ = [
    "BlackBox",
    "Graph",
    "InputError",
    "InputWarning",
    "NodePolicy",
    "SDPSolution",
    "Solution",
    "load_graph",
    "optimize",
    "solve_sdp",
]

_gym.register(
    "HyperplaneRounding-v0",
    entry_point="hyperplane_env.envs.rounding.env:HyperplaneRoundingEnv",
    vector_entry_point="hyperplane_env.envs.rounding.vector_env:HyperplaneRoundingVectorEnv",
    max_episode_steps=1500,
)
_gym.register(
    "HyperplaneWalk-v0",
    entry_point="hyperplane_env.envs.walk.env:HyperplaneWalkEnv",
    vector_entry_point="hyperplane_env.envs.walk.vector_env:HyperplaneWalkVectorEnv",
)
