"""Cells of a comparison in which a trained `NodePolicy` walks on a graph."""

import json
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from agents.rounding.result import FORMAT_VERSION, NEWEST_VERSION
from agents.runs.store import RESULT
from agents.studies.keys import Keys, keys_of
from agents.studies.names import by_distinct_names
from hyperplane_env import NodePolicy
from hyperplane_env.policies.file import POLICY, SHIPPED
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.subject import Subject
from hyperplane_env.solver.table import subject_of

PolicyLike = NodePolicy | str | os.PathLike[str]


def listed_policies(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike,
) -> list[tuple[str, PolicyLike]]:
    """Each name and source. A policy without a name is called by its source, or by its place."""
    if isinstance(policies, Mapping):
        return [(str(name), source) for name, source in policies.items()]
    sources = [policies] if isinstance(policies, NodePolicy | str | os.PathLike) else policies
    return [
        (f"policy {place}" if isinstance(source, NodePolicy) else str(source), source)
        for place, source in enumerate(sources, 1)
    ]


def loaded_policies(sources: Iterable[tuple[str, PolicyLike]]) -> dict[str, NodePolicy]:
    """Each policy under its name in the table, which says if it is an imitation."""
    named = []
    for name, source in sources:
        policy = source if isinstance(source, NodePolicy) else NodePolicy.load(source)
        imitation = policy.imitation or _is_from_distilled_run(source)
        named.append((f"{name} (imitation)" if imitation else name, policy))
    return by_distinct_names(named)


def _is_from_distilled_run(source: PolicyLike) -> bool:
    """An earlier run says so only in its result, and not in the policy's own file."""
    if isinstance(source, NodePolicy) or source in SHIPPED:
        return False
    path = Path(source).expanduser()
    folder = path.parent if path.name == POLICY else path
    try:
        return json.loads((folder / RESULT).read_bytes())["distilled"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False


@dataclass(frozen=True, eq=False)
class PolicyCell:
    """It carries its problem and its policy, so a worker needs no file."""

    problem: Problem
    policy: NodePolicy
    graph: str
    name: str
    seed: int
    walk: dict[str, Any]
    """The steps, chains and start, as `NodePolicy.run` takes them."""
    maximize: bool
    threads: int

    def __post_init__(self) -> None:
        self.subject().task.walkable()  # refuses other kinds of problem

    def subject(self) -> Subject:
        return subject_of(self.problem, self.maximize)

    @property
    def reusable(self) -> bool:
        """Whether a later comparison could tell that it has this very cell."""
        return self.policy.is_plain and not self.policy.overrides("run", NodePolicy)

    @cached_property
    def keys(self) -> Keys:
        choices: list[Any] = [self.seed, self.walk]
        if not self.reusable:
            choices.append(self.name)
        return keys_of(self.subject(), choices, self.policy.vector.tobytes())

    @property
    def key(self) -> str:
        return self.keys.own

    def run(self) -> dict[str, Any]:
        """Those entries of an algorithm's record that a comparison shows. A walk has no bound."""
        subject = self.subject()
        NodePolicy.untrained(1).run("torus:3:0", steps=1)  # loads the kernel, which is not to be timed
        began = time.perf_counter()
        walk = self.policy.run(subject.problem, seed=self.seed, threads=self.threads, **self.walk)
        seconds = time.perf_counter() - began
        figures = {"best": walk.value, "avg": walk.values.mean().item(), "samples": len(walk.values)}
        return {
            "format_version": FORMAT_VERSION if subject.problem.objective_noun == "cut" else NEWEST_VERSION,
            "graph": subject.about(),
            "agent": figures | {"seconds": seconds},
            "sdp": {"upper_bound": None},
            "problem": {"bound": None},
            "pgw_equal_budget": {"max": None},
            "refined": None,
            "settings": self.walk | {"seed": self.seed},
            "curve": {"step": [], "best": []},
        }
