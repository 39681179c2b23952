"""The cuts of packed sides, 64 at a time, on the CPU. Integer weights give exact integers."""

from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.jit import inline, kernel
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.threads import spread

_LEAST_RUN = 30  # edges that a narrow sum must take before it is widened, to be worth it
_PLANE_WORK = 3  # counting one word of bits, in visits to an edge


@kernel
def _count_edges(
    tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, run: int, words: np.ndarray, cuts: np.ndarray
) -> None:
    """Sum in the weights' own narrow type, in runs too short to overflow it. Two packs share each edge."""
    for pack in range(0, len(words), 2):
        paired = pack + 1 < len(words)
        sides = words[pack]
        others = words[pack + 1 if paired else pack]
        for first in range(0, len(weights), run):
            total = lanes.full(weights, 0, LANES)
            second = lanes.full(weights, 0, LANES)
            for e in range(np.uint64(first), np.uint64(min(first + run, len(weights)))):
                u = tails[e]
                v = heads[e]
                total = lanes.add_where(sides[u] ^ sides[v], total, weights[e])
                if paired:
                    second = lanes.add_where(others[u] ^ others[v], second, weights[e])
            lanes.add_to(cuts, pack * LANES, total)
            if paired:
                lanes.add_to(cuts, (pack + 1) * LANES, second)


@inline
def _transpose_bits(square: np.ndarray) -> None:
    """Transpose a 64 x 64 matrix of bits by swapping ever smaller corners."""
    size = 32
    mask = np.uint64(0xFFFFFFFF)
    while size:
        for base in range(0, LANES, 2 * size):
            for k in range(base, base + size):
                swap = ((square[k] >> np.uint64(size)) ^ square[k + size]) & mask
                square[k] ^= swap << np.uint64(size)
                square[k + size] ^= swap
        size >>= 1
        mask ^= mask << np.uint64(size)


@kernel
def _count_planes(
    planes: np.ndarray,
    worths: np.ndarray,
    words: np.ndarray,
    by_cut: np.ndarray,
    found: np.ndarray,
    cuts: np.ndarray,
) -> None:
    """planes[p, i] marks, one bit a node, i's later neighbours whose weight includes `worths[p]`."""
    _, nodes, groups = planes.shape
    for pack in range(len(words)):
        for i in range(nodes):
            by_cut[i // LANES, i % LANES] = words[pack, i]
        for group in range(groups):
            _transpose_bits(by_cut[group])  # now lane c holds 64 nodes' sides in cut c
        for p in range(len(worths)):
            total = lanes.full(found, 0, LANES)
            for i in range(nodes):
                mine = lanes.add_where(words[pack, i], lanes.full(found, 0, LANES), -1)  # all ones on side 1
                for group in range(i // LANES, groups):
                    others = lanes.load(by_cut, group * LANES, LANES)
                    total = lanes.add(total, lanes.count_differing(mine, others, planes[p, i, group]))
            lanes.store(found, 0, total)
            for lane in range(LANES):
                cuts[pack * LANES + lane] += worths[p] * np.int64(found[lane])


@kernel
def _fill_planes(
    tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, worths: np.ndarray, planes: np.ndarray
) -> None:
    for p in range(len(worths)):
        sign = 1 if worths[p] > 0 else -1
        for e in range(len(weights)):
            size = max(sign * weights[e], 0)
            has_worth = np.uint64(size & abs(worths[p]) != 0)
            planes[p, tails[e], heads[e] // LANES] |= has_worth << np.uint64(heads[e] % LANES)


class Counter:
    """Goes through the edge list of a sparse graph, or counts bits in the matrix of a dense one."""

    def __init__(self, graph: Graph) -> None:
        self._tails = graph.tails
        self._heads = graph.heads
        self._dtype = np.int64 if graph.integral else np.float64
        self._weights = graph.weights
        self._run = max(graph.num_edges, 1)
        self._planes = None
        self.work = graph.num_edges
        if not graph.integral or not graph.num_edges:
            self._weights = graph.weights.astype(self._dtype)
            return
        integers = graph.weights.astype(np.int64)
        largest = max(int(np.abs(integers).max()), 1)
        fitting = (t for t in (np.int8, np.int16, np.int32) if _LEAST_RUN * largest <= np.iinfo(t).max)
        narrow: Any = next(fitting, np.int64)
        self._weights = integers.astype(narrow)
        self._run = min(np.iinfo(narrow).max // largest, self._run)

        groups = -(-graph.num_nodes // LANES)
        signs = [sign for sign in (1, -1) if (sign * integers > 0).any()]
        worths = [sign << bit for sign in signs for bit in range(largest.bit_length())]
        work = _PLANE_WORK * len(worths) * graph.num_nodes * (groups + 1)
        if 0 < work < graph.num_edges * self._weights.itemsize:
            self.work = work
            self._worths = np.array(worths)
            self._planes = np.zeros((len(worths), graph.num_nodes, groups), dtype=np.uint64)
            _fill_planes(graph.tails, graph.heads, integers, self._worths, self._planes)

    def __call__(self, words: np.ndarray) -> np.ndarray:
        """Count the cuts of (packs, nodes) words, giving 64 cuts for each pack."""
        cuts = np.zeros(len(words) * LANES, dtype=self._dtype)

        def count(start: int, stop: int) -> None:
            part = words[start:stop]
            out = cuts[start * LANES : stop * LANES]
            if self._planes is None:
                _count_edges(self._tails, self._heads, self._weights, self._run, part, out)
            else:
                by_cut = aligned_zeros((self._planes.shape[2], LANES), np.uint64)
                _count_planes(self._planes, self._worths, part, by_cut, np.empty(LANES, np.uint64), out)

        spread(count, len(words), len(words) * self.work)
        return cuts


def counter_of(graph: Graph) -> Counter:
    """The graph's counter, which is cached for as long as the graph lives."""
    if "counter" not in graph.layouts:
        graph.layouts["counter"] = Counter(graph)
    return graph.layouts["counter"]
