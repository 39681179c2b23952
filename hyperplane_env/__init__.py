"""Max-Cut as a choice of rounding hyperplane: graphs, the SDP relaxation and the Gymnasium environment.

Importing this package registers `HyperplaneRounding-v0`, and loads neither torch nor CVXPY.
"""

import gymnasium as _gym

from hyperplane_env.errors import InputError, InputWarning
from hyperplane_env.graph import Graph
from hyperplane_env.sdp.solution import SDPSolution, solve_sdp
from hyperplane_env.sources import load_graph

__all__ = ["Graph", "InputError", "InputWarning", "SDPSolution", "load_graph", "solve_sdp"]

_gym.register(
    "HyperplaneRounding-v0",
    entry_point="hyperplane_env.env:HyperplaneRoundingEnv",
    vector_entry_point="hyperplane_env.vector_env:HyperplaneRoundingVectorEnv",
    max_episode_steps=1500,
)
