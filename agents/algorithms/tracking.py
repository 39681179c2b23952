"""Keeping score while an algorithm samples: its budget, its curve and its best cut."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hyperplane_env.mdp.rounding import Batch

_ELITE = 32


@dataclass
class Best:
    """The best cut that one stage has found, and the time that stage has taken."""

    cut: float | None = None
    sides: np.ndarray | None = None
    seconds: float = 0.0

    def offer(self, batch: Batch) -> None:
        top = int(batch.cuts.argmax())
        if self.cut is None or batch.cuts[top] > self.cut:
            self.cut, self.sides = batch.cuts[top].item(), batch.sides(top)


@dataclass
class Tally:
    """What a sampling stage has seen."""

    best: Best = field(default_factory=Best)
    curve: list[tuple[float, float]] = field(default_factory=list)  # each step's average and maximum
    last: Batch | None = None
    elite: dict[float, np.ndarray] = field(default_factory=dict)  # a cut of each of the highest values seen

    @property
    def steps(self) -> int:
        return len(self.curve)

    def record(self, batch: Batch) -> None:
        self.last = batch
        self.curve.append((float(batch.cuts.mean()), batch.cuts.max().item()))
        least = min(self.elite) if len(self.elite) == _ELITE else -np.inf
        if self.curve[-1][1] > least:
            cuts, lanes = np.unique(batch.cuts, return_index=True)
            fresh = dict(zip(cuts[-_ELITE:].tolist(), lanes[-_ELITE:].tolist(), strict=True))
            if fresh.keys() - self.elite.keys():
                kept = sorted(fresh.keys() | self.elite.keys(), reverse=True)[:_ELITE]
                self.elite = {
                    cut: self.elite[cut] if cut in self.elite else batch.sides(fresh[cut]) for cut in kept
                }


class Training:
    """One stretch of sampling, until a number of steps or of seconds is reached."""

    def __init__(
        self, tally: Tally, steps: int | None, seconds: float | None, pulse: Callable[[float, bool], None]
    ) -> None:
        self.tally, self.steps, self._seconds, self._pulse = tally, steps, seconds, pulse
        self._started = time.perf_counter() - tally.best.seconds

    @property
    def done(self) -> float:
        """The share of the budget that is spent."""
        if self._seconds is None:
            assert self.steps
            return self.tally.steps / self.steps
        return self.tally.best.seconds / self._seconds if self.tally.steps else 0.0

    def pulse(self, settled: bool) -> None:
        """Show progress, heed signals and save if it is time. `settled`: no sample awaits an update."""
        self.tally.best.seconds = time.perf_counter() - self._started
        self._pulse(self.done, settled)


class Learner(Protocol):
    """An algorithm as a run sees it."""

    model: Any
    """The SB3 model, or None."""

    def train(self, training: Training) -> None: ...

    def state(self) -> dict[str, Any] | None:
        """A tree of plain values and arrays, with the entry "weights"; None if they are not finite."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def load_weights(self, weights: dict[str, np.ndarray]) -> None: ...

    def sample(self, seed: int) -> Batch:
        """A fresh batch from the policy as it stands."""
