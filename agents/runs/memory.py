"""Estimating the memory of a Stable-Baselines3 model, without importing torch."""

from collections.abc import Mapping
from typing import Any

from agents.runs.settings import ModelSettings

FLOAT_BYTES = 4  # All estimates count float32 numbers.

_WEIGHT_COPIES = 10  # for each weight: itself, its gradient, the optimiser's moments and checkpoints
_WIDE_LAYERS = 3  # layers between the hidden units and a state or an action: the encoder and two heads
_ROLLOUT_COPIES = 4  # for each entry of a rollout's states: the state and the action, and a copy of both
_REPLAY_COPIES = 3  # for each entry of a replay buffer's states: the state, the action and the next state
_ACTION_TEMPORARIES = 14  # activations and gradients for each entry of a minibatch's actions
_HIDDEN_TEMPORARIES = 4  # activations and gradients for each hidden unit and transition
_ENV_FLOATS = 250  # as much memory as the dicts and lists that SB3 needs for each environment
_TRANSITION_FLOATS = 8  # beside the state and the action: the reward, the value, the advantage and so on

_LAYER_KEYS = ("net_arch", "pi", "vf", "qf", "hidden", "lstm_hidden_size")  # in policy_kwargs


def network_floats(settings: ModelSettings, size: int) -> float:
    """Estimate the memory that an SB3 algorithm takes for states of this `size`, in float32 numbers."""
    hyper = settings.hyper
    widths = _widths(hyper.get("policy_kwargs"))
    width = max(widths, default=settings.hidden)
    weights = _WIDE_LAYERS * size * width
    if settings.policy == "mlp" or len(widths) > 1:
        weights += width**2
    candidates = 2 * settings.n_envs if settings.algo == "ars" else 0

    rollout = hyper.get("n_steps", 1) * settings.n_envs
    replay = hyper.get("buffer_size", 0)
    batch = hyper.get("batch_size", rollout)
    if not replay:  # Only a replay buffer can be sampled for more than it holds.
        batch = min(batch, rollout)
    return (
        weights * (_WEIGHT_COPIES + candidates)
        + settings.n_envs * (_ENV_FLOATS + width)
        + rollout * (_ROLLOUT_COPIES * size + _TRANSITION_FLOATS)
        + replay * _REPLAY_COPIES * size
        + batch * (_ACTION_TEMPORARIES * size + _HIDDEN_TEMPORARIES * width)
    )


def _widths(layers: Any) -> list[int]:
    """The widths of the layers that `policy_kwargs`, or a part of it, asks for."""
    if isinstance(layers, Mapping):
        layers = [value for name, value in layers.items() if name in _LAYER_KEYS]
    if isinstance(layers, list | tuple):
        return [width for part in layers for width in _widths(part)]
    return [layers] if isinstance(layers, int) else []
