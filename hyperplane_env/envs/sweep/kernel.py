"""The sweep in compiled code. Each chain is one lane of a vector, so all chains visit a node together.

Heights are a uint8 array of (places, width). Every lane is computed apart from the others and in integers, so
a chain's result depends neither on the width nor on the processor.
"""

from typing import Any

import numpy as np

from hyperplane_env.envs.sweep.hyperplanes import FINE_BITS, NOISE_BITS, Hyperplanes
from hyperplane_env.envs.sweep.nodes import LEVELS
from hyperplane_env.envs.sweep.rows import RUN, Rows
from hyperplane_env.kernels import fixed_point, lanes
from hyperplane_env.kernels.jit import inline, kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.random import next_random

NARROWEST = 4
"""The fewest lanes of a pack. Their heights fit the cache on graphs of 100,000 nodes."""

_RUN_PAIRS = np.uint64(RUN // 2)
_ONE = np.uint64(1)  # Unsigned indices spare Numba its test for a negative one.
_GREEDY_PULL = 2 * LEVELS * fixed_point.WIDENING  # this outweighs any height, which then only breaks ties


@inline
def move(
    hyperplanes: Hyperplanes,
    heights: np.ndarray,
    node: Any,
    node_class: int,
    pull: Any,
    greedy: bool,
    state: Any,
    width: int,
) -> Any:
    """Give a node of this class its new height. Return the new `state` of the generator.

    A `greedy` move needs heights of -1 and 1. It ignores the hyperplanes, and the node follows its pull.
    A node with no pull keeps its side.
    """
    stored = lanes.load(heights, signed(node) * width, width)
    height = fixed_point.widened(lanes.subtract(stored, lanes.full(heights, LEVELS, width)))
    if greedy:
        projection = lanes.add(fixed_point.sign_times(pull, _GREEDY_PULL), height)
    else:
        state = next_random(state)
        noise_row = signed(state >> np.uint64(64 - NOISE_BITS))
        noise = lanes.load(hyperplanes.noises, noise_row * width, width)
        memory = lanes.load(hyperplanes.memories, node_class * width, width)
        gain = lanes.load(hyperplanes.gains, node_class * width, width)
        projection = lanes.add(noise, fixed_point.times_fraction(height, memory))
        projection = lanes.add_saturating(projection, fixed_point.times_fraction(pull, gain))
    level = fixed_point.shifted_right(projection, FINE_BITS)
    lanes.store(heights, signed(node) * width, fixed_point.narrowed(level, 2 * LEVELS))
    return state


@inline
def _sum_of_run(rows: Rows, heights: np.ndarray, run: Any, first_pair: Any, end: Any, width: int) -> Any:
    """The weighted sum of the heights of one run of neighbours, as int16 lanes."""
    pair = first_pair
    if rows.unweighted:
        small_total = lanes.full(heights, rows.offsets[run], width)
        while pair < end:
            left = lanes.load(heights, signed(rows.columns[pair + pair]) * width, width)
            right = lanes.load(heights, signed(rows.columns[pair + pair + _ONE]) * width, width)
            small_total = lanes.add(small_total, lanes.add(left, right))
            pair += _ONE
        return fixed_point.widened(small_total)
    total = fixed_point.shorts(rows.offsets[run], width)
    while pair < end:
        left = lanes.load(heights, signed(rows.columns[pair + pair]) * width, width)
        right = lanes.load(heights, signed(rows.columns[pair + pair + _ONE]) * width, width)
        total = lanes.add(total, fixed_point.pair_products(left, right, rows.weight_pairs[pair]))
        pair += _ONE
    return total


@inline
def _sweep(
    rows: Rows,
    hyperplanes: Hyperplanes,
    heights: np.ndarray,
    sweeps: int,
    greedy: bool,
    state: Any,
    width: int,
) -> Any:
    """Visit every node `sweeps` times, and return the new `state` of the generator that picks the noises."""
    for _ in range(sweeps):
        run = np.uint64(0)
        for node_class in range(len(rows.class_starts) - 1):
            for node in range(
                np.uint64(rows.class_starts[node_class]), np.uint64(rows.class_starts[node_class + 1])
            ):
                pull = fixed_point.shorts(rows.fields[node], width)
                scale = fixed_point.shorts(rows.scales[node], width)
                pair = np.uint64(rows.starts[node])
                row_end = np.uint64(rows.starts[node + _ONE])
                while pair < row_end:
                    run_end = min(pair + _RUN_PAIRS, row_end)
                    total = _sum_of_run(rows, heights, run, pair, run_end, width)
                    pull = lanes.add_saturating(pull, fixed_point.times_fraction(total, scale))
                    pair = run_end
                    run += _ONE

                state = move(hyperplanes, heights, node, node_class, pull, greedy, state, width)
    return state


# A width must be a constant in the compiled code, so each has its own kernel.


@kernel
def _sweep_4(
    rows: Rows, hyperplanes: Hyperplanes, heights: np.ndarray, sweeps: int, greedy: bool, state: np.uint64
) -> Any:
    return _sweep(rows, hyperplanes, heights, sweeps, greedy, state, 4)


@kernel
def _sweep_32(
    rows: Rows, hyperplanes: Hyperplanes, heights: np.ndarray, sweeps: int, greedy: bool, state: np.uint64
) -> Any:
    return _sweep(rows, hyperplanes, heights, sweeps, greedy, state, 32)


@kernel
def _sweep_64(
    rows: Rows, hyperplanes: Hyperplanes, heights: np.ndarray, sweeps: int, greedy: bool, state: np.uint64
) -> Any:
    return _sweep(rows, hyperplanes, heights, sweeps, greedy, state, 64)


SWEEPS_BY_WIDTH = {4: _sweep_4, 32: _sweep_32, 64: _sweep_64}
"""No width lies between 4 and 32, since those cost about the same while the heights fit the cache."""


@kernel
def pack_sides(heights: np.ndarray, places: np.ndarray, words: np.ndarray) -> None:
    """Set bit c of each node's word to its side in chain c. Bits beyond the width mean nothing.

    This reads 64 bytes at each place, so a narrow array needs spare rows at its end.
    """
    middle = lanes.full(heights, LEVELS, LANES)
    for node in range(len(places)):
        stored = lanes.load(heights, signed(places[node]) * heights.shape[1], LANES)
        words[node] = lanes.at_least(stored, middle)
