"""Which of its normals each node lies highest on, as packed bits, on the CPU."""

import numpy as np

from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros, packs_for
from hyperplane_env.kernels.floats import fma
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.support.threads import spread


@kernel
def _highest(
    factor: np.ndarray, columns: np.ndarray, tops: np.ndarray, lift: np.float32, words: np.ndarray
) -> None:
    """`columns` is (parts - 1, dimension, 64), and `tops` (nodes, 64) is zero: the first part's heights."""
    nodes, rank = factor.shape
    zero = lanes.full(factor, 0, LANES)
    for part in range(len(columns)):
        normals = columns[part]
        for i in range(0, nodes, 2):  # two nodes share each load
            j = min(i + 1, nodes - 1)
            first = zero
            second = zero
            for k in range(rank):
                column = lanes.load(normals, k * LANES, LANES)
                first = fma(column, factor[i, k], first)
                second = fma(column, factor[j, k], second)
            for node, heights in ((i, first), (j, second)):
                if len(normals) > rank:
                    heights = fma(lanes.load(normals, (rank + node) * LANES, LANES), lift, heights)
                top = lanes.load(tops, node * LANES, LANES)
                words[part + 1, node] = lanes.at_least(heights, top)
                lanes.store(tops, node * LANES, lanes.choose_at_least(heights, top, heights, top))
    for i in range(nodes):
        left = ~np.uint64(0)
        for part in range(len(columns), 0, -1):
            words[part, i] &= left
            left ^= words[part, i]
        words[0, i] = left


def highest(embedding: Embedding, normals: np.ndarray) -> np.ndarray:
    """(batch, parts - 1, dimension) normals, each less the first part's -> (packs, parts, nodes) words."""
    factor = embedding.factor
    batch, others, _ = normals.shape
    if embedding.name == "gram":
        normals = (normals.reshape(batch * others, -1) @ factor).reshape(batch, others, -1)
    words = np.empty((packs_for(batch), others + 1, len(factor)), np.uint64)

    def project(start: int, stop: int) -> None:
        columns = aligned_zeros((*normals.shape[1:], LANES), np.float32)
        for pack in range(start, stop):
            own = normals[pack * LANES : (pack + 1) * LANES]
            columns[..., : len(own)] = own.transpose(1, 2, 0)
            tops = aligned_zeros((len(factor), LANES), np.float32)
            _highest(factor, columns, tops, np.float32(embedding.lift), words[pack])

    spread(project, len(words), len(words) * others * factor.size)
    return words
