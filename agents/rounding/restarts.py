"""Training in rounds.

A policy settles on one local optimum, so training restarts it several times, and then continues the best
round.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.rounding.tracking import Sampling

Weights = dict[str, np.ndarray]


class Restarts:
    """Goes back to the first weights every `steps` steps, until the last share `final` of the budget."""

    def __init__(
        self, steps: int, final: float, read: Callable[[], Weights], load: Callable[[Weights], None]
    ) -> None:
        self._steps = steps
        self._final = final
        self._read = read
        self._load = load
        self._untrained = read() if steps else {}
        self.state: dict[str, Any] = {"began": 0, "settling": False, "cut": None, "weights": None}
        """When this round began, whether it is the last, and the best earlier round's weights.

        The entry "cut" has that round's highest score. The entry "first" has the weights that each round
        starts from, unless those are the untrained ones.
        """

    def start_from(self, weights: Weights) -> None:
        """Let every later round start from these weights."""
        if self._steps:
            self.state = self.state | {"first": weights}

    def between_updates(self, sampling: Sampling) -> None:
        """End the present round, if it is time."""
        curve = sampling.tally.curve
        round_steps = len(curve) - self.state["began"]
        if not self._steps or not round_steps or sampling.done >= 1:
            return
        in_final_share = sampling.done >= 1 - self._final
        if in_final_share and self.state["settling"]:
            return
        if not in_final_share and round_steps < self._steps:
            return

        round_score = max(highest for _, highest in curve[-round_steps:])
        is_best_round = self.state["cut"] is None or round_score > self.state["cut"]
        self.state = self.state | {"began": len(curve), "settling": in_final_share}
        if is_best_round:
            self.state.update(cut=round_score, weights=self._read())
        if not in_final_share:
            self._load(self.state.get("first", self._untrained))
        elif not is_best_round:
            self._load(self.state["weights"])
