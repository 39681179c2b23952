"""Sweeps of single-node flips over 64 cuts at once, one in each vector lane."""

from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import csr_indices
from hyperplane_env.kernels.jit import inline, kernel
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.threads import spread

_TABLE = 4096  # thresholds to draw from; a power of two
_LIGHT = 127  # a node whose absolute weights sum to at most this has gains that fit int8


@inline
def _flips(
    sides: np.ndarray,
    own: Any,
    first: Any,
    last: Any,
    columns: np.ndarray,
    weights: Any,
    total: Any,
    floors: Any,
    at: Any,
) -> Any:
    """The lanes in which flipping a node gains at least the floor. Sums may wrap; the gain itself fits."""
    even, odd = lanes.full(weights, total, LANES), lanes.full(weights, 0, LANES)
    for pair in range(np.int64(first), np.int64(last), 2):  # rows are padded to even lengths
        e, f = np.uint64(pair), np.uint64(pair + 1)
        even = lanes.add_where(sides[columns[e]], even, weights[e])
        odd = lanes.add_where(sides[columns[f]], odd, weights[f])
    gain = lanes.negate_where(own, lanes.add(even, odd))
    return lanes.at_least(gain, lanes.load(floors, at, LANES))


@kernel
def _sweep(
    rows: tuple[np.ndarray, ...],
    narrow: tuple[np.ndarray, ...],
    wide: tuple[np.ndarray, ...],
    light: int,
    sides: np.ndarray,
    sweeps: int,
    seed: np.uint64,
) -> None:
    """The first `light` rows use the int8 arrays. Each node reads 64 floors from a random place."""
    nodes, starts, columns = rows
    weights8, totals8, floors8 = narrow
    weights, totals, floors = wide
    places = np.uint64(len(floors8) - LANES - 1)
    for _ in range(sweeps):
        for row in range(len(nodes)):
            seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            at = (seed >> np.uint64(40)) & places
            own, first, last = sides[nodes[row]], starts[row], starts[row + 1]
            if row < light:
                flips = _flips(sides, own, first, last, columns, weights8, totals8[row], floors8, at)
            else:
                flips = _flips(sides, own, first, last, columns, weights, totals[row], floors, at)
            sides[nodes[row]] = own ^ flips


def _whole_multiples(weights: np.ndarray) -> np.ndarray | None:
    """The weights in units of their common divisor, if they have one."""
    if not len(weights):
        return weights
    for unit in (1.0, np.abs(weights).min()):
        if np.abs(weights).max() < 2.0**53 * unit:
            whole = np.rint(weights / unit)
            if np.allclose(whole * unit, weights, rtol=1e-15, atol=0):
                return whole / np.gcd.reduce(whole.astype(np.int64))
    return None


class Sweeper:
    """A graph laid out for sweeps, in the narrowest types that hold every gain exactly.

    Temperatures are in the units of `weights`.
    """

    def __init__(self, graph: Graph) -> None:
        matrix = graph.adjacency.copy()
        matrix.eliminate_zeros()
        whole = _whole_multiples(matrix.data)
        matrix.data = matrix.data if whole is None else whole
        strengths, degrees = abs(matrix).sum(axis=1), np.diff(matrix.indptr)
        strongest = strengths.max() if whole is not None else np.inf
        self._wide: Any = next((t for t in (np.int16, np.int32) if strongest <= np.iinfo(t).max), np.float64)
        heavy = (strengths > _LIGHT) | (self._wide is np.float64)

        # Rows of equal length in a run keep the loop's branch predictable. Isolated nodes are left out.
        order = np.lexsort((-(-degrees // 2), heavy))
        order = order[degrees[order] > 0]
        self.degrees, self._light = degrees[order], int(np.count_nonzero(~heavy[order]))
        matrix = matrix[order]
        self.weights = matrix.data  # row after row, with `degrees` in each
        starts, columns = csr_indices(matrix)
        odd = starts[1:][self.degrees % 2 == 1].astype(np.int64)
        padded = np.concatenate([[0], np.cumsum(self.degrees + self.degrees % 2)])
        self._rows = (order.astype(np.uint32), padded.astype(np.uint32), np.insert(columns, odd, 0))
        # A flip from side 0 gains the row's total, less twice the weight of the neighbours on side 1.
        arrays = (np.insert(-2 * matrix.data, odd, 0), matrix.sum(axis=1))
        if self._wide is np.float64:
            self._arrays = (np.zeros(1, np.int8),) * 2, arrays
        else:
            arrays = (arrays[0].astype(np.int64), arrays[1].astype(np.int64))
            self._arrays = tuple(tuple(a.astype(t) for a in arrays) for t in (np.int8, self._wide))  # type: ignore[assignment]
        self.work = int((self.degrees * np.where(heavy[order], np.dtype(self._wide).itemsize, 1) + 6).sum())
        """The cost of one sweep of one block, in visits to an edge with int8 lanes."""

        self._losses = np.log((np.random.default_rng(0).permutation(_TABLE) + 0.5) / _TABLE)
        self._losses = np.concatenate([self._losses, self._losses[:LANES]])
        least_gain = 1 if whole is not None else np.finfo(float).tiny
        self._level, self._uphill = (self._tables(np.full(LANES + 1, floor)) for floor in (0, least_gain))

    def _tables(self, floors: np.ndarray) -> tuple[tuple[np.ndarray, ...], ...]:
        if self._wide is not np.float64:
            floors = np.maximum(np.ceil(floors), -np.iinfo(self._wide).max)
        narrow = np.maximum(floors, -_LIGHT).astype(np.int8)
        return (*self._arrays[0], narrow), (*self._arrays[1], floors.astype(self._wide))

    def metropolis(self, sides: np.ndarray, temperature: float, sweeps: int, seed: int) -> None:
        """Sweep one block in place, accepting a loss d with the chance exp(-d / temperature)."""
        _sweep(
            self._rows, *self._tables(temperature * self._losses), self._light, sides, sweeps, np.uint64(seed)
        )

    def polish(self, words: np.ndarray, sweeps: int) -> None:
        """Sweep every block in place, with no randomness and no loss.

        Flips that gain nothing cross plateaus, so all but the last quarter of the sweeps take them too.
        """
        strict = -(-sweeps // 4)

        def descend(start: int, stop: int) -> None:
            for sides in words[start:stop]:
                _sweep(self._rows, *self._level, self._light, sides, sweeps - strict, np.uint64(0))
                _sweep(self._rows, *self._uphill, self._light, sides, strict, np.uint64(0))

        spread(descend, len(words), len(words) * sweeps * self.work)
