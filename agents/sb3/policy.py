"""The paper's network as a Stable-Baselines3 policy. Model files pickle these classes by this path."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from hyperplane_env import InputError
from hyperplane_env.envs.sweep.episodes import observation_space as sweep_observation_space
from hyperplane_env.support.errors import require_count, require_number

FIRST_SWEEP_SPREAD = 0.1
"""The first standard deviation of a sweep's actions. With much more, every episode fails."""

_SWEEP_OBSERVATIONS = sweep_observation_space()
_LEAST_VARIANCE = 1e-10  # added to each variance, since softplus can round to zero
_PAPER_WIDTH = 1024  # hidden units in the paper's network
# The variance's step size over the mean's; with more, the policy narrows before it has found a good region.
_VARIANCE_PACE = 0.35
_LOG_2PI = math.log(2 * math.pi)


class UnclippedPolicy(ActorCriticPolicy):
    """SB3's stock policy, except that samples are not clipped to the box, which would turn the hyperplane."""

    @property
    def squash_output(self) -> bool:
        return True  # SB3 then calls `unscale_action` instead of clipping

    @cached_property
    def _plays_sweeps(self) -> bool:
        return self.observation_space == _SWEEP_OBSERVATIONS

    def unscale_action(self, scaled_action: np.ndarray) -> np.ndarray:
        """Shrink each action into the box by a power of two, which keeps its direction to the last bit.

        The size of a node's move, which is one number, and of a sweep's action matters, so those are clipped.
        """
        if self.action_space.shape == (1,) or self._plays_sweeps:
            return scaled_action.clip(-1, 1)
        _, exponents = np.frexp(np.abs(scaled_action).max(axis=-1, keepdims=True))
        return scaled_action * np.ldexp(np.float32(1), -np.maximum(exponents, 0))


class MultiHeadPolicy(UnclippedPolicy):
    """One shared ReLU encoder under three linear heads: mean, softplus variance and value.

    With x = relu(encoder(s)), actions are drawn from N(mean_head(x), diag(softplus(variance_head(x)))),
    and the value is value_head(x). It serves PPO, A2C and TRPO. In `HyperplaneSweep-v0` it starts at the
    centre of the action space.

    Args (in `policy_kwargs`):
        hidden: The encoder's width. The paper's is 1024.
        bias: Whether the layers have biases. The paper's have none.
        bias_rate: If not 0, the step size of the two action heads' biases, in place of the learning rate and
            falling with it. The mean's steps are in standard deviations. The heads then start at zero.
        optimizer_class, optimizer_kwargs: As for any SB3 policy.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        hidden: int = 64,
        bias: bool = True,
        bias_rate: float = 0.0,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        require_count("hidden", hidden)
        if use_sde:
            raise InputError("MultiHeadPolicy has its own variance head; use_sde needs SB3's MlpPolicy")
        if not (_holds_vectors(observation_space) and _holds_vectors(action_space)):
            raise InputError("MultiHeadPolicy needs observations and actions that are vectors (a 1-D Box)")
        require_number("bias_rate", bias_rate)
        self.hidden = hidden
        self.bias = bias
        self.bias_rate = bias_rate if bias else 0.0
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"eps": 1e-5, "fused": True}
            if self.bias_rate:  # large steps overshoot with momentum
                optimizer_kwargs["betas"] = (0.0, 0.95)
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        (actions,) = self.action_space.shape or ()
        self.encoder = nn.Linear(self.features_dim, self.hidden, self.bias)
        if not self.bias:
            # The encoding is then the heads' only input. This keeps its first length the same at every
            # width, where torch's default leaves a narrow network idle for thousands of steps.
            self.encoder.weight.data *= math.sqrt(_PAPER_WIDTH / self.hidden)
        self.mean_head = nn.Linear(self.hidden, actions, self.bias)
        self.variance_head = nn.Linear(self.hidden, actions, self.bias)
        self.value_head = nn.Linear(self.hidden, 1, self.bias)  # TRPO finds the critic by the word "value"
        if self._plays_sweeps and self.bias:
            self._start_at_the_centre()
        arguments = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **arguments)
        if self.bias_rate:
            for head in (self.mean_head, self.variance_head):
                nn.init.zeros_(head.weight)
            self._bias_gain = self.bias_rate / (arguments["lr"] or math.inf)
            self.optimizer.register_step_pre_hook(self._note_biases)
            self.optimizer.register_step_post_hook(self._lengthen_bias_steps)

    def _start_at_the_centre(self) -> None:
        """The centre of a sweep's action space works fairly well, and most of the rest does not."""
        for head in (self.mean_head, self.variance_head, self.value_head):
            nn.init.zeros_(head.weight)
            nn.init.zeros_(head.bias)
        inverse_softplus = math.log(math.expm1(FIRST_SWEEP_SPREAD**2))
        nn.init.constant_(self.variance_head.bias, inverse_softplus)

    # The next cut does not depend on the state, so what matters most is in the biases. Steps that shrink
    # with the spread let the policy close in on a narrow peak as fast as it crosses the sphere.

    def _note_biases(self, *_: Any) -> None:
        self._biases = self.mean_head.bias.data.clone(), self.variance_head.bias.data.clone()

    def _lengthen_bias_steps(self, *_: Any) -> None:
        mean_before, variance_before = self._biases
        mean_gain = self._bias_gain * nn.functional.softplus(variance_before).sqrt()
        variance_gain = self._bias_gain * _VARIANCE_PACE
        self.mean_head.bias.data.sub_(mean_before).mul_(mean_gain).add_(mean_before)
        self.variance_head.bias.data.sub_(variance_before).mul_(variance_gain).add_(variance_before)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        kept = (
            "observation_space",
            "action_space",
            "hidden",
            "bias",
            "bias_rate",
            "optimizer_class",
            "optimizer_kwargs",
        )
        return {name: getattr(self, name) for name in kept} | {"lr_schedule": self._dummy_schedule}

    def _encode(self, obs: Any) -> torch.Tensor:
        return torch.relu(self.encoder(obs.float()))

    def _gaussian(self, code: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.mean_head(code), nn.functional.softplus(self.variance_head(code)) + _LEAST_VARIANCE

    # `forward` and `evaluate_actions` skip torch.distributions, which costs more than a small network.

    def forward(
        self, obs: Any, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        code = self._encode(obs)
        mean, variance = self._gaussian(code)
        actions = mean if deterministic else torch.addcmul(mean, variance.sqrt(), torch.randn_like(mean))
        log_density, _ = _log_density_and_entropy(actions, mean, variance)
        return actions, self.value_head(code), log_density

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        code = self._encode(obs)
        values = self.value_head(code)
        mean, variance = self._gaussian(code)
        log_density, entropy = _log_density_and_entropy(actions, mean, variance)
        return values, log_density, entropy

    def get_distribution(self, obs: Any) -> DiagGaussianDistribution:
        mean, variance = self._gaussian(self._encode(obs))
        return DiagGaussianDistribution(mean.shape[-1]).proba_distribution(mean, variance.log() / 2)

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.value_head(self._encode(obs))


def _holds_vectors(space: spaces.Space[Any]) -> bool:
    return isinstance(space, spaces.Box) and len(space.shape) == 1


def _log_density_and_entropy(
    actions: torch.Tensor, mean: torch.Tensor, variance: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    size = mean.shape[-1]
    log_volume = variance.log().sum(dim=-1) + size * _LOG_2PI
    distance = ((actions - mean).square() / variance).sum(dim=-1)
    return -0.5 * (distance + log_volume), 0.5 * (log_volume + size)
