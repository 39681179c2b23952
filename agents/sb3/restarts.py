"""Training in rounds.

A policy settles on one hill, so it is tried several times and the best round goes on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.algorithms.tracking import Training

Weights = dict[str, np.ndarray]


class Restarts:
    """Back to the first weights every `steps` steps, until the last share `final` of the budget."""

    def __init__(
        self, steps: int, final: float, read: Callable[[], Weights], load: Callable[[Weights], None]
    ) -> None:
        self._steps, self._final, self._read, self._load = steps, final, read, load
        self._first = read() if steps else {}
        self.state: dict[str, Any] = {"began": 0, "settling": False, "cut": None, "weights": None}
        """When this round began, whether it is the last, and the best earlier round's cut and weights."""

    def between_updates(self, training: Training) -> None:
        state, curve = self.state, training.tally.curve
        last = training.done >= 1 - self._final
        due = not state["settling"] if last else len(curve) - state["began"] >= self._steps
        if not self._steps or not due or training.done >= 1 or len(curve) == state["began"]:
            return
        cut = max(top for _, top in curve[state["began"] :])
        ahead = state["cut"] is None or cut > state["cut"]
        self.state = state = state | {"began": len(curve), "settling": last}
        if ahead:
            state.update(cut=cut, weights=self._read())
        if not (last and ahead):
            self._load(state["weights"] if last else self._first)
