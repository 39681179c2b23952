"""What a run of `train` and the algorithm that trains its policy know of each other."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from hyperplane_env.policies.policy import Policy

Weights = dict[str, np.ndarray]


class Progress(Protocol):
    """The run, as its trainer sees it."""

    @property
    def steps(self) -> int:
        """The steps of training that are done: generations, or batches of episodes."""

    @property
    def budget_spent(self) -> float:
        """The share of the budget that is spent."""

    def heed_signals(self) -> None:
        """Call this often. It raises if the run was interrupted."""

    def finish_step(self, steps: int) -> float | None:
        """Call this between updates. It returns the policy's validation score, if that was measured now."""


class Trainer(Protocol):
    """An algorithm that trains a policy for many graphs, as the run sees it."""

    model: Any
    """The SB3 model, if there is one."""
    exports_exactly: bool
    """Whether `export` gives the trained network itself, and not an imitation."""

    @property
    def last_share(self) -> float:
        """How good the episodes of the last step were, in the unit of the validation score."""

    def train(self, progress: Progress) -> None:
        """Train until the budget is spent, or raise `Diverged`."""

    def weights(self) -> Weights: ...

    def load_weights(self, weights: Weights) -> None: ...

    def export(self, weights: Weights) -> Policy: ...

    def validation_score(self, graphs: Sequence[Any]) -> float:
        """The present network's validation score, as the environment's row defines that of a policy."""

    def state(self) -> dict[str, Any] | None:
        """What a checkpoint keeps, or None if the policy has diverged."""

    def restore(self, state: dict[str, Any]) -> None: ...
