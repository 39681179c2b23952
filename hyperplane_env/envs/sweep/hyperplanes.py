"""From an action to a hyperplane: the three coefficients with which a node's vector is projected.

    height = clip(gain * pull + memory * height + spread * noise, -1, 1)

With `u` the action, `t` the time from 0 to 1 and `q` the node's strength:

    memory = -1 + 1.2 u[1] + 1.5 u[4] q
    response = exp(0.3 + 1.2 t + 1.2 u[0] + (-0.5 + 1.5 u[3]) q)
    gain = response * max((1 - memory) / 2, 0.1)
    spread = 0.1 exp(2.5 u[2])

A node at rest has the height `gain * pull / (1 - memory)`. So the response alone decides where nodes rest,
and the memory how far they overshoot. Good policies differ mostly in the overshoot, which is thus one action.

The centre of this box was found by an evolution strategy on random graphs. It matters: from a memory of 0,
PPO settles on an oscillation and loses to annealing.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.sweep.nodes import CLASS_WIDTH, LEVELS, PULL_ONE
from hyperplane_env.kernels.fixed_point import FRACTION_ONE, WIDENING
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.kernels.random import next_random

ACTIONS = ("response", "memory", "spread", "response by strength", "memory by strength")
FINE_BITS = 3
"""A projection is summed with this many more bits than a height has. One more would halve `MOST_GAIN`."""
NOISE_BITS = 6
"""Each node takes its noise from a random one of 2**NOISE_BITS rows, which together fit the cache."""

_PROJECTION_ONE = LEVELS << FINE_BITS  # a height of 1, while a projection is summed
_GAIN_ONE = FRACTION_ONE * _PROJECTION_ONE / PULL_ONE  # a gain of 1, as the kernel takes it
_MEMORY_ONE = (FRACTION_ONE << FINE_BITS) / WIDENING  # a memory of 1, as the kernel takes it
MOST_GAIN = (FRACTION_ONE - 1) / _GAIN_ONE
"""Gains are cut off here, at about 15.6."""
# Every noise holds this too. It turns a height into its byte, and makes the kernel's shift round to nearest.
_OFFSET = _PROJECTION_ONE + ((1 << FINE_BITS) - 1) / 2
_NOISE_PAIRS = 1 << (NOISE_BITS - 1)
# Evenly spaced quantiles of the size of a standard Gaussian. Each comes once with each sign.
_NOISE_SIZES = np.array(
    [NormalDist().inv_cdf(0.5 + (rank + 0.5) / (2 * _NOISE_PAIRS)) for rank in range(_NOISE_PAIRS)]
)

# The box of the module's docstring.
_FIRST_LOG_RESPONSE = 0.3
_LOG_RESPONSE_RISE = 1.2
_LOG_RESPONSE_REACH = 1.2
_USUAL_RESPONSE_SLOPE = -0.5
_SLOPE_REACH = 1.5
_USUAL_MEMORY = -1.0
_MEMORY_REACH = 1.2
_LEAST_GAIN_FACTOR = 0.1  # keeps the gain positive where the memory is 1 or more
_USUAL_SPREAD = 0.1
_LOG_SPREAD_REACH = 2.5


class Hyperplanes(NamedTuple):
    """The chains' coefficients in int16, with one lane for each chain."""

    gains: np.ndarray  # (classes, width)
    memories: np.ndarray  # (classes, width)
    noises: np.ndarray  # (2**NOISE_BITS, width), each already times its chain's spread


@kernel
def set_hyperplanes(
    actions: np.ndarray,
    time: float,
    least_strength: float,
    lane_of_chain: np.ndarray,
    generators: np.ndarray,
    hyperplanes: Hyperplanes,
) -> None:
    """Write each chain's hyperplane into its lane. The chain's own generator shuffles its noises."""
    for chain in range(len(actions)):
        lane = lane_of_chain[chain]
        action = actions[chain]
        log_response = _FIRST_LOG_RESPONSE + _LOG_RESPONSE_RISE * time + _LOG_RESPONSE_REACH * action[0]
        memory = _USUAL_MEMORY + _MEMORY_REACH * action[1]
        spread = _USUAL_SPREAD * math.exp(_LOG_SPREAD_REACH * action[2])
        response_slope = _USUAL_RESPONSE_SLOPE + _SLOPE_REACH * action[3]
        memory_slope = _SLOPE_REACH * action[4]

        response = math.exp(log_response + response_slope * least_strength)
        response_ratio = math.exp(response_slope * CLASS_WIDTH)  # from one class to the next
        for node_class in range(len(hyperplanes.gains)):
            strength = least_strength + node_class * CLASS_WIDTH
            own_memory = memory + memory_slope * strength
            gain = response * max((1 - own_memory) / 2, _LEAST_GAIN_FACTOR)
            hyperplanes.gains[node_class, lane] = np.rint(_GAIN_ONE * min(gain, MOST_GAIN))
            hyperplanes.memories[node_class, lane] = np.rint(_MEMORY_ONE * own_memory)
            response *= response_ratio

        generators[chain] = next_random(generators[chain])
        for rank in range(_NOISE_PAIRS):
            size = spread * _PROJECTION_ONE * _NOISE_SIZES[rank]
            coin = np.int64(generators[chain] >> np.uint64(63 - rank)) & 1
            hyperplanes.noises[2 * rank + coin, lane] = np.rint(_OFFSET + size)
            hyperplanes.noises[2 * rank + 1 - coin, lane] = np.rint(_OFFSET - size)
