"""The disc on which a task draws its node vectors. Each task's own picture is in its folder."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

MOST_NODES = 4000  # nodes drawn, at most; more would only overlap


def disc(title: str) -> Any:
    """Axes with a unit circle, in a figure of 480 by 480 pixels."""
    figure = Figure(figsize=(4.8, 4.8), dpi=100)
    figure.suptitle(title, y=0.975)
    axes = figure.add_axes((0.04, 0.0, 0.92, 0.92), xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    angles = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angles), np.sin(angles), color="0.75", linewidth=1)
    return axes
