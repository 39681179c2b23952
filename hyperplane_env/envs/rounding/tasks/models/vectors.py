"""Unit vectors for a model's bits, from the cut SDP in low rank with multipliers on the constraints.

Bit i stands for (anchor + v[i]) / 2, where the anchor is the first axis. A constraint's sum of those must lie
in the ball whose diameter runs from its lower to its upper bound along the anchor, which for an equality is a
point. A product of higher order counts with its part of order two in spins. Only rounding uses this, and it
proves nothing.
"""

import numpy as np
from scipy import optimize, sparse

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.sdp.lowrank import unit_rows

_RANK = 16  # columns of the vectors: enough to round from, though not to reach the SDP's optimum
_ROUNDS = 8  # updates of the constraints' multipliers
_STEPS = 30  # steps of L-BFGS before each update
_STIFFNESS = 4.0  # the penalty on a normalised constraint, in one bit's mean share of the objective


def _spin_products(binary: Binary) -> tuple[sparse.csr_array, np.ndarray]:
    """Each product's literals as signs on the vectors, and its coefficient for each pair of them."""
    starts, literals, values, parity = binary.products
    signs = sparse.csr_array((1.0 - 2 * (literals & 1), literals >> 1, starts), (len(values), binary.size))
    return signs, np.ldexp(np.where(parity, 0, values), -np.diff(starts).astype(np.int32)).astype(np.float64)


def vectors_of(binary: Binary) -> np.ndarray:
    """Unit vectors for a model: (bits + 1, rank), with the anchor's last."""
    size = binary.size
    anchor = np.eye(_RANK)[0]
    if not size:
        return anchor[None].copy()
    signs, coefficients = _spin_products(binary)
    pairs = binary.pairs.astype(np.float64)
    matrix = binary.matrix
    objective_size = np.abs(binary.linear).sum() + np.abs(pairs.data).sum() / 2
    unit = objective_size + np.abs(coefficients) @ abs(signs).sum(axis=1)
    unit = unit / size or 1.0
    lower = np.maximum(binary.lower, matrix.minimum(0).sum(axis=1))
    upper = np.maximum(np.minimum(binary.upper, matrix.maximum(0).sum(axis=1)), lower)
    scales = 1 / np.sqrt(np.maximum(matrix.power(2).sum(axis=1), np.finfo(float).tiny))[:, None]
    scales[np.diff(matrix.indptr) == 0] = 0
    centres = np.outer((lower + upper) / 2, anchor)
    radii = scales * (upper - lower)[:, None] / 2
    multipliers = np.zeros((len(lower), _RANK))

    def excess(bits: np.ndarray) -> np.ndarray:
        offsets = scales * (matrix @ bits - centres) + multipliers
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        return offsets * np.maximum(lengths - radii, 0) / np.where(lengths, lengths, 1)

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        lengths = np.linalg.norm(flat.reshape(size, _RANK), axis=1, keepdims=True)
        vectors = flat.reshape(size, _RANK) / lengths
        bits = (anchor + vectors) / 2
        sums = anchor + signs @ vectors
        pulls = pairs @ bits
        over = excess(bits)
        value = binary.linear @ bits[:, 0] + ((pulls * bits).sum() + coefficients @ (sums**2).sum(axis=1)) / 2
        of_objective = (pulls + np.outer(binary.linear, anchor)) / 2
        slope = (of_objective + signs.T @ (coefficients[:, None] * sums)) / unit
        slope += _STIFFNESS / 2 * (matrix.T @ (scales * over))
        slope -= vectors * (slope * vectors).sum(axis=1, keepdims=True)
        return value / unit + _STIFFNESS / 2 * (over**2).sum(), (slope / lengths).ravel()

    vectors = unit_rows(np.random.default_rng(0).standard_normal((size, _RANK)))
    rounds = _ROUNDS if len(lower) else 1  # without constraints there are no multipliers to update
    for _ in range(rounds):
        found = optimize.minimize(
            energy, vectors.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
        )
        vectors = unit_rows(found.x.reshape(size, _RANK))
        multipliers = excess((anchor + vectors) / 2)
    return np.vstack([vectors, anchor])
