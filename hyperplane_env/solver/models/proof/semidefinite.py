"""A bound from the SDP with the constraints inside it.

Y stands for the products of the entries of y = (1, the free bits, some slacks). It is positive semidefinite
and between 0 and 1, its diagonal is its first row, and it is 0 for two bits that a constraint forbids
together. Equalities are projected out, which takes in their products with every bit. Long inequalities become
equalities through a slack; the others get multipliers. The method is Peaceman and Rachford's splitting, as
Graham, Hu, Im, Li and Wolkowicz use it for assignment problems.

The bound trusts no eigenvalue. It writes the objective as a sum of squares, plus multiples of the
constraints, plus a remainder that is bounded entry by entry.
"""

from collections.abc import Callable, Generator

import numpy as np
from scipy import linalg, sparse

from hyperplane_env.kernels.bits.binary import Binary, Constraints
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.sdp.spectrum import EPS
from hyperplane_env.solver.models.proof.dive import FREE
from hyperplane_env.solver.models.proof.estimate import Estimate, constraints_term

MOST_BITS = 1100  # a step on more takes over a quarter of a second
_LONG_CONSTRAINT = 5  # free bits from which an inequality gets a slack variable in the SDP
_MOST_SLACKS = 0.3  # slack variables for each bit, at most, since each one widens the matrix
_RELAXATION = 0.9  # the length of each of a step's two multiplier updates; the method converges only below 1
_BALANCE = 1.0  # the penalty follows this times the ratio of the multipliers' size to the matrix's
_ROUGH = 300  # from this matrix size steps use float32: twice as quick, and such SDPs never settle anyway
_EQUALITIES_EACH = 5  # equalities for each bit that are searched for independent ones
_RANK_TOLERANCE = 1e-9  # a singular value below this share of the largest is taken for 0
_STEPS = 15  # steps between two evaluations of the bound, each of which costs about one more
# A node's pace is taken over 2 bounds, and it goes on while 6 more at that pace would prune it.
_NODE_PATIENCE = (2, 6)
_ROOT_PATIENCE = (5, 40)  # as `_NODE_PATIENCE`, for the root, whose bound serves the whole tree
_MOST_BOUNDS = 40  # a node ends after this many times the bounds that its pace is taken over
# As `_NODE_PATIENCE`, for the root of a large model, whose bound branching will hardly improve.
_ROUGH_PATIENCE = (8, 1000)


@kernel
def _forbid_pairs(constraints: Constraints, allowed: np.ndarray) -> None:
    """Write 0 for each two bits that some constraint does not allow to be 1 together."""
    starts, columns, values = constraints.by_constraint
    for c in range(len(constraints.lower)):
        for sign in (1.0, -1.0):
            room = constraints.upper[c] if sign > 0 else -constraints.lower[c]
            largest = 0.0
            for e in range(starts[c], starts[c + 1]):
                room -= min(sign * values[e], 0.0)
                largest = max(largest, sign * values[e])
            for e in range(starts[c], starts[c + 1]):
                own = sign * values[e]
                if own <= 0 or own + largest <= room:
                    continue
                for f in range(starts[c], starts[c + 1]):
                    if f != e and sign * values[f] > max(room - own, 0.0):
                        allowed[columns[e], columns[f]] = 0


def _independent(matrix: sparse.csr_array, bounds: np.ndarray) -> np.ndarray:
    """The places of at most one equality for each column, which as a rule imply the others.

    Leaving an equality out can only weaken the bound. They are picked by pivoting on a random few.
    """
    count = matrix.shape[0]
    size = matrix.shape[1] + 1
    some = np.sort(np.random.default_rng(0).permutation(count)[: _EQUALITIES_EACH * size])
    dense = np.column_stack([bounds[some], matrix[some].toarray()])
    dense /= np.abs(dense).max(axis=1, keepdims=True)
    pivots, _, _ = linalg.lu(dense, p_indices=True)
    return np.sort(some[np.argsort(pivots)[:size]])


class _Node:
    """The program of one node. Index 0 is the constant, then come the free bits, and then the slacks."""

    def __init__(self, bound: "SemidefiniteBound", fixed: np.ndarray) -> None:
        binary = bound.binary
        self.free = np.flatnonzero(fixed == FREE)
        ones = (fixed == 1).astype(np.int64)
        fields = binary.pairs @ ones
        n = len(self.free)
        of_ones = int((2 * binary.linear + fields) @ ones) // 2
        self.constant = binary.constant + of_ones + int(binary.products.floors().sum())
        matrix = sparse.csr_array(binary.matrix[:, self.free])
        base = binary.matrix @ ones
        least = matrix.minimum(0).sum(axis=1)
        most = matrix.maximum(0).sum(axis=1)
        lower = binary.lower - base
        upper = binary.upper - base
        binding = (np.diff(matrix.indptr) > 0) & ((lower > least) | (upper < most))
        lower = np.maximum(lower, least)
        upper = np.minimum(upper, most)
        equal = np.flatnonzero(binding & (lower == upper))
        if len(equal) > n + 1:
            equal = equal[_independent(sparse.csr_array(matrix[equal]), upper[equal])]
        slacked = np.flatnonzero(binding & (lower < upper) & bound.slacked)
        others = np.flatnonzero(binding & (lower < upper) & ~bound.slacked)
        self.names = np.concatenate([[0], 1 + self.free, 1 + binary.size + slacked])
        size = len(self.names)

        self.costs = np.zeros((size, size))
        self.costs[1 : n + 1, 1 : n + 1] = bound.halves[np.ix_(self.free, self.free)]
        self.bits = np.arange(1, n + 1)
        self.costs[self.bits, self.bits] = (binary.linear + fields)[self.free]
        self.tops = np.ones((size, size))
        self.tops[1 : n + 1, 1 : n + 1] = bound.allowed[np.ix_(self.free, self.free)]

        projected = np.append(equal, slacked)
        self.equalities = np.zeros((len(projected), size))
        self.equalities[:, 0] = -upper[projected]
        self.equalities[:, self.bits] = matrix[projected].toarray()
        slacks = np.arange(len(slacked))
        widths = np.nextafter(upper - lower, np.inf)
        self.equalities[len(equal) + slacks, n + 1 + slacks] = widths[slacked]
        self.equalities *= 2.0 ** -np.frexp(np.abs(self.equalities).max(axis=1, keepdims=True))[1]
        if len(projected):
            left, values, right = np.linalg.svd(self.equalities)
        else:
            left = np.zeros((0, 0))
            values = np.zeros(0)
            right = np.eye(size)
        rank = int((values > _RANK_TOLERANCE * values.max(initial=0)).sum())
        self.basis = np.ascontiguousarray(right[rank:].T) if rank else None
        self.inverse = (left[:, :rank] / values[:rank]) @ right[:rank]  # of the equalities' transpose

        scales = 2.0 ** -np.frexp(binary.constraints.reach[others])[1]
        self.others = others
        self.matrix = sparse.csr_array(matrix[others] * scales[:, None])
        self.transposed = sparse.csr_array(self.matrix.T)
        self.lower = scales * (binary.lower[others] - base[others])
        self.upper = scales * (binary.upper[others] - base[others])
        sizes = abs(self.matrix)
        self.multiplier_steps = 1 / np.maximum(sizes @ sizes.sum(axis=0), 1e-9)

    def project(self, y: np.ndarray) -> np.ndarray:
        """Project Y, in place, onto the conditions on its single entries."""
        first = y[0, 1:].copy()
        own = y.diagonal()[1:].copy()
        bits = len(self.bits)
        tied = own > first
        tied[:bits] = True
        mean = (2 * first + own) / 3
        np.clip(y, 0, self.tops, out=y)
        border = np.clip(np.where(tied, mean, first), 0, 1)
        y[0, 1:] = border
        y[1:, 0] = border
        np.fill_diagonal(y[1:, 1:], np.clip(np.where(tied, mean, own), 0, 1))
        y[0, 0] = 1
        return y

    def positive_factor(self, matrix: np.ndarray, precision: type = np.float64) -> np.ndarray:
        """G such that G G' is the nearest positive semidefinite matrix that meets the equalities."""
        basis = self.basis
        inner = matrix if basis is None else basis.T @ matrix @ basis
        values, vectors = linalg.eigh(inner.astype(precision), driver="evd", check_finite=False)
        factor = vectors[:, values > 0] * np.sqrt(values[values > 0], dtype=np.float64)
        return factor if basis is None else basis @ factor

    def proved(self, duals: np.ndarray, multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        """The least energy that any duals prove, and the free bits' reduced costs."""
        factor = self.positive_factor(-duals)
        equalities = self.equalities
        bits = len(self.bits)
        shares = self.inverse @ duals
        shares -= (shares @ equalities.T) @ self.inverse / 2
        multiples = equalities.T @ shares
        rest = self.costs + multiples + multiples.T - factor @ factor.T
        multipliers, gained, size = constraints_term(multipliers, self.lower, self.upper)
        first = rest[0, 1:] + rest[1:, 0]
        own = rest.diagonal()[1:].copy()
        reduced = first[:bits] + own[:bits] - self.transposed @ multipliers
        inner = np.minimum(rest[1:, 1:], 0) * self.tops[1:, 1:]
        np.fill_diagonal(inner, 0)
        slacks = np.minimum(np.minimum(first, first + own), 0)[bits:]
        energy = rest[0, 0] + inner.sum() + np.minimum(reduced, 0).sum() + slacks.sum() + gained
        size += abs(self.constant) + np.abs(self.costs).sum() + (np.abs(factor).sum(axis=0) ** 2).sum()
        size += 2 * np.abs(equalities).sum(axis=1) @ np.abs(shares).sum(axis=1)
        size += (abs(self.transposed) @ np.abs(multipliers)).sum()
        roundings = len(rest) + len(equalities) + len(multipliers) + 200  # the last for NumPy's pairwise sums
        return float(self.constant + energy - EPS * roundings * size), reduced


class SemidefiniteBound:
    def __init__(self, binary: Binary) -> None:
        self.binary = binary
        self.halves = binary.pairs.toarray() / 2
        matrix = binary.matrix
        self.allowed = np.ones((binary.size,) * 2)
        lengths = np.diff(matrix.indptr)
        _forbid_pairs(binary.constraints, self.allowed)
        ranges = np.flatnonzero((binary.lower < binary.upper) & (lengths >= _LONG_CONSTRAINT))
        self.slacked = np.zeros(len(lengths), bool)
        if binary.pairs.nnz or binary.size <= _ROUGH:  # else they slow the steps more than they tighten
            longest = ranges[np.argsort(-lengths[ranges], kind="stable")]
            self.slacked[longest[: int(_MOST_SLACKS * binary.size)]] = True

    def estimates(
        self, fixed: np.ndarray, start: tuple[np.ndarray, ...], goal: Callable[[float], float], root: bool
    ) -> Generator[None, None, Estimate]:
        """`goal` hears of each proved energy, and returns the one that would prune the node."""
        node = _Node(self, fixed)
        binary = self.binary
        size = len(node.names)
        costs = node.costs
        bits = node.bits
        y = np.zeros((size, size))
        duals = np.zeros((size, size))
        multipliers = np.zeros(len(node.others))
        penalty = float(np.linalg.norm(costs)) / size**0.5 or 1.0
        if start:
            names, matrices, others, old, (penalty,) = start
            shared = np.flatnonzero(np.isin(node.names, names))
            places = np.searchsorted(names, node.names[shared])
            old_y, old_duals = matrices[:, places[:, None], places]
            y[np.ix_(shared, shared)] = old_y
            duals[np.ix_(shared, shared)] = old_duals
            multipliers[np.isin(node.others, others)] = old[np.isin(others, node.others)]
        if not root:
            span, patience = _NODE_PATIENCE
        elif size > _ROUGH:
            span, patience = _ROUGH_PATIENCE
        else:
            span, patience = _ROOT_PATIENCE
        energies = []
        best_energy = -np.inf
        best_reduced = np.zeros(len(bits))
        while True:
            for _ in range(_STEPS):
                precision = np.float32 if size > _ROUGH else np.float64
                factor = node.positive_factor(y + duals / penalty, precision)
                x = factor @ factor.T
                duals += _RELAXATION * penalty * (y - x)
                moved = x - (costs + duals) / penalty
                if len(multipliers):
                    steps = penalty * node.multiplier_steps
                    sums = node.matrix @ (2 * x[0, bits] - y[0, bits])
                    nearest = np.clip(sums - multipliers / steps, node.lower, node.upper)
                    multipliers = multipliers + steps * (nearest - sums)
                    moved[bits, bits] += node.transposed @ multipliers / penalty
                y = node.project(moved)
                duals += _RELAXATION * penalty * (y - x)
                yield
            energy, reduced = node.proved(duals, multipliers)
            if energy > best_energy:
                best_energy = energy
                best_reduced = reduced
            energies.append(best_energy)
            gap = goal(best_energy) - best_energy
            slow = len(energies) > span and (energies[-1] - energies[-1 - span]) / span * patience < gap
            if gap < 0 or slow or len(energies) > _MOST_BOUNDS * span:
                break
            wanted = _BALANCE * float(np.linalg.norm(duals) / np.linalg.norm(y))
            if wanted > 0:
                penalty = (penalty * wanted) ** 0.5
        relaxed = np.maximum(fixed, 0).astype(float)
        reduced = np.zeros(binary.size)
        relaxed[node.free] = y[0, bits]
        reduced[node.free] = best_reduced
        kept = (node.names, np.array([y, duals], np.float32), node.others, multipliers, np.array([penalty]))
        return Estimate(best_energy, relaxed, reduced, kept)
