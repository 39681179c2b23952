"""A PyTorch Geometric policy, trained by REINFORCE on the vector environment. It needs torch-geometric."""

import gymnasium as gym
import torch
from torch_geometric.nn import GraphConv

import hyperplane_env  # noqa: F401  (registers the environment)

CHAINS = 32
HORIZON = 6
NOISE = 0.3


class Policy(torch.nn.Module):
    """Each node's mean move, from its own features and the average of its neighbours'."""

    def __init__(self, features=10, hidden=16):
        super().__init__()
        self.layer = GraphConv(features, hidden, aggr="mean")
        self.head = torch.nn.Linear(hidden, 1)

    def forward(self, observations, edge_index, edge_weight):
        nodes = torch.tensor(observations).flatten(end_dim=1)  # all the chains' graphs, as one
        code = self.layer(nodes, torch.tensor(edge_index), torch.tensor(edge_weight)).relu()
        return self.head(code).reshape(observations.shape[:2])


torch.manual_seed(0)
envs = gym.make_vec("HyperplaneWalk-v0", CHAINS, graphs=["ba:20:2"], horizon=HORIZON, start="random")
policy = Policy()
shares = []
optimizer = torch.optim.Adam(policy.parameters(), lr=0.02)
for episode in range(60):
    observations, _ = envs.reset(seed=episode)
    edge_index = envs.edge_index
    edge_weight = envs.edge_weight
    loss = 0
    for _ in range(HORIZON):
        moves = torch.distributions.Normal(policy(observations, edge_index, edge_weight), NOISE)
        actions = moves.sample()
        observations, rewards, _, _, info = envs.step(actions.numpy())
        advantages = torch.tensor(rewards - rewards.mean()).float()
        loss -= moves.log_prob(actions).sum(dim=1) @ advantages
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    total_weight = edge_weight.sum() / 2  # each edge is listed in both directions
    shares.append(info["cut"].sum() / total_weight)

print(f"the share of edges cut went from {shares[0]:.2f} to {shares[-1]:.2f}")
