"""Cells of a comparison in which a trained `NodePolicy` walks on a graph."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agents.runs.result import FORMAT_VERSION
from hyperplane_env import NodePolicy
from hyperplane_env.toolkit import (
    STARTS,
    Problem,
    WalkGraph,
    limit_threads,
    require_choice,
    require_count,
    subject_of,
)

PolicyLike = NodePolicy | str | os.PathLike[str]


def named_policies(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike,
) -> dict[str, NodePolicy]:
    """Load each policy. One that is given without a name is called by its source, or by its place."""
    if not isinstance(policies, Mapping):
        sources = [policies] if isinstance(policies, NodePolicy | str | os.PathLike) else policies
        policies = {
            f"policy {at}" if isinstance(one, NodePolicy) else str(one): one
            for at, one in enumerate(sources, 1)
        }
    return {
        str(name): one if isinstance(one, NodePolicy) else NodePolicy.load(one)
        for name, one in policies.items()
    }


@dataclass(frozen=True, eq=False)
class PolicyCell:
    """It carries its problem and its policy, so a worker needs no file."""

    problem: Problem
    policy: NodePolicy
    name: str
    seed: int
    walk: dict[str, Any]
    """The steps, chains and start, as `NodePolicy.run` takes them."""
    maximize: bool
    threads: int
    callback = None

    def __post_init__(self) -> None:
        require_count("horizon", self.walk["steps"])
        require_count("chains", self.walk["chains"])
        require_choice("start", self.walk["start"], STARTS)
        subject_of(self.problem, self.maximize).task.walkable()  # refuses other kinds of problem

    @cached_property
    def key(self) -> str:
        about = [subject_of(self.problem, self.maximize).key, self.seed, self.walk]
        described = json.dumps(about, sort_keys=True).encode()
        return hashlib.sha256(described + self.policy.vector.tobytes()).hexdigest()[:24]

    def run(self) -> dict[str, Any]:
        """Those entries of an algorithm's record that a comparison shows. A walk has no bound."""
        subject, chains = subject_of(self.problem, self.maximize), self.walk["chains"]
        self.policy.run("torus:3:0", steps=1)  # loads the kernel, which is not to be timed
        began = time.perf_counter()
        with limit_threads(self.threads):
            cuts, _ = WalkGraph(subject.task).walks(self.policy.vector, seed=self.seed, **self.walk)
        figures = {"best": cuts.max().item(), "avg": cuts.mean().item(), "samples": chains}
        return {
            "format_version": FORMAT_VERSION,
            "graph": subject.about(),
            "agent": figures | {"seconds": time.perf_counter() - began},
            "sdp": {"upper_bound": None},
            "pgw_equal_budget": {"max": None},
            "refined": None,
            "settings": self.walk | {"seed": self.seed},
            "curve": {"step": [], "best": []},
        }
