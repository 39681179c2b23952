"""PPO in TorchRL, on the native vector environment. It needs `pip install torchrl`.

python examples/torchrl_ppo.py gset:G43
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import IndependentNormal, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from agents import solve

CHAINS = 256
STEPS = 300


class Gaussian(torch.nn.Module):
    """The next cut does not depend on the state, so the policy need not either."""

    def __init__(self, dimension):
        super().__init__()
        self.mean = torch.nn.Parameter(torch.zeros(dimension))
        self.log_std = torch.nn.Parameter(torch.zeros(dimension))

    def forward(self, states):
        return self.mean.expand_as(states), self.log_std.exp().expand_as(states)


def train(source, seed=0):
    """Train on one graph. Return the best cut and its partition."""
    torch.manual_seed(seed)
    envs = gym.make_vec(
        "HyperplaneRounding-v0",
        CHAINS,
        graph=source,
        embedding="factor",
        reward="elite",
        max_episode_steps=-1,
        autoreset_mode="Disabled",  # TorchRL resets by itself
    )
    env = GymWrapper(envs)
    env.set_seed(seed)
    network = TensorDictModule(Gaussian(envs.single_action_space.shape[0]), ["observation"], ["loc", "scale"])
    actor = ProbabilisticActor(
        network,
        ["loc", "scale"],
        distribution_class=IndependentNormal,
        return_log_prob=True,
        default_interaction_type=ExplorationType.RANDOM,
    )
    loss = ClipPPOLoss(actor, None, entropy_bonus=False, critic_coeff=None, normalize_advantage=True)
    optimizer = torch.optim.Adam(loss.parameters(), lr=0.05, betas=(0.0, 0.95))

    state = env.reset()
    for _ in range(STEPS):
        with torch.no_grad():
            batch, state = env.step_and_maybe_reset(actor(state))
        batch["advantage"] = batch["next", "reward"]  # there is no future to plan for
        optimizer.zero_grad()
        loss(batch)["loss_objective"].backward()
        optimizer.step()
    partition = max(envs.call("best_partition"), key=envs.graph.cut)
    return envs.graph.cut(partition), partition


if __name__ == "__main__":
    source = sys.argv[1] if len(sys.argv) > 1 else "er:200:0.1:1"
    uniform = solve(source, "pgw", steps=STEPS, refine=False).best_cut
    learned, _ = train(source)
    print(f"PPO {learned}, against {uniform} from as many uniform hyperplanes")
