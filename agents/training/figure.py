"""The figure of a run of `train`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.reports.figures import BLUE, PINK, integer_ticks, panels, plain, png

_FLAT_SPREAD = 0.1  # The percentage points that stand in for the spread of a curve that has none.


def training_figure(curve: np.ndarray, result: Mapping[str, Any]) -> bytes:
    """Draw the whole curve, and beside it the part near the best validation score.

    `curve` has rows of step, seconds and validation score, and `result` is the content of result.json.
    """
    steps, _, validation_scores = curve.T
    percentages = 100 * validation_scores
    best_step = steps[percentages.argmax()]
    best = percentages.max()
    graphs = "held-out" if result["validation"]["held_out"] else "training"
    kept = "the network that the saved policy imitates" if result["distilled"] else "the policy that is kept"

    figure, (whole, enlarged) = panels(2)
    figure.suptitle(plain(f"{result['settings']['algo']} on {', '.join(result['graphs'])}"))
    for axes, title in ((whole, "All of training"), (enlarged, "Near the best")):
        axes.plot(steps, percentages, ".-", color=BLUE, label=f"mean last cut on {graphs} graphs")
        axes.plot(best_step, best, "o", color=PINK, label=kept)
        axes.xaxis.set_major_locator(integer_ticks())
        axes.set(title=title, xlabel="step", ylabel="weight that is right (%)")
    spread = best - np.median(percentages)
    if spread == 0:
        spread = _FLAT_SPREAD
    enlarged.set_ylim(best - 3 * spread, best + spread / 2)
    return png(figure)
