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
        self.mean, self.log_std = (torch.nn.Parameter(torch.zeros(dimension)) for _ in range(2))

    def forward(self, states):
        return self.mean.expand_as(states), self.log_std.exp().expand_as(states)


def train(source, seed=0):
    """The best cut, and its partition."""
    torch.manual_seed(seed)
    options = {"graph": source, "embedding": "factor", "reward": "elite", "max_episode_steps": -1}
    envs = gym.make_vec(
        "HyperplaneRounding-v0", CHAINS, autoreset_mode="Disabled", **options
    )  # TorchRL resets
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
    return max(
        ((envs.graph.cut(sides), sides) for sides in envs.call("best_partition")), key=lambda pair: pair[0]
    )


if __name__ == "__main__":
    source = sys.argv[1] if sys.argv[1:] else "er:200:0.1:1"
    uniform = solve(source, "pgw", steps=STEPS, refine=False).best_cut
    print(f"PPO {train(source)[0]}, against {uniform} from as many uniform hyperplanes")
