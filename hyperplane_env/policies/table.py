"""The kinds of policy."""

import os

from hyperplane_env.policies.file import read_policy
from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.sweep.policy import SweepPolicy

POLICIES: tuple[type[Policy], ...] = (SweepPolicy, NodePolicy)


def load_policy(source: str | os.PathLike[str]) -> Policy:
    """Load a policy of any kind from a file, a run's directory or the name of a shipped one."""
    return read_policy(source, POLICIES)
