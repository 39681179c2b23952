"""Cells in which a trained policy walks on a graph."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from agents.studies.cells import Cell
from agents.studies.names import by_distinct_names
from agents.studies.records import Record
from hyperplane_env import NodePolicy
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.table import load_policy

PolicyLike = Policy | str | os.PathLike[str]


@dataclass(frozen=True)
class Walks:
    """How each policy walks. The fields are arguments of `NodePolicy.run`."""

    steps: int = 200
    chains: int = 16
    start: str = "random"


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyCell(Cell):
    policy: Policy
    walks: Walks

    def __post_init__(self) -> None:
        self.policy.require_suitable(self.subject().problem)

    @property
    def reusable(self) -> bool:
        return self.policy.is_weights_only and not self.policy.overrides("run", NodePolicy)

    def choices(self) -> list[Any]:
        return [self.seed, asdict(self.walks)]

    def weights(self) -> bytes:
        return self.policy.vector.tobytes()

    def run(self) -> Record:
        subject = self.subject()
        arguments = asdict(self.walks) | {"seed": self.seed}
        NodePolicy.untrained(1).run("torus:3:0", steps=1)  # This loads the kernel before the clock starts.
        began = time.perf_counter()
        result = self.policy.run(subject.problem, threads=self.threads, **arguments)
        seconds = time.perf_counter() - began
        return Record(
            best=result.value,
            evaluations=len(result.values),
            seconds=seconds,
            last_avg=result.values.mean().item(),
            details={"graph": subject.about(), "settings": arguments},
        )


def listed_policies(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike,
) -> list[tuple[str, PolicyLike]]:
    """List each policy's name and source. One without a name is called by its source, or by its place."""
    if isinstance(policies, Mapping):
        return [(str(name), source) for name, source in policies.items()]
    if isinstance(policies, Policy | str | os.PathLike):
        policies = [policies]
    named = []
    for place, source in enumerate(policies, 1):
        name = f"policy {place}" if isinstance(source, Policy) else str(source)
        named.append((name, source))
    return named


def loaded_policies(sources: Iterable[tuple[str, PolicyLike]]) -> dict[str, Policy]:
    """Load each policy under its name in the table, which says so if the policy is an imitation."""
    named = []
    for name, source in sources:
        policy = source if isinstance(source, Policy) else load_policy(source)
        if policy.imitation:
            name = f"{name} (imitation)"
        named.append((name, policy))
    return by_distinct_names(named)
