"""Choosing the trainer of a `NodePolicy`, and the weights that it may start from."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.runs.extras import Extras
from agents.training.trainer import Trainer, Weights
from agents.training.walk.settings import WalkSettings
from hyperplane_env import NodePolicy
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.walk.graphs import WalkGraph


def make_trainer(
    graphs: Graphs[WalkGraph], settings: WalkSettings, extras: Extras, log_folder: Path | None
) -> Trainer:
    """Each trainer is slow to import, so only the chosen one is."""
    if settings.uses_sb3:
        from agents.training.walk.node_trainer import NodeTrainer

        return NodeTrainer(graphs, settings, extras, log_folder)
    from agents.training.walk.evolution import Evolution

    return Evolution(graphs, settings)


def start_from_policy(source: Any, settings: WalkSettings) -> tuple[WalkSettings, Weights] | None:
    """es trains a policy's own parameters, so it can start from any. The settings take that one's width."""
    if settings.uses_sb3:
        return None
    policy = source if isinstance(source, NodePolicy) else NodePolicy.load(source)
    policy.require_weights_only("init_from")
    hidden = len(policy.encoder)
    return replace(settings, hidden=hidden), {"parameters": policy.vector.astype(float)}
