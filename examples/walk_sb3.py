"""Stock Stable-Baselines3 learns to move nodes on small graphs, and is tested on one ten times as large."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from agents import make_node_env

envs = make_node_env(["er:100-200:0.05"], horizon=40, n_envs=600, seed=0)  # each node is one environment
model = PPO(
    "MlpPolicy",
    envs,
    learning_rate=0.005,
    n_steps=40,
    batch_size=2000,
    n_epochs=1,
    gamma=0.9,
    gae_lambda=0.8,
    policy_kwargs={"log_std_init": -1},
    seed=0,
)
env = gym.make("HyperplaneWalk-v0", graph="er:2000:0.004:1", horizon=100, start="random")


def last_cut():
    observations, info = env.reset(seed=0)
    for _ in range(100):
        actions, _ = model.predict(observations)  # a row of features for each node
        observations, _, _, _, info = env.step(np.ravel(actions))
    return info["cut"]


before = last_cut()
model.learn(400_000)
after = last_cut()
print(f"the last cut on an unseen graph went from {before} to {after}")
