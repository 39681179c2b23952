"""A picture of the nodes' heights as they settle: a row for each node, and a column for each step."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from hyperplane_env.envs.common.picture import SIDE_COLOURS, image_of

_COLOURS = LinearSegmentedColormap.from_list("heights", [SIDE_COLOURS[0], "white", SIDE_COLOURS[1]])
_AXES_BOX = (0.06, 0.11, 0.9, 0.81)  # left, bottom, width and height; fixed, so that frames line up


def draw(trail: np.ndarray, steps_a_column: int, horizon: int, title: str) -> np.ndarray:
    """Draw (steps, nodes) heights as a (480, 640, 3) uint8 image. Nodes are sorted by their last heights."""
    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    axes = figure.add_axes(_AXES_BOX)
    order = np.lexsort(trail)
    steps = steps_a_column * np.arange(len(trail))
    edges = np.append(steps, steps[-1] + steps_a_column) - steps_a_column / 2
    image = axes.pcolormesh(edges, np.arange(len(order) + 1), trail.T[order], cmap=_COLOURS, vmin=-1, vmax=1)
    axes.set(xlim=(edges[0], horizon + steps_a_column / 2), yticks=[])
    axes.set(xlabel="step", ylabel="nodes", title=title)
    figure.colorbar(image, label="height over the hyperplane", ticks=[-1, 0, 1])
    return image_of(axes)
