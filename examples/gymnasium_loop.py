"""A plain Gymnasium loop: hill-climb on the hyperplane, with no learning library."""

import gymnasium as gym
import numpy as np

import hyperplane_env  # noqa: F401  (registers the environment)

env = gym.make("HyperplaneRounding-v0", graph="er:200:0.1:1", embedding="factor")
rng = np.random.default_rng(0)
best, info = env.reset(seed=0)
first_cut = info["cut"]
truncated = False

while not truncated:
    state, reward, terminated, truncated, info = env.step(best + 0.1 * rng.standard_normal(best.shape))
    if info["cut"] == info["best_cut"]:
        best = state
        partition = env.unwrapped.partition()

print(f"from {first_cut} to {env.unwrapped.graph.cut(partition)}")
