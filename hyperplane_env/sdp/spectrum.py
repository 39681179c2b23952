"""The smallest eigenvalue of `D^-1/2 A D^-1/2 + Diag(diagonal)`: estimates of it, and proofs about it."""

import math

import numpy as np
from scipy import linalg

from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, reordering_kernel
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.steps import Work

EPS = float(np.finfo(np.float64).eps)
_PANEL = 192  # matrix rows in one block of a factorisation: large for BLAS, and short between yields
_SLICE = 4e6  # matrix entries visited between yields, which takes a few milliseconds
_EXHAUSTED = 1e-13  # A Lanczos vector that is shorter than this shows that no new direction is left.
_MOST_STEPS_AT_ONCE = 40  # Lanczos steps between two looks at whether the estimate may stop early
_BLOCK_STEPS = 4  # block products for an estimate that starts in the vectors' span, which is a close start


@kernel
def _scale(rows: Adjacency, scales: np.ndarray, scaled: np.ndarray) -> None:
    starts, columns, weights = rows
    for i in range(len(scales)):
        for e in range(starts[i], starts[i + 1]):
            scaled[e] = weights[e] * scales[i] * scales[columns[e]]


@kernel
def fill_dense(rows: Adjacency, matrix: np.ndarray) -> None:
    starts, columns, weights = rows
    for i in range(len(matrix)):
        for e in range(starts[i], starts[i + 1]):
            matrix[i, columns[e]] = weights[e]


@reordering_kernel
def _alignments(rows: Adjacency, vectors: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    """For each node, the sum over its edges of the weight times the cosine."""
    starts, columns, weights = rows
    for i in range(first, last):
        total = 0.0
        own = vectors[i]
        for e in range(starts[i], starts[i + 1]):
            other = vectors[columns[e]]
            cosine = 0.0
            for k in range(len(own)):
                cosine += np.float64(own[k]) * other[k]
            total += weights[e] * cosine
        out[i] = total


@kernel
def _lanczos(
    rows: Adjacency,
    diagonal: np.ndarray,
    price: float,
    scales: np.ndarray,
    basis: np.ndarray,
    tridiagonal: np.ndarray,
    first: int,
    last: int,
) -> int:
    """Do steps `first` to `last`; return how many are done, which is fewer once the space is exhausted."""
    starts, columns, weights = rows
    for step in range(first, last):
        current = basis[step & 1]
        other = basis[1 - (step & 1)]
        beta = tridiagonal[1, step - 1] if step else 0.0
        alpha = 0.0
        along = 0.0
        if price:
            for i in range(len(diagonal)):
                along += price * scales[i] * current[i]
        for i in range(len(diagonal)):
            total = diagonal[i] * current[i] - beta * other[i] + along * scales[i]
            for e in range(starts[i], starts[i + 1]):
                total += weights[np.uint64(e)] * current[columns[np.uint64(e)]]
            other[i] = total
            alpha += total * current[i]
        square = 0.0
        for i in range(len(diagonal)):
            other[i] -= alpha * current[i]
            square += other[i] * other[i]
        beta = math.sqrt(square)
        tridiagonal[0, step] = alpha
        tridiagonal[1, step] = beta
        if beta < _EXHAUSTED:
            return step + 1
        for i in range(len(diagonal)):
            other[i] /= beta
    return last


class Spectrum:
    """The spectrum of `D^-1/2 A D^-1/2 + Diag(diagonal)`, for one graph and any diagonal.

    D holds each node's sum of absolute weights, so the first term has eigenvalues in [-1, 1].

    `price` is added to every entry of A, which adds a term whose one eigenvalue is `uniform`.
    """

    def __init__(self, graph: Graph, strengths: np.ndarray, dense: bool, price: float = 0.0) -> None:
        self._nodes = graph.num_nodes
        self._plain = rows_of(graph)
        self._roots = np.sqrt(strengths)
        self._rows = self._plain._replace(weights=np.empty(2 * graph.num_edges))
        self._price = price
        self._scales = 1 / self._roots
        self.uniform = price * float(self._scales @ self._scales) if price else 0.0
        _scale(self._plain, self._scales, self._rows.weights)
        self._dense = self._matrix() if dense else None

    def _matrix(self) -> np.ndarray:
        matrix = np.zeros((self._nodes, self._nodes))
        fill_dense(self._rows, matrix)
        if self._price:
            matrix += np.outer(self._price * self._scales, self._scales)
        return matrix

    def _times(self, columns: np.ndarray) -> Work[np.ndarray]:
        assert self._dense is not None
        product = np.empty_like(columns)
        for at in range(0, self._nodes, 4 * _PANEL):
            product[at : at + 4 * _PANEL] = self._dense[at : at + 4 * _PANEL] @ columns
            yield
        return product

    def alignments(self, vectors: np.ndarray) -> Work[np.ndarray]:
        """`<v[i], (A V)[i]>` for each node."""
        if self._dense is not None:
            scaled = self._roots[:, None] * vectors
            product = yield from self._times(scaled)
            return np.einsum("ij,ij->i", scaled, product)
        out = np.empty(self._nodes)
        stride = int(self._nodes * _SLICE / (vectors.shape[1] * len(self._rows.columns) + 1)) + 1
        for first in range(0, self._nodes, stride):
            _alignments(self._plain, vectors, first, min(first + stride, self._nodes), out)
            yield
        if self._price:
            out += self._price * (vectors @ vectors.sum(axis=0))
        return out

    def lowest_in_span(self, diagonal: np.ndarray, vectors: np.ndarray, floor: float) -> Work[float]:
        """Estimate a dense matrix's lowest eigenvalue by block products, begun in the vectors' span."""
        block = self._roots[:, None] * vectors
        basis = np.empty((self._nodes, 0))
        images = np.empty((self._nodes, 0))
        for _ in range(_BLOCK_STEPS):
            for _ in range(2):  # A second pass removes what cancellation left in the first.
                block, _ = np.linalg.qr(block - basis @ (basis.T @ block))
            basis = np.hstack([basis, block])
            block = (yield from self._times(block)) + diagonal[:, None] * block
            images = np.hstack([images, block])
            lowest = float(np.linalg.eigvalsh(basis.T @ images)[0])
            if lowest < floor:
                break
        return lowest

    def lowest_by_lanczos(
        self, diagonal: np.ndarray, steps: int, floor: float, rng: np.random.Generator
    ) -> Work[float]:
        """A Ritz value from a random start.

        Stops early once the value, which only falls, is below `floor`.
        """
        basis = np.zeros((2, self._nodes))
        basis[0] = rng.standard_normal(self._nodes)
        basis[0] /= np.linalg.norm(basis[0])
        tridiagonal = np.zeros((2, steps))
        done = 0
        stride = min(int(_SLICE / (len(self._rows.columns) + self._nodes)) + 1, _MOST_STEPS_AT_ONCE)
        while True:
            last = min(done + stride, steps)
            done = _lanczos(self._rows, diagonal, self._price, self._scales, basis, tridiagonal, done, last)
            main = tridiagonal[0, :done]
            off = tridiagonal[1, : done - 1]
            lowest = float(linalg.eigvalsh_tridiagonal(main, off, select="i", select_range=(0, 0))[0])
            if done == steps or tridiagonal[1, done - 1] < _EXHAUSTED or lowest < floor:
                return lowest
            yield

    def proved_shift(self, diagonal: np.ndarray, shift: float) -> Work[float | None]:
        """A shift that certainly makes the matrix positive semidefinite, if Cholesky bears this one out."""
        matrix = self._matrix() if self._dense is None else self._dense.copy()
        diagonal = matrix.diagonal() + diagonal + shift
        np.fill_diagonal(matrix, diagonal)
        for at in range(0, self._nodes, _PANEL):
            yield
            panel = matrix[at:, at : at + _PANEL]
            panel -= matrix[at:, :at] @ matrix[at : at + _PANEL, :at].T
            corner, failed = linalg.lapack.dpotrf(panel[:_PANEL], lower=True)
            if failed or not np.isfinite(corner).all():
                return None
            if len(panel) > _PANEL:
                below = panel[_PANEL:].T
                panel[_PANEL:] = linalg.solve_triangular(corner, below, lower=True, check_finite=False).T
        return shift + cholesky_error(diagonal) + 16 * EPS * abs(self.uniform)


def cholesky_error(diagonal: np.ndarray) -> float:
    """A factorisation that runs to its end is exact for a matrix at most this far away."""
    return 2 * (len(diagonal) + 4) * EPS * max(float(np.abs(diagonal).sum()), 1.0)
