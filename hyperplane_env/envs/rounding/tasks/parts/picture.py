"""A picture of the nodes among the normals."""

import numpy as np
from matplotlib import colormaps

from hyperplane_env.envs.common.picture import image_of
from hyperplane_env.envs.rounding.picture import MOST_NODES, disc

_MOST_NAMED = 8  # parts up to which each is named in the picture
_MARGIN = 0.9  # the share of the disc that the nodes fill


def draw(relative: np.ndarray, labels: np.ndarray, title: str) -> np.ndarray:
    """The normals stand evenly round a circle, and each pulls a node by its height, less the first part's."""
    parts = len(relative) + 1
    every = -(-len(labels) // MOST_NODES)
    spokes = np.exp(2j * np.pi * np.arange(parts) / parts)
    pulls = np.vstack([np.zeros_like(relative[0]), relative])
    pulls = (pulls - pulls.min(axis=0)) ** 2
    if parts > 2:
        points = spokes @ pulls
    else:  # two normals span only a line, so the nodes are spread across it
        points = -relative[0] + 1j * np.linspace(-1, 1, len(labels)) * relative.std()
    points = (_MARGIN * points / (np.abs(points).max() or 1))[::every]
    axes = disc(title)
    colours = colormaps["tab10"](np.arange(parts) % colormaps["tab10"].N)
    axes.scatter(points.real, points.imag, c=colours[labels[::every]], s=12, linewidths=0, zorder=3)
    for part, (spoke, count) in enumerate(zip(spokes, np.bincount(labels, minlength=parts), strict=True)):
        axes.plot([0, spoke.real], [0, spoke.imag], color=colours[part], linewidth=1)
        if parts <= _MOST_NAMED:
            at = 1.1 * spoke
            axes.text(at.real, at.imag, f"{part}:\n{count:,}", color=colours[part], ha="center", va="center")
    return image_of(axes)
