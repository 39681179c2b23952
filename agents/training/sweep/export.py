"""From an SB3 network to a `SweepPolicy` that acts exactly as it does, and back. Nothing is imitated."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from agents.sb3.base import copied
from agents.sb3.policy import MultiHeadPolicy
from agents.training.trainer import Weights
from hyperplane_env import InputError, SweepPolicy
from hyperplane_env.envs.sweep.episodes import action_space, observation_space
from hyperplane_env.envs.sweep.observation import FEATURES
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.sweep.network import Layer, Layers
from hyperplane_env.policies.sweep.torch_network import TorchNetwork

_ACTIVATIONS = {nn.ReLU: "relu", nn.Tanh: "tanh"}
_PROBES = 256  # random observations on which plain layers must act as the network does
_TOLERANCE = 1e-4  # float32 sums in another order differ by less, and the kernel resolves only 0.01


def exported(model: BaseAlgorithm, horizon: int) -> SweepPolicy:
    """The model's present network: as plain layers if those act alike, and otherwise in torch."""
    layers = _plain_layers(model.policy)
    if layers and _act_alike(layers, model):
        return SweepPolicy(layers, horizon)
    arguments = dict(model.policy_kwargs)
    if isinstance(model, OnPolicyAlgorithm) and model.use_sde:
        arguments["use_sde"] = True
    network = TorchNetwork(type(model.policy), arguments, copied(model.policy.state_dict()))
    return SweepPolicy(network, horizon)


def _path_to_actions(policy: Any) -> list[Any]:
    """The modules that give the mean action in SB3's own policies and in ours, in their order."""
    if isinstance(policy, MultiHeadPolicy):
        return [policy.encoder, nn.ReLU(), policy.mean_head]
    if isinstance(policy, ActorCriticPolicy):
        return [policy.mlp_extractor.policy_net, policy.action_net]
    if isinstance(policy, ARSPolicy):
        return [policy.action_net]
    if hasattr(policy.actor, "latent_pi"):  # SAC and its kin
        return [policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    return [policy.actor.mu]  # TD3 and its kin


def _flattened(modules: Any) -> Iterator[nn.Module]:
    for module in modules:
        if isinstance(module, nn.Sequential):
            yield from _flattened(module)
        else:
            yield module


def _plain_layers(policy: nn.Module) -> Layers | None:
    """The layers that the policy seems to consist of, or None if it has other modules."""
    try:
        modules = list(_flattened(_path_to_actions(policy)))
    except AttributeError:  # It is a user's policy of another build.
        return None
    layers: list[Layer] = []
    for module in modules:
        if type(module) is nn.Linear:
            weights = copied(module.weight)
            biases = np.zeros(len(weights), np.float32) if module.bias is None else copied(module.bias)
            layers.append(Layer(weights, biases, "clip"))
        elif layers and type(module) in _ACTIVATIONS:
            layers[-1] = layers[-1]._replace(activation=_ACTIVATIONS[type(module)])
        else:
            return None
    network = Layers(tuple(layers))
    return network if network.fits_the_spaces else None


def _act_alike(layers: Layers, model: BaseAlgorithm) -> bool:
    """A subclass may use its modules in any way, so only a trial can tell."""
    observations = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(FEATURES))).astype(np.float32)
    was_training = model.policy.training
    actions, memory = model.policy.predict(observations, deterministic=True)
    model.policy.set_training_mode(was_training)
    return memory is None and np.allclose(layers.actor()(observations), actions, rtol=0, atol=_TOLERANCE)


def multihead_weights(policy: Policy) -> Weights:
    """The `state_dict` of a `MultiHeadPolicy` that has this policy's mean, and the spread of a new one."""
    policy.require_weights_only("init_from")
    network = policy.network if isinstance(policy, SweepPolicy) else None
    if not isinstance(network, Layers) or [layer.activation for layer in network.layers] != ["relu", "clip"]:
        raise InputError(
            "to train on sweeps, init_from takes a run, or a SweepPolicy of the multihead network"
        )
    encoder, mean_head = network.layers
    with torch.random.fork_rng(devices=[]):  # The new network must not use up the caller's draws.
        new = MultiHeadPolicy(observation_space(), action_space(), lambda _: 0.0, hidden=len(encoder.weights))
    return copied(new.state_dict()) | {
        "encoder.weight": encoder.weights,
        "encoder.bias": encoder.biases,
        "mean_head.weight": mean_head.weights,
        "mean_head.bias": mean_head.biases,
    }
