"""The method of Maliakal et al. (arXiv:2505.13405) with only the environment, its network and SB3's PPO.

The graph is the first row of the paper's Table 2. There, the last batch of hyperplanes has an average cut of
28199.0 and a maximum of 28292; uniform hyperplanes have 28013.7 and 28181. It takes about two minutes.
"""

import sys

import numpy as np
from stable_baselines3 import PPO

from agents import MultiHeadPolicy, make_vec_env

CHAINS = 256
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1500

# Definitions 2 to 6. The state is a hyperplane's unit normal, the action is the next normal, and the reward
# is Cut(s') - Cut(s). The SDP is solved once, here.
envs = make_vec_env("er:1000:0.1:1", CHAINS, embedding="gram", reward="difference")


def cuts_after(actions):
    observations, _, _, infos = envs.step(actions)
    return observations, np.array([info["cut"] for info in infos])


# Algorithm 1, pGW: one batch of uniform hyperplanes.
envs.reset()
_, uniform = cuts_after(np.random.default_rng(0).standard_normal((CHAINS, *envs.action_space.shape)))

# Algorithm 2: PPO on a shared encoder with mean, variance and value heads, with no biases.
model = PPO(
    MultiHeadPolicy,
    envs,
    policy_kwargs={"hidden": 1024, "bias": False},
    learning_rate=0.001,
    n_steps=10,
    batch_size=640,
    n_epochs=1,
    gamma=0.99,
    gae_lambda=0,  # advantages are one-step TD errors
    vf_coef=1,  # the loss is -L_PPO + L_VF
    max_grad_norm=float("inf"),
    normalize_advantage=False,
    seed=0,
    device="cpu",
)
model.learn(steps * CHAINS)

observations = envs.reset()
for _ in range(10):  # from uniform hyperplanes to the policy's own
    observations, learned = cuts_after(model.predict(observations)[0])

print(f"uniform hyperplanes: average {uniform.mean():.1f}, maximum {uniform.max()}")
print(f"learned hyperplanes: average {learned.mean():.1f}, maximum {learned.max()}")
