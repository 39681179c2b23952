"""Training in rounds.

A policy settles on one hill, so it is tried several times and the best round goes on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.rounding.tracking import Training

Weights = dict[str, np.ndarray]


class Restarts:
    """Back to the first weights every `steps` steps, until the last share `final` of the budget."""

    def __init__(
        self, steps: int, final: float, read: Callable[[], Weights], load: Callable[[Weights], None]
    ) -> None:
        self._steps = steps
        self._final = final
        self._read = read
        self._load = load
        self._untrained = read() if steps else {}
        self.state: dict[str, Any] = {"began": 0, "settling": False, "cut": None, "weights": None}
        """When this round began, whether it is the last, and the best earlier round's cut and weights.

        The entry "first" has the weights that each round starts from, unless those are the untrained ones.
        """

    def start_from(self, weights: Weights) -> None:
        """Let every later round start from these weights."""
        if self._steps:
            self.state = self.state | {"first": weights}

    def between_updates(self, training: Training) -> None:
        curve = training.tally.curve
        this_round = len(curve) - self.state["began"]
        if not self._steps or not this_round or training.done >= 1:
            return
        last = training.done >= 1 - self._final
        due = not self.state["settling"] if last else this_round >= self._steps
        if not due:
            return
        cut = max(top for _, top in curve[-this_round:])
        ahead = self.state["cut"] is None or cut > self.state["cut"]
        self.state = self.state | {"began": len(curve), "settling": last}
        if ahead:
            self.state.update(cut=cut, weights=self._read())
        if not last:
            self._load(self.state.get("first", self._untrained))
        elif not ahead:
            self._load(self.state["weights"])
