"""Which side of each hyperplane each node is on, as packed bits, on the CPU."""

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros, packs_for
from hyperplane_env.kernels.floats import fma
from hyperplane_env.kernels.jit import inline, kernel
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.support.threads import spread

_TILE = 16  # floats in one vector operation


@kernel
def _reduce(normals: np.ndarray, factor: np.ndarray, reduced: np.ndarray) -> None:
    """reduced = normals @ factor. BLAS would wake threads that compete with torch's.

    Eight rows go together, so that no sum waits for its own last step.
    """
    nodes, width = factor.shape
    top = len(normals) - 1
    for at in range(0, width, _TILE):
        for row in range(0, len(normals), 8):
            s0, s1, s2, s3 = _four_rows(normals, row, top)
            s4, s5, s6, s7 = _four_rows(normals, row + 4, top)
            a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = lanes.full(factor, 0, _TILE)
            for i in range(nodes):
                vector = lanes.load(factor, i * width + at, _TILE)
                a0 = fma(vector, s0[i], a0)
                a1 = fma(vector, s1[i], a1)
                a2 = fma(vector, s2[i], a2)
                a3 = fma(vector, s3[i], a3)
                a4 = fma(vector, s4[i], a4)
                a5 = fma(vector, s5[i], a5)
                a6 = fma(vector, s6[i], a6)
                a7 = fma(vector, s7[i], a7)
            for offset, total in enumerate((a0, a1, a2, a3, a4, a5, a6, a7)):
                lanes.store(reduced, (row + offset) * width + at, total)


@inline
def _four_rows(rows: np.ndarray, first: int, top: int) -> tuple[np.ndarray, ...]:
    return (
        rows[min(first, top)],
        rows[min(first + 1, top)],
        rows[min(first + 2, top)],
        rows[min(first + 3, top)],
    )


@kernel
def _sides(
    factor: np.ndarray, normals: np.ndarray, columns: np.ndarray, lift: np.float32, words: np.ndarray
) -> None:
    """`columns` is (dimension, 64) scratch. A normal's entries after the first `rank` are the lifted ones."""
    nodes, rank = factor.shape
    zero = lanes.full(factor, 0, LANES)
    for pack in range(len(words)):
        for lane in range(LANES):
            row = pack * LANES + lane
            for k in range(len(columns)):
                columns[k, lane] = normals[row, k] if row < len(normals) else 0
        for i in range(0, nodes, 2):  # two nodes share each load
            j = min(i + 1, nodes - 1)
            first = zero
            second = zero
            for k in range(rank):
                column = lanes.load(columns, k * LANES, LANES)
                first = fma(column, factor[i, k], first)
                second = fma(column, factor[j, k], second)
            if len(columns) > rank:
                first = fma(lanes.load(columns, (rank + i) * LANES, LANES), lift, first)
                second = fma(lanes.load(columns, (rank + j) * LANES, LANES), lift, second)
            words[pack, i] = lanes.at_least(first, zero)
            words[pack, j] = lanes.at_least(second, zero)


class Projector:
    """Projects the float32 rows of `factor`, or with `gram` those of `factor @ factor.T`."""

    def __init__(self, factor: np.ndarray, *, gram: bool = False, lift: float = 0.0) -> None:
        self._factor = np.ascontiguousarray(factor)
        self._lift = np.float32(lift)
        self._padded = None
        if gram:
            nodes, rank = self._factor.shape
            self._padded = aligned_zeros((nodes, -(-rank // _TILE) * _TILE), np.float32)
            self._padded[:, :rank] = self._factor

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        """Round (batch, dimension) float32 normals to (packs, nodes) words of sides."""
        nodes, rank = self._factor.shape
        packs = packs_for(len(normals))
        words = np.empty((packs, nodes), dtype=np.uint64)

        def project(start: int, stop: int) -> None:
            rows = normals[start * LANES : stop * LANES]
            columns = aligned_zeros((rows.shape[1] if self._padded is None else rank, LANES), np.float32)
            if self._padded is None:
                _sides(self._factor, rows, columns, self._lift, words[start:stop])
            else:
                reduced = np.empty((len(rows) + 7, self._padded.shape[1]), dtype=np.float32)
                _reduce(rows, self._padded, reduced)
                _sides(self._factor, reduced[: len(rows)], columns, self._lift, words[start:stop])

        spread(project, packs, packs * nodes * rank)
        return words
