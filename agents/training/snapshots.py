"""`checkpoint_every` and `eval_every` for a trainer that has no SB3 model, such as es."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.runs.periodic import Evaluation
from agents.training.trainer import Trainer
from hyperplane_env.policies.file import POLICY, policy_bytes


class PolicySnapshots:
    """Saves the present policy as a policy file, and evaluates it by its validation score."""

    best_name = "best_policy.npz"

    def __init__(self, trainer: Trainer, graphs: Sequence[Any], horizon: int) -> None:
        self._trainer = trainer
        self._graphs = graphs
        self._horizon = horizon

    def save(self, folder: Path) -> Path:
        path = folder / POLICY
        policy = self._trainer.export(self._trainer.weights())
        path.write_bytes(policy_bytes(policy))
        return path

    def evaluate(self, steps: int, folder: Path) -> Evaluation:
        validation_score = self._trainer.validation_score(self._graphs)
        return Evaluation(steps, steps, [validation_score], [self._horizon])
