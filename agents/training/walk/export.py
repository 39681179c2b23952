"""From an SB3 policy to a `NodePolicy`: exactly for the paper's network, and otherwise by imitation."""

from dataclasses import replace

import numpy as np
import torch
from gymnasium import spaces

from agents.sb3.policy import MultiHeadPolicy
from hyperplane_env import NodePolicy
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import FEATURES

_STUDENT_WIDTH = 32  # hidden units that imitate another network
_GRADIENT_STEPS = 1000  # gradient steps of imitation, which take about a second
_BATCH_SIZE = 1024  # moves in each
_LEARNING_RATE = 0.02  # the first; it falls to zero
_MAX_GRAD_NORM = 1.0  # the norm that gradients are clipped to, since a narrow Gaussian's are steep
_BLUR = 0.01  # noise added to the moves, so that a deterministic teacher's likelihood stays bounded


def is_exportable(policy: torch.nn.Module) -> bool:
    """Whether it computes what `MultiHeadPolicy` does. A subclass may have changed only its arguments."""
    if not isinstance(policy, MultiHeadPolicy):
        return False
    ancestors = type(policy).__mro__
    subclasses = ancestors[: ancestors.index(MultiHeadPolicy)]
    replaced = {name for one in subclasses for name, value in vars(one).items() if callable(value)}
    layers = (policy.encoder, policy.mean_head, policy.variance_head)
    return replaced <= {"__init__"} and all(type(layer) is torch.nn.Linear for layer in layers)


def exported(weights: dict[str, np.ndarray]) -> NodePolicy:
    """The policy of a `MultiHeadPolicy`'s `state_dict`, given as arrays."""
    policy = NodePolicy.untrained(len(weights["encoder.weight"]))
    policy.encoder[:, :-1] = weights["encoder.weight"]
    policy.encoder[:, -1] = weights.get("encoder.bias", 0)
    policy.heads[:] = np.concatenate([weights["mean_head.weight"], weights["variance_head.weight"]])
    policy.direct[:] = 0
    policy.noise[:] = 0
    policy.direct[0, -1:] = weights.get("mean_head.bias", 0)
    policy.noise[:1] = weights.get("variance_head.bias", 0)
    return policy


def distilled(observations: np.ndarray, actions: np.ndarray) -> NodePolicy:
    """The policy under which these moves are most likely."""
    torch.manual_seed(0)
    observation_space = spaces.Box(-LIMIT, LIMIT, (len(FEATURES),))
    action_space = spaces.Box(-1, 1, (1,))
    student = MultiHeadPolicy(
        observation_space, action_space, lambda _: _LEARNING_RATE, hidden=_STUDENT_WIDTH
    )
    schedule = torch.optim.lr_scheduler.LinearLR(student.optimizer, 1.0, 0.0, _GRADIENT_STEPS)
    inputs = torch.tensor(observations)
    targets = torch.tensor(actions, dtype=torch.float32)
    targets += _BLUR * torch.randn_like(targets)
    for _ in range(_GRADIENT_STEPS):
        lesson = torch.randint(len(inputs), (_BATCH_SIZE,))
        student.optimizer.zero_grad()
        _, log_likelihoods, _ = student.evaluate_actions(inputs[lesson], targets[lesson])
        loss = -log_likelihoods.mean()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(student.parameters(), _MAX_GRAD_NORM)
        student.optimizer.step()
        schedule.step()
    weights = {name: tensor.numpy() for name, tensor in student.state_dict().items()}
    return replace(exported(weights), imitation=True)
