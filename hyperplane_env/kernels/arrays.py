"""Arrays in the layouts that kernels want."""

import numpy as np
from numpy.typing import DTypeLike

from hyperplane_env.kernels.lanes import LANES


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def packs_for(batch: int) -> int:
    return -(-batch // LANES)


def pack(sides: np.ndarray) -> np.ndarray:
    """Pack (batch, nodes) sides into (packs, nodes) words. Bit b of pack k belongs to cut 64 k + b."""
    batch, nodes = sides.shape
    padded = np.zeros((nodes, packs_for(batch) * LANES), dtype=bool)
    padded[:, :batch] = sides.T
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little").view(np.uint64).T)


def unpack(words: np.ndarray, index: int) -> np.ndarray:
    """The (nodes,) sides of one cut of a packed batch."""
    number, bit = divmod(int(index), LANES)
    return ((words[number] >> np.uint64(bit)) & np.uint64(1)).astype(np.uint8)
