"""The functions of the sweep's row in the table of environments. Importing them does not load torch."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.runs.extras import Extras
from agents.runs.memory import FLOAT_BYTES, network_floats
from agents.training.split import Split
from agents.training.sweep.settings import SweepSettings
from agents.training.trainer import Trainer, Weights
from hyperplane_env import SweepPolicy
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.sweep.graphs import SweepGraph
from hyperplane_env.envs.sweep.observation import FEATURES
from hyperplane_env.policies.file import SHIPPED
from hyperplane_env.policies.policy import Policy
from hyperplane_env.support.limits import check_memory

_NODE_BYTES = 2  # for each node and chain: its height, and its share of the graph's layout


def make_trainer(
    graphs: Graphs[SweepGraph], settings: SweepSettings, extras: Extras, log_folder: Path | None
) -> Trainer:
    from agents.training.sweep.trainer import SweepTrainer

    return SweepTrainer(graphs, settings, extras, log_folder)


def validation_score(policy: SweepPolicy, graphs: Sequence[SweepGraph], settings: SweepSettings) -> float:
    """The share of all weight that the last cuts get right: the mean over the graphs and over 64 chains."""
    shares = []
    for seed, graph in enumerate(graphs):
        cuts, _ = policy.play(graph, settings.sweeps, policy.default_chains, seed, settings.start)
        shares.append(graph.satisfied(cuts).mean())
    return float(np.mean(shares))


def check_fits(split: Split, settings: SweepSettings) -> None:
    needed = FLOAT_BYTES * network_floats(settings, len(FEATURES))
    needed += _NODE_BYTES * settings.n_envs * max(graph.nodes for graph in split.validation_graphs)
    what = f"{settings.algo} with n_envs={settings.n_envs:,} and hidden={settings.hidden:,}"
    check_memory(needed, what, "use a smaller --n-envs, --horizon, --batch-size or --hidden")


def start_from_policy(source: Any, settings: SweepSettings) -> tuple[SweepSettings, Weights] | None:
    """The multihead network can start from a policy that it trained. The settings take that one's width."""
    is_policy = isinstance(source, Policy) or source in SHIPPED or os.path.isfile(source)
    if not is_policy or settings.policy != "multihead":
        return None
    from agents.training.sweep.export import multihead_weights

    policy = source if isinstance(source, Policy) else SweepPolicy.load(source)
    weights = multihead_weights(policy)
    hidden = len(weights["encoder.weight"])
    return replace(settings, hidden=hidden), weights
