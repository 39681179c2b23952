"""The learning rate over a run. SB3's model files pickle this class."""

from dataclasses import dataclass


@dataclass
class Schedule:
    """A learning rate that falls to zero over the last share `decay` of the budget.

    A run sets `done` as it trains, and SB3's own figure of progress is not read.
    Outside a run, and in a model that is loaded, the rate is the full one, so that `learn` goes on learning.
    """

    rate: float
    decay: float
    done: float = 0.0

    def __call__(self, _: float) -> float:
        if not self.decay:
            return self.rate
        remaining = max(1 - self.done, 0.0)
        return self.rate * min(1.0, remaining / self.decay)

    def __setstate__(self, state: dict[str, float]) -> None:
        vars(self).update(state, done=0.0)
