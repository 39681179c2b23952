"""From what the user gave as methods and policies to the named rows of a comparison."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.rounding.presets import ALGORITHMS
from agents.runs.settings import algo_name
from agents.studies.methods.agent import AgentMethod
from agents.studies.methods.baseline import BaselineMethod
from agents.studies.methods.function import FunctionMethod, require_parameters
from agents.studies.methods.method import Method
from agents.studies.methods.policy import PolicyMethod, RunOptions
from agents.studies.names import by_distinct_names
from hyperplane_env import InputError
from hyperplane_env.policies.file import SHIPPED
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.table import load_policy
from hyperplane_env.solver.baselines.table import BASELINES
from hyperplane_env.support.paths import imported, is_import_path

PolicyLike = Policy | str | os.PathLike[str]


@dataclass
class MethodChooser:
    run_options: RunOptions
    paths: list[str | os.PathLike[str]] = field(default_factory=list)
    """The source of each policy that was loaded."""

    def rows(self, algos: Iterable[Any], policies: Any) -> dict[str, Any]:
        """Give each row by its name: a `Method`, or for an algorithm that learns, what the user gave."""
        if isinstance(algos, Mapping):
            named = [self._row(str(name), given) for name, given in algos.items()]
        else:
            named = []
            for place, given in enumerate(_without_repeats(algos), 1):
                named.append(self._row(_name_of(given, place), given))
        rows = by_distinct_names(named)
        policy_rows = by_distinct_names([self._policy_row(*one) for one in _listed_policies(policies)])
        clashes = rows.keys() & policy_rows.keys()
        if clashes:
            raise InputError(f"{min(clashes)!r} names both a policy and an algorithm")
        return rows | policy_rows

    def _row(self, name: str, given: Any) -> tuple[str, Any]:
        if isinstance(given, Mapping) and given.keys() == {"algo"}:
            given = given["algo"]
        if isinstance(given, str):
            return self._row_of_text(name, given)
        if isinstance(given, Policy | os.PathLike):
            return self._policy_row(name, given)
        if isinstance(given, Method | Mapping | type):
            return name, given
        if hasattr(given, "predict"):
            raise InputError(f"the method {name!r} is a trained model, so give as_method(model, env_id)")
        require_parameters(given, ("graph", "seed", "seconds"), f"the method {name!r}")
        return name, FunctionMethod(given)

    def _row_of_text(self, name: str, text: str) -> tuple[str, Any]:
        if text in BASELINES:
            return name, BaselineMethod(text)
        if text in ALGORITHMS or text == "es":  # The last is refused later, with advice.
            return name, text
        if text in SHIPPED or os.path.exists(os.path.expanduser(text)):
            return self._policy_row(name, text)
        if not is_import_path(text):
            raise InputError(
                f"unknown algorithm {text!r}; choose from {', '.join([*BASELINES, *ALGORITHMS])}, or give "
                "module:function, package.module:Class or a stored policy"
            )
        found = imported(text, "algorithm")
        if isinstance(found, type):
            return name, text  # Stored cells know a class by the path that the user gave.
        return self._row(name, found)

    def _policy_row(self, name: str, source: PolicyLike) -> tuple[str, Method]:
        if isinstance(source, Policy):
            policy = source
        else:
            policy = load_policy(source)
            self.paths.append(source)
        if policy.imitation:
            name = f"{name} (imitation)"
        return name, PolicyMethod(policy, self.run_options)


def _without_repeats(algos: Iterable[Any]) -> list[Any]:
    """Leave out each name or class that has come before."""
    kept: list[Any] = []
    for given in algos:
        if not isinstance(given, str | type) or given not in kept:
            kept.append(given)
    return kept


def _name_of(given: Any, place: int) -> str:
    """The name of a method that the user gave in a list, at this place."""
    if isinstance(given, str | os.PathLike):
        return str(given)
    if isinstance(given, type):
        return algo_name(given)
    if isinstance(given, Policy):
        return f"policy {place}"
    if isinstance(given, AgentMethod):
        return getattr(given.act, "__name__", f"agent {place}")
    return getattr(given, "__name__", f"method {place}")


def _listed_policies(policies: Any) -> list[tuple[str, PolicyLike]]:
    if isinstance(policies, Mapping):
        return [(str(name), source) for name, source in policies.items()]
    if isinstance(policies, Policy | str | os.PathLike):
        policies = [policies]
    return [(_name_of(source, place), source) for place, source in enumerate(policies, 1)]
