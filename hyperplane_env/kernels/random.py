"""Random numbers inside kernels."""

import numpy as np

from hyperplane_env.kernels.jit import inline, signed


@inline
def next_random(state: np.uint64) -> np.uint64:
    """Knuth's linear congruential generator. Only the high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline
def uniform(state: np.uint64) -> float:
    return signed(state >> np.uint64(11)) * 2.0**-53


@inline
def below(state: np.uint64, count: int) -> int:
    """An integer from 0 up to, but not including, `count`."""
    return signed(state >> np.uint64(33)) * count >> 31
