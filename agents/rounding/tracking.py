"""Keeping track while an algorithm samples hyperplanes: its budget, its curve and its best points."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hyperplane_env.envs.common.batch import Batch

_TOP = 32  # distinct scores whose points are kept, as starts for the finishing search


@dataclass
class Best:
    """A stage's best feasible point with its score, and the time that the stage has taken."""

    score: float | None = None
    point: np.ndarray | None = None
    seconds: float = 0.0

    def offer(self, batch: Batch) -> None:
        top = int(batch.scores.argmax())
        feasible = batch.feasible is None or batch.feasible[top]
        if feasible and (self.score is None or batch.scores[top] > self.score):
            self.score = batch.scores[top].item()
            self.point = batch.points[top]

    def forget(self) -> None:
        self.score = None
        self.point = None


@dataclass
class Tally:
    """What a sampling stage has seen."""

    best: Best = field(default_factory=Best)
    curve: list[tuple[float, float]] = field(default_factory=list)
    """The average and the highest of each step's feasible scores."""
    last: Batch | None = None
    top: dict[float, np.ndarray] = field(default_factory=dict)
    """A point for each of the highest scores that were seen."""

    @property
    def steps(self) -> int:
        return len(self.curve)

    def record(self, batch: Batch) -> None:
        self.last = batch
        usable = batch.usable
        scores = batch.scores[usable]
        if not len(scores):
            self.curve.append((-np.inf, -np.inf))
            return
        highest = scores.max().item()
        self.curve.append((float(scores.mean()), highest))
        least_kept = min(self.top) if len(self.top) == _TOP else -np.inf
        if highest > least_kept:
            distinct, places = np.unique(scores, return_index=True)
            chains = usable[places[-_TOP:]].tolist()
            self._keep_top(batch, dict(zip(distinct[-_TOP:].tolist(), chains, strict=True)))

    def _keep_top(self, batch: Batch, chain_by_score: dict[float, int]) -> None:
        if chain_by_score.keys() <= self.top.keys():
            return
        kept = sorted(chain_by_score.keys() | self.top.keys(), reverse=True)[:_TOP]
        self.top = {
            score: self.top[score] if score in self.top else batch.points[chain_by_score[score]]
            for score in kept
        }


class Sampling:
    """One stage's sampling, until a number of steps or of seconds is reached."""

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
        """The share of the budget that is spent. However short the time, there is one step."""
        if self._seconds is None:
            assert self.steps
            return self.tally.steps / self.steps
        return self.tally.best.seconds / self._seconds if self.tally.steps else 0.0

    def pulse(self, settled: bool) -> None:
        """Let the run show progress, save and heed signals. `settled`: no sample awaits an update."""
        self.tally.best.seconds = time.perf_counter() - self._started
        self._pulse(self.done, settled)


class Learner(Protocol):
    """An algorithm that learns one problem's hyperplane, as a run of `solve` sees it."""

    model: Any
    """The SB3 model, or None."""

    def train(self, sampling: Sampling) -> None: ...

    def state(self) -> dict[str, Any] | None:
        """A tree of plain values and arrays, with the entry "weights"; None if they are not finite."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        """Begin with these weights, in place of the learner's own first ones."""

    def sample(self, seed: int) -> Batch:
        """A fresh batch from the policy as it stands."""
