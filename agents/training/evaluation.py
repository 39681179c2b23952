"""Checking a stored run of `train`: its saved policy is validated again."""

import json
from typing import Any

from agents.runs.store import RUN, Store
from agents.training.environments import ENVIRONMENTS
from agents.training.run import TrainingRun, stored_env
from agents.training.settings import TrainSettings
from agents.training.stored_graphs import read_split
from hyperplane_env import InputError
from hyperplane_env.policies.file import POLICY
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.table import load_policy

_OUR_DEPENDENCIES = ("agents", "sb3_contrib", "stable_baselines3", "torch")


def evaluate_training(store: Store) -> dict[str, Any]:
    """The run's result, with the entry "evaluation" added. The directory is only read."""
    settings = TrainingRun.stored_settings(store)
    environment = ENVIRONMENTS[stored_env(store)]
    store.warn_of_successor()
    split = read_split(store, environment.graph_class, settings.maximize, given={})
    policy = load_policy(store.folder / POLICY)
    _refuse_unnamed_modules(policy, settings)
    validation_score = environment.validation_score(policy, split.validation_graphs, settings)

    def checked(result: dict[str, Any]) -> dict[str, Any]:
        result["validation"]["held_out"] &= split.is_held_out
        return result

    return store.read_result(checked) | {"evaluation": {"score": validation_score}}


def _refuse_unnamed_modules(policy: Policy, settings: TrainSettings) -> None:
    """Whoever has read a received run's run.json must know all the code that opening the run imports."""
    named = json.dumps(settings.plain())
    for module in policy.modules:
        if module.partition(".")[0] not in _OUR_DEPENDENCIES and f'"{module}:' not in named:
            raise InputError(
                f"{POLICY} needs the module {module}, which {RUN} does not name; "
                "if you trust it, open the policy with SweepPolicy.load"
            )
