"""What the environments' pictures share. It loads Matplotlib, so import it only in order to draw."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

SIDE_COLOURS = np.array(["#0072B2", "#D55E00"])
"""The colours of side 0 and side 1."""


def image_of(axes: Any) -> np.ndarray:
    """The figure of these axes, as a (height, width, 3) uint8 image."""
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
