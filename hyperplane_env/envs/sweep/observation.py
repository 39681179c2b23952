"""What an agent observes of a chain. No feature grows with the graph, or with the scale of its weights."""

import math

import numpy as np

from hyperplane_env.envs.sweep.nodes import LEVELS, GraphFigures
from hyperplane_env.kernels import fixed_point, lanes
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.lanes import LANES

FEATURES = (
    "time",
    "last step",
    "length",
    "sparsity",
    "unevenness",
    "repulsion",
    "field",
    "mean size",
    "share at the ends",
    "overlap",
    "share that crossed",
)
"""docs/sweep.md defines them. Each is shifted and scaled to lie about between -1 and 1."""
LIMIT = 4.0
"""No feature is larger than this."""
SAMPLED_NODES = 512
"""A chain's own features come from at most this many nodes, so that they cost little beside its sweeps."""

_FIRST_OF_CHAIN = FEATURES.index("mean size")
_USUAL_SWEEPS = 300  # the length is 0 here, and stays the same beyond a tenth and ten times of this
_USUAL_SPARSITY = 0.25  # that of an unweighted graph of degree 16
_SPARSITY_SCALE = 4  # with it, complete graphs show -1 and paths about 2
_UNEVENNESS_SCALE = 2  # with it, graphs with hubs show about 1
_FEWEST_CROSSING = 1e-3  # added to the share that crossed, so that its logarithm is finite
_USUAL_CROSSING = 0.03  # the feature is 0 at this share, and -1 when no node crossed
_CROSSING_SCALE = 1 / math.log(_USUAL_CROSSING / _FEWEST_CROSSING)


def first_observation(figures: GraphFigures, sweeps: int) -> np.ndarray:
    """An observation with only the features that stay the same through an episode."""
    fixed = {
        "length": min(max(math.log10(sweeps / _USUAL_SWEEPS), -1), 1),
        "sparsity": _SPARSITY_SCALE * (figures.sparsity - _USUAL_SPARSITY),
        "unevenness": _UNEVENNESS_SCALE * figures.unevenness,
        "repulsion": figures.repulsion,
        "field": figures.field,
    }
    return np.array([fixed.get(name, 0) for name in FEATURES], np.float32)


@kernel
def observe(
    heights: np.ndarray,
    sample: np.ndarray,
    earlier: np.ndarray,
    time: float,
    is_last: bool,
    sums: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Bring the changing features up to date, and copy the heights of the `sample` into `earlier`.

    `earlier` is (sample, 64) int8 levels from the last call, and `sums` is (4, 64) int16 scratch. This reads
    64 bytes at each place, so narrow `heights` need spare rows at their end.
    """
    sizes = sums[0]
    at_ends = sums[1]
    products = sums[2]
    crossings = sums[3]
    for row in range(len(sums)):
        lanes.store(sums, row * LANES, fixed_point.shorts(0, LANES))
    zero = lanes.full(earlier, 0, LANES)
    one = lanes.full(earlier, 1, LANES)
    end = lanes.full(earlier, LEVELS, LANES)
    for number in range(len(sample)):
        level = lanes.subtract(lanes.load(heights, signed(sample[number]) * heights.shape[1], LANES), end)
        size = lanes.absolute(level)
        side = lanes.choose_at_least(level, zero, one, lanes.subtract(zero, one))
        earlier_level = lanes.load(earlier, number * LANES, LANES)
        earlier_side = lanes.choose_at_least(earlier_level, zero, one, lanes.subtract(zero, one))
        lanes.add_to(sizes, 0, size)
        lanes.add_to(at_ends, 0, lanes.where_equal(size, end, one))
        lanes.add_to(products, 0, lanes.times(size, lanes.times(side, earlier_side)))
        lanes.add_to(crossings, 0, lanes.subtract(one, lanes.where_equal(side, earlier_side, one)))
        lanes.store(earlier, number * LANES, level)

    count = len(sample)
    for chain in range(len(observations)):
        features = observations[chain]
        features[0] = 2 * time - 1
        features[1] = is_last
        features[_FIRST_OF_CHAIN] = 2 * sizes[chain] / (LEVELS * count) - 1
        features[_FIRST_OF_CHAIN + 1] = 2 * at_ends[chain] / count - 1
        features[_FIRST_OF_CHAIN + 2] = products[chain] / max(sizes[chain], 1)
        crossed = crossings[chain] / count + _FEWEST_CROSSING
        features[_FIRST_OF_CHAIN + 3] = _CROSSING_SCALE * math.log(crossed / _USUAL_CROSSING)
