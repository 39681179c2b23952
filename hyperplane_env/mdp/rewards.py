"""The elite reward, which pays only for a batch's best scores."""

import numpy as np

REWARDS = ("difference", "elite")
QUANTILE = 0.9
_WINDOW = 50  # a smaller batch is judged together with the scores before it


class EliteReward:
    """`max(score - the batch's 90th percentile, 0)`, divided by the standard deviation of that."""

    def __init__(self) -> None:
        self.recent = np.zeros(0)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        self.recent = np.concatenate([self.recent, scores])[-max(_WINDOW, len(scores)) :]
        ranked, place = np.sort(self.recent), QUANTILE * (len(self.recent) - 1)
        bar = np.interp(place, np.arange(len(ranked)), ranked)  # as np.quantile, in a tenth of the time
        excess = np.maximum(self.recent - bar, 0)
        # Equal scores of fractional weights may differ by rounding, which is nothing to pay for.
        spread = excess.std() if ranked[-1] - bar > 1e-13 * abs(bar) else 0.0
        return excess[-len(scores) :] / (spread or np.inf)
