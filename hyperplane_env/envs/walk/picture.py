"""A picture of the nodes' heights as they settle."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hyperplane_env.envs.common.picture import SIDE_COLOURS, image_of


def draw(trail: np.ndarray, horizon: int, title: str) -> np.ndarray:
    """Draw (steps, nodes) heights as a (480, 640, 3) uint8 image, with a colour for each last side."""
    axes = Figure(figsize=(6.4, 4.8), dpi=100).add_axes((0.12, 0.11, 0.85, 0.81))
    steps, nodes = trail.shape
    last_sides = np.where(np.signbit(trail[-1]), 0, 1)
    colours = list(SIDE_COLOURS[last_sides])
    lines = np.stack(np.broadcast_arrays(np.arange(steps), trail.T), axis=-1)
    opacity = min(1.0, 2 / np.sqrt(max(nodes, 1)))  # so that many lines do not hide each other
    axes.add_collection(LineCollection(list(lines), colors=colours, linewidths=0.8, alpha=opacity))
    axes.scatter(np.full(nodes, steps - 1), trail[-1], c=colours, s=14, linewidths=0, zorder=3, clip_on=False)
    axes.axhline(0, color="black", linewidth=1.5)
    axes.set(xlim=(0, horizon), ylim=(-1.05, 1.05))
    axes.set(xlabel="step", ylabel="height over the hyperplane", title=title)
    axes.spines[["top", "right"]].set_visible(False)
    return image_of(axes)
