"""Which side of each hyperplane each node is on, as packed bits, on the CPU."""

import numpy as np

from hyperplane_env.embedding import Embedding
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros, blocks_for
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.threads import spread

_TILE = 16


@kernel
def _reduce(normals: np.ndarray, factor: np.ndarray, reduced: np.ndarray) -> None:
    """reduced = normals @ factor, four rows at a time. BLAS would wake threads that compete with torch's."""
    nodes, width = factor.shape
    top = len(normals) - 1
    for at in range(0, width, _TILE):
        for row in range(0, len(normals), 4):
            s0, s1 = normals[row], normals[min(row + 1, top)]
            s2, s3 = normals[min(row + 2, top)], normals[min(row + 3, top)]
            a0 = a1 = a2 = a3 = lanes.full(factor, 0, _TILE)
            for i in range(nodes):
                vector = lanes.load(factor, i * width + at, _TILE)
                a0, a1 = lanes.add_scaled(a0, vector, s0[i]), lanes.add_scaled(a1, vector, s1[i])
                a2, a3 = lanes.add_scaled(a2, vector, s2[i]), lanes.add_scaled(a3, vector, s3[i])
            lanes.store(reduced, row * width + at, a0)
            lanes.store(reduced, (row + 1) * width + at, a1)
            lanes.store(reduced, (row + 2) * width + at, a2)
            lanes.store(reduced, (row + 3) * width + at, a3)


@kernel
def _sides(factor: np.ndarray, normals: np.ndarray, lift: np.float32, words: np.ndarray) -> None:
    """normals: (blocks, dimension, LANES); any rows after the first `rank` are the lifted coordinates."""
    nodes, rank = factor.shape
    zero = lanes.full(factor, 0, LANES)
    for block in range(len(words)):
        columns = normals[block]
        for i in range(0, nodes, 2):  # two nodes share each load
            j = min(i + 1, nodes - 1)
            first, second = zero, zero
            for k in range(rank):
                column = lanes.load(columns, k * LANES, LANES)
                first = lanes.add_scaled(first, column, factor[i, k])
                second = lanes.add_scaled(second, column, factor[j, k])
            if len(columns) > rank:
                first = lanes.add_scaled(first, lanes.load(columns, (rank + i) * LANES, LANES), lift)
                second = lanes.add_scaled(second, lanes.load(columns, (rank + j) * LANES, LANES), lift)
            words[block, i] = lanes.at_least(first, zero)
            words[block, j] = lanes.at_least(second, zero)


class Projector:
    def __init__(self, embedding: Embedding) -> None:
        self._factor, self._lift = embedding.factor, np.float32(embedding.lift)
        self._padded = None
        if embedding.kind == "gram":
            nodes, rank = self._factor.shape
            self._padded = aligned_zeros((nodes, -(-rank // _TILE) * _TILE), np.float32)
            self._padded[:, :rank] = self._factor

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        """(batch, dimension) float32 -> (blocks, nodes) words."""
        nodes, rank = self._factor.shape
        blocks = blocks_for(len(normals))
        words = np.empty((blocks, nodes), dtype=np.uint64)

        def project(start: int, stop: int) -> None:
            rows = normals[start * LANES : stop * LANES]
            if self._padded is not None:
                reduced = np.empty((len(rows) + 3, self._padded.shape[1]), dtype=np.float32)
                _reduce(rows, self._padded, reduced)
                rows = reduced[: len(rows), :rank]
            columns = aligned_zeros((stop - start, rows.shape[1], LANES), np.float32)
            for block in range(stop - start):
                part = rows[block * LANES : (block + 1) * LANES]
                columns[block, :, : len(part)] = part.T
            _sides(self._factor, columns, self._lift, words[start:stop])

        spread(project, blocks, blocks * nodes * rank)
        return words
