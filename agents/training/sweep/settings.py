"""The options of `train` on sweeps. The defaults are ppo's, and each other algorithm has what differs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from agents.training.settings import TrainSettings
from hyperplane_env import InputError
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.envs.sweep.dynamics import check_episode
from hyperplane_env.support.errors import require_choice, require_number
from hyperplane_env.support.options import option

_HORIZON = 16
# The only reward comes at an episode's end, so nothing is discounted, and an update takes whole episodes.
_ON_POLICY = {"learning_rate": 0.003, "n_steps": _HORIZON, "gamma": 1.0, "gae_lambda": 1.0}
_OFF_POLICY = {"learning_rate": 0.001, "gamma": 1.0, "batch_size": 1024, "buffer_size": 200_000}
# The reward is standardised among the chains of one graph, which is a better baseline than a learned value.
_NO_CRITIC = {"vf_coef": 0.0}
_ALGORITHMS: dict[str, dict[str, Any]] = {
    "ppo": {"hyper": {**_ON_POLICY, **_NO_CRITIC, "batch_size": 2048, "n_epochs": 2}},
    "a2c": {"hyper": {**_ON_POLICY, **_NO_CRITIC, "learning_rate": 0.001}},
    "trpo": {"hyper": {**_ON_POLICY, "batch_size": 4096, "n_critic_updates": 1}},
    "sac": {"policy": "mlp", "hyper": {**_OFF_POLICY, "ent_coef": 0.01}},
    "td3": {"policy": "mlp", "hyper": {**_OFF_POLICY, "action_noise": 0.1}},
    "ars": {"policy": "mlp", "hyper": {"learning_rate": 0.02, "delta_std": 0.02}},
    "on-policy": {"hyper": _ON_POLICY},
    "off-policy": {"policy": "mlp", "hyper": _OFF_POLICY},
    "other": {"policy": "mlp", "hyper": {}},
}
_MOST_SWEEP_RANGE = 100  # with more, a few long episodes would take nearly all the time


@dataclass(frozen=True)
class SweepSettings(TrainSettings):
    steps: int | None = option(2000, "Train for this many batches of episodes.")
    horizon: int = option(_HORIZON, "Steps in an episode.")
    validation_horizon: int = _HORIZON
    device: str = option("cpu", 'Where SB3 trains: "cpu" or "cuda". Sweeps run on the CPU.')
    n_envs: int = option(256, "Chains in the batch. Up to 64 share each graph.")
    hidden: int = option(32, "The width of a hidden layer.")
    lr_decay: float = option(0.8, "The last share of training, over which the learning rate falls to zero.")
    sweeps: int = option(200, "With --env sweep, the sweeps in an episode.")
    sweep_range: float = option(
        2.0, "With --env sweep, an episode of training has up to this many times more or fewer sweeps."
    )
    start: str = option("random", 'The first heights: "random" or "sdp".', choices=STARTS)
    reward: str | Callable[..., Any] | None = option(None, "Your own function(before, after) of the cuts.")

    ALGORITHMS: ClassVar[dict[str, dict[str, Any]]] = _ALGORITHMS

    def __post_init__(self) -> None:
        """The reward is checked where it is looked up."""
        super().__post_init__()
        check_episode(self.sweeps, self.horizon)
        require_number("sweep_range", self.sweep_range, 1, _MOST_SWEEP_RANGE)
        require_choice("start", self.start, STARTS)
        if self.reward is None and self.n_envs < 2:
            raise InputError(
                "the default reward compares the chains on one graph, so n_envs must be at least 2"
            )

    @classmethod
    def complete(cls, given: Mapping[str, Any]) -> Self:
        if "reward" in given:
            reward_of(given["reward"])
        return super().complete(given)

    def steps_between_updates(self, usual: int) -> int:
        """The reward comes only at the end of an episode, so an update needs all of its steps."""
        return self.horizon
