"""An upper bound on the maximum cut from any unit vectors, by SDP duality.

With y[i] = -<v[i], (A V)[i]> the vectors' value is W/2 + sum(y)/4. If A + Diag(y) + t D is positive
semidefinite, where D holds each node's sum of absolute weights, no cut passes `value + t trace(D)/4`.
Shifting by D rather than by the identity keeps the bound tight on graphs with hubs or mixed scales.
"""

import math

import numpy as np
from scipy import linalg

from hyperplane_env.kernels.arrays import csr_indices
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

PROVED_NODES = 3000  # up to here a dense Cholesky factorisation proves the bound
_RISK = 1e-3  # beyond, the worst-case chance that the Lanczos margin is too small
_MAX_STEPS = 6000
_EPS = float(np.finfo(np.float64).eps)


@kernel
def _lanczos(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    basis: np.ndarray,
    tridiagonal: np.ndarray,
    first: int,
    last: int,
) -> int:
    """Do steps `first` to `last`; return how many are done, which is fewer once the space is exhausted."""
    for step in range(first, last):
        current, other = basis[step & 1], basis[1 - (step & 1)]
        beta = tridiagonal[1, step - 1] if step else 0.0
        alpha = 0.0
        for i in range(len(diagonal)):
            total = diagonal[i] * current[i] - beta * other[i]
            for e in range(starts[i], starts[i + 1]):
                total += weights[np.uint64(e)] * current[columns[np.uint64(e)]]
            other[i] = total
            alpha += total * current[i]
        square = 0.0
        for i in range(len(diagonal)):
            other[i] -= alpha * current[i]
            square += other[i] * other[i]
        beta = math.sqrt(square)
        tridiagonal[0, step], tridiagonal[1, step] = alpha, beta
        if beta < 1e-13:
            return step + 1
        for i in range(len(diagonal)):
            other[i] /= beta
    return last


class Dual:
    """Values and bounds for one graph."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._graph, self._rng = graph, rng
        self._strengths = np.where(graph.strengths > 0, graph.strengths, 1.0)
        scale = 1 / np.sqrt(self._strengths)
        self._scaled = graph.adjacency.copy()  # D^-1/2 A D^-1/2, whose eigenvalues lie in [-1, 1]
        self._scaled.data *= np.repeat(scale, np.diff(self._scaled.indptr)) * scale[self._scaled.indices]
        self._indices = csr_indices(self._scaled)
        self.cost_of_shift = float(graph.strengths.sum()) / 4

    def multipliers(self, vectors: np.ndarray) -> np.ndarray:
        return -np.einsum("ij,ij->i", vectors, self._graph.adjacency @ vectors)

    def value(self, multipliers: np.ndarray) -> float:
        return self._graph.total_weight / 2 + float(multipliers.sum()) / 4

    def bound_within(self, multipliers: np.ndarray, gap: float) -> tuple[float, bool] | None:
        """A bound at most `gap` above the value and whether it is proved, or None if none is found."""
        value = self.value(multipliers)
        if self._graph.positive_weight - value <= gap:
            return float(self._graph.positive_weight), True
        allowed = gap / self.cost_of_shift
        shift = self._shift(multipliers / self._strengths, allowed, give_up=True)
        return None if shift is None else self._bound(value, shift)

    def bound(self, multipliers: np.ndarray, gap: float) -> tuple[float, bool]:
        """A bound for multipliers however poor, computed to an accuracy of about `gap`."""
        if not self.cost_of_shift:
            return 0.0, True
        shift = self._shift(multipliers / self._strengths, gap / self.cost_of_shift, give_up=False)
        assert shift is not None
        return self._bound(self.value(multipliers), shift)

    def _bound(self, value: float, shift: float) -> tuple[float, bool]:
        bound = value + (shift + 1024 * _EPS) * self.cost_of_shift  # the extra covers rounding in the sums
        if bound >= self._graph.positive_weight:
            return float(self._graph.positive_weight), True
        return bound, self._graph.num_nodes <= PROVED_NODES

    def _shift(self, diagonal: np.ndarray, allowed: float, give_up: bool) -> float | None:
        n = len(diagonal)
        floor = -allowed if give_up else -math.inf
        if n <= PROVED_NODES:
            lowest = self._lowest_ritz_value(diagonal, min(2 * n, 320), floor)
            if lowest < floor:
                return None
            shift = max(-1.2 * lowest, 0) + allowed / 50
            if give_up:
                tries = sorted({min(shift, allowed), allowed})
                return next(filter(None, (self._prove(diagonal, t) for t in tries)), None)
            while not (proved := self._prove(diagonal, shift)):
                shift = 2 * shift + 1e-12
            return proved

        # A Ritz value lies above the eigenvalue. After m steps from a random start, it is off by more than
        # the share e of the spectrum's width with a chance of at most 1.648 sqrt(n) exp(-sqrt(e) (2m - 1))
        # (Kuczynski and Wozniakowski, 1992).
        top = 1 + float(diagonal.max())
        exponent = math.log(1.648 * math.sqrt(n) / _RISK)
        steps = min(math.ceil(exponent / math.sqrt(0.4 * allowed / top) / 2) + 1, _MAX_STEPS)
        share = (exponent / (2 * steps - 1)) ** 2
        lowest = self._lowest_ritz_value(diagonal, steps, floor + share * top)
        shift = max(share * (top - lowest) / (1 - share) - lowest, 0)
        return None if give_up and shift > allowed else shift

    def _lowest_ritz_value(self, diagonal: np.ndarray, steps: int, floor: float) -> float:
        """Stops early once the value, which only ever falls, is below `floor`."""
        basis = np.zeros((2, len(diagonal)))
        basis[0] = self._rng.standard_normal(len(diagonal))
        basis[0] /= np.linalg.norm(basis[0])
        tridiagonal, done = np.zeros((2, steps)), 0
        while True:
            goal = min(done + 40, steps)
            done = _lanczos(*self._indices, self._scaled.data, diagonal, basis, tridiagonal, done, goal)
            main, off = tridiagonal[0, :done], tridiagonal[1, : done - 1]
            lowest = float(linalg.eigvalsh_tridiagonal(main, off, select="i", select_range=(0, 0))[0])
            if done == steps or tridiagonal[1, done - 1] < 1e-13 or lowest < floor:
                return lowest

    def _prove(self, diagonal: np.ndarray, shift: float) -> float | None:
        """A shift that certainly suffices, if Cholesky succeeds with this one."""
        matrix = self._scaled.toarray()
        np.fill_diagonal(matrix, diagonal + shift)
        # A factorisation that runs to its end is exact for a matrix at most this far away.
        rounding = 2 * (len(matrix) + 4) * _EPS * max(float(np.abs(diagonal + shift).sum()), 1.0)
        _, failed = linalg.lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        return None if failed else shift + rounding
