"""The validation score of walks: the share of all weight that their last cuts get right."""

from collections.abc import Sequence

import numpy as np

from agents.training.walk.settings import WalkSettings
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.policies.node.walks import laid_out, walk_group
from hyperplane_env.policies.policy import Policy
from hyperplane_env.support.threads import finish_all


def validation_score(policy: Policy, graphs: Sequence[WalkGraph], settings: WalkSettings) -> float:
    """The mean over the graphs, and over 16 chains on each. The noise is the same each time."""
    horizon = settings.validation_horizon
    jobs = [
        walk_group(graph, policy.vector, horizon, settings.start, [index])
        for index, graph in enumerate(graphs)
    ]
    ends = finish_all(jobs, horizon * sum(laid_out(graph).work for graph in graphs))
    return mean_share(graphs, [end.cuts for end in ends])


def mean_share(graphs: Sequence[WalkGraph], cuts: Sequence[np.ndarray]) -> float:
    """With positive weights, the share that a cut gets right is the share that it cuts."""
    shares = [graph.satisfied(own).mean() for graph, own in zip(graphs, cuts, strict=True)]
    return float(np.mean(shares))
