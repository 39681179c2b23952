"""Random numbers inside kernels."""

import numpy as np

from hyperplane_env.kernels.jit import inline


@inline
def next_random(state: np.uint64) -> np.uint64:
    """Knuth's linear congruential generator. Only the high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
