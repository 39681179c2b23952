"""A picture of the node vectors and the hyperplane between them, after the paper's Figure 1."""

import numpy as np
from matplotlib.collections import LineCollection

from hyperplane_env.envs.common.picture import SIDE_COLOURS, image_of
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.picture import MOST_NODES, disc

_MOST_ARROWS = 40  # up to this many nodes, each vector is drawn as a ray
_TINY = 1e-6  # a length below this is taken for 0, since the vectors are float32


def _plane_view(embedding: Embedding, normal: np.ndarray) -> np.ndarray:
    """(nodes, 2): each vector along the normal, and along the main axis that lies in the hyperplane."""
    axes = embedding.transposed(embedding.vectors[:, :2])
    axes -= np.outer(normal, normal @ axes)
    lengths = np.linalg.norm(axes, axis=0)
    main = 0 if lengths[0] > _TINY * lengths.max() else -1
    points = embedding.heights(np.column_stack([normal, axes[:, main] / max(lengths[main], _TINY)]))
    # In high dimensions most of a vector lies outside the view, so each axis is stretched to fill it.
    reach = np.abs(points).max(axis=0)
    points /= np.where(reach > _TINY, reach, 1.0)
    return points / max(float(np.linalg.norm(points, axis=1).max()), _TINY)


def draw(embedding: Embedding, normal: np.ndarray, sides: np.ndarray, title: str) -> np.ndarray:
    """Draw one chain as a (480, 480, 3) uint8 image. Colours are the scored sides, polish included."""
    points = _plane_view(embedding, normal.astype(np.float64))
    counts = np.bincount(sides, minlength=2)
    every = -(-len(points) // MOST_NODES)
    points = points[::every]
    colours = SIDE_COLOURS[sides[::every]]

    axes = disc(title)
    for side, (left, right) in enumerate([(-1.2, 0.0), (0.0, 1.2)]):
        axes.axvspan(left, right, color=SIDE_COLOURS[side], alpha=0.06, linewidth=0)
        label = f"side {side}: {counts[side]:,} nodes"
        axes.text((left + right) / 2, -1.14, label, color=SIDE_COLOURS[side], ha="center")
    few = len(points) <= _MOST_ARROWS
    if few:
        rays = list(np.stack([np.zeros_like(points), points], axis=1))
        axes.add_collection(LineCollection(rays, colors=list(colours), linewidths=1, alpha=0.6))
    axes.scatter(points[:, 0], points[:, 1], c=list(colours), s=36 if few else 7, linewidths=0, zorder=3)
    axes.axvline(0, color="black", linewidth=1.5)
    axes.text(-0.03, 1.1, "hyperplane", ha="right", va="center")
    arrow = {"arrowstyle": "<-", "color": "black"}
    axes.annotate(" normal", (0, 1.1), (0.3, 1.1), va="center", arrowprops=arrow)
    return image_of(axes)
