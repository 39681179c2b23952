"""The first heights of an episode. A node's height is from -1 to 1, and its sign is the node's side."""

import numpy as np

STARTS = ("sdp", "random")
ANCHOR_HEIGHT = -1.0
"""The anchor of a QUBO or an Ising problem never moves. It stays on side 0."""

_START_SPREAD = 0.5  # the standard deviation of first heights, which leaves most of them room to move


def first_heights(
    rng: np.random.Generator, nodes: int, chains: int, vectors: np.ndarray | None
) -> np.ndarray:
    """(nodes, chains) heights: over random hyperplanes through the SDP's `vectors`, or else independent."""
    if vectors is None:
        heights = rng.standard_normal((nodes, chains), np.float32)
    else:
        heights = (vectors @ rng.standard_normal((vectors.shape[1], chains))).astype(np.float32)
        if len(heights) > nodes:  # mirror each chain so that its anchor is on its own side
            heights = heights[:nodes] * np.copysign(1, ANCHOR_HEIGHT * heights[nodes])
    heights *= _START_SPREAD
    return heights.clip(-1, 1, out=heights)
