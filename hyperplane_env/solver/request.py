"""What a user may ask of the solver. Each field is a keyword of `optimize` and a flag of hyperplane-solve."""

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.table import load_policy
from hyperplane_env.support.errors import InputError, require_count, require_flag, require_number
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.options import option


@dataclass(frozen=True)
class Request:
    """What the solver is to aim for, and what it may use."""

    time_limit: float | None = option(
        None, "Seconds for all work after loading: search, bound and proof.", unset="fixed work"
    )
    target: float | None = option(None, "Stop at this value or a better one.", unset="none")
    prove: bool = option(False, "Go on until the optimum is proved, or the time is up.")
    n_best: int = option(1, "How many distinct solutions to keep. A cut and its mirror image are one.")
    maximize: bool = option(False, "Maximise a QUBO or Ising objective instead of minimising it.")
    policy: str | os.PathLike[str] | Policy | bool | None = option(
        None,
        "Search with this trained policy too: the policy, its file or its run. False uses none.",
        unset="the shipped one",
    )
    seed: int = option(0, "Without a time limit, the same seed gives the same result.")
    threads: int | None = option(None, "Use at most this many threads.", unset="one for each core")
    scheduler: str | None = option(
        None, "With prove, send subtrees to the Dask scheduler at this address.", unset="work here"
    )


def policy_of(request: Request) -> Policy | bool:
    """The user's own policy, True for the shipped one, or False for none."""
    policy = request.policy
    if policy is None:
        return True
    if isinstance(policy, bool | np.bool_):
        return bool(policy)
    if isinstance(policy, NodePolicy):  # The search walks only in compiled code.
        policy.require_weights_only("optimize")
    return policy if isinstance(policy, Policy) else load_policy(policy)


def checked_request(request: Request) -> Request:
    """The request with its policy loaded, so that a bad file is refused before a large problem is read."""
    if request.time_limit is not None:
        require_number("time_limit", request.time_limit)
    if request.target is not None:
        require_number("target", request.target, -math.inf)
    check_threads(request.threads)
    require_count("n_best", request.n_best)
    require_count("seed", request.seed, 0)
    require_flag("prove", request.prove)
    require_flag("maximize", request.maximize)
    if request.scheduler is not None and not request.prove:
        raise InputError("a scheduler takes parts of a proof, so give prove=True (--prove) with it")
    return replace(request, policy=policy_of(request))
