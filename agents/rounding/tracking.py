"""Keeping score while an algorithm samples: its budget, its curve and its best cut."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hyperplane_env.envs.rounding.scoring import Batch

_TOP = 32  # distinct values whose cuts are kept, as starts for the finishing search


@dataclass
class Best:
    """A stage's best feasible point and its score, under the names that runs store, and its time."""

    cut: float | None = None
    sides: np.ndarray | None = None
    seconds: float = 0.0

    def offer(self, batch: Batch) -> None:
        top = int(batch.scores.argmax())
        feasible = batch.feasible is None or batch.feasible[top]
        if feasible and (self.cut is None or batch.scores[top] > self.cut):
            self.cut = batch.scores[top].item()
            self.sides = batch.points[top]


@dataclass
class Tally:
    """What a sampling stage has seen."""

    best: Best = field(default_factory=Best)
    curve: list[tuple[float, float]] = field(default_factory=list)  # each step's feasible average and maximum
    last: Batch | None = None
    top: dict[float, np.ndarray] = field(default_factory=dict)  # a cut of each of the highest values seen

    @property
    def steps(self) -> int:
        return len(self.curve)

    def record(self, batch: Batch) -> None:
        self.last = batch
        usable = batch.usable
        scores = batch.scores[usable]
        self.curve.append((float(scores.mean()), scores.max().item()) if len(scores) else (-np.inf, -np.inf))
        least = min(self.top) if len(self.top) == _TOP else -np.inf
        if self.curve[-1][1] > least:
            cuts, places = np.unique(scores, return_index=True)
            fresh = dict(zip(cuts[-_TOP:].tolist(), usable[places[-_TOP:]].tolist(), strict=True))
            if fresh.keys() - self.top.keys():
                kept = sorted(fresh.keys() | self.top.keys(), reverse=True)[:_TOP]
                self.top = {
                    cut: self.top[cut] if cut in self.top else batch.points[fresh[cut]] for cut in kept
                }


class Training:
    """One stretch of sampling, until a number of steps or of seconds is reached."""

    def __init__(
        self, tally: Tally, steps: int | None, seconds: float | None, pulse: Callable[[float, bool], None]
    ) -> None:
        self.tally = tally
        self.steps = steps
        self._seconds = seconds
        self._pulse = pulse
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

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        """Begin with these weights, in place of the learner's own first ones."""

    def sample(self, seed: int) -> Batch:
        """A fresh batch from the policy as it stands."""


class Diverged(ArithmeticError):
    """The policy's weights or its output are no longer finite."""
