"""Checking a stored run of `train`: its saved policy is validated again."""

from typing import Any

from agents.runs.store import Store
from agents.training.environments import ENVIRONMENTS
from agents.training.run import TrainingRun, stored_env
from agents.training.stored_graphs import read_split
from hyperplane_env.policies.file import POLICY
from hyperplane_env.policies.table import load_policy


def evaluate_training(store: Store) -> dict[str, Any]:
    """The run's result, with the entry "evaluation" added. The directory is only read."""
    settings = TrainingRun.stored_settings(store)
    environment = ENVIRONMENTS[stored_env(store)]
    store.warn_of_successor()
    split = read_split(store, environment.graph_class, settings.maximize, given={})
    policy = load_policy(store.folder / POLICY)
    validation_score = environment.validation_score(policy, split.validation_graphs, settings)

    def checked(result: dict[str, Any]) -> dict[str, Any]:
        result["validation"]["held_out"] &= split.is_held_out
        return result

    return store.read_result(checked) | {"evaluation": {"score": validation_score}}
