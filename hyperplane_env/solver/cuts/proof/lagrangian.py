"""The kernels of the SDP with triangle, pentagonal and heptagonal inequalities.

The cut is `(total - E) / 2`, with the energy E summing `W[i, j] X[i, j]` over pairs. An inequality says that
the sum of three, five or seven signed node vectors is no shorter than 1. With multipliers y on them, E is
bounded by the plain SDP of a changed matrix C, so any y at or above zero gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.floats import fma
from hyperplane_env.kernels.jit import inline, kernel, subroutine

TILE = 16  # floats in one vector operation; matrix rows are padded to a multiple of it
MOST_MEMBERS = 7  # nodes in the largest inequality, a heptagon
# The two ends of each pair of members. The first three are a triangle's, and the first ten a pentagon's.
_LATER_ENDS, _EARLIER_ENDS = np.tril_indices(MOST_MEMBERS, -1)
_TRIANGLE = 3  # pairs among three nodes
_PENTAGON = 10  # pairs among five nodes
_HEPTAGON = 21  # pairs among seven nodes
_LEAST_SQUARE = 1e-20  # a vector with a smaller squared length has no direction in float32
_MOMENTUM = 0.5  # the share of a vector's last move that it keeps; more is unstable
_RATE = 0.2  # how far a step takes a multiplier towards its push; more makes the two chase each other


class Iterate(NamedTuple):
    """The method's state, all in float32. Rows are padded with zeros to `size`, a multiple of TILE."""

    vectors: np.ndarray  # (size, width) unit rows
    speeds: np.ndarray  # (size, width) each row's last move
    multipliers: np.ndarray  # (inequalities,)
    pushes: np.ndarray  # (inequalities,) the multipliers with the penalty's part, as `matrix` has them
    pushed: np.ndarray  # (inequalities,) the sum of the pushes so far
    matrix: np.ndarray  # (size, size)
    inertia: np.ndarray  # (nodes,)
    gram: np.ndarray  # (size, size) of scratch
    columns: np.ndarray  # (width, size) of scratch


class InequalityPairs(NamedTuple):
    """The pairs of some inequalities: 3 a triangle, then 10 a pentagon, and then 21 a heptagon."""

    places: np.ndarray  # uint32, in the upper triangle of a flat matrix
    signs: np.ndarray  # float32
    pentagons: int  # the index of the first pentagon
    heptagons: int  # the index of the first heptagon


def terms_of(members: np.ndarray, size: int) -> InequalityPairs:
    """List the pairs of some inequalities, as places in a matrix of this size.

    `members` is (inequalities, MOST_MEMBERS) int16: twice a node, plus 1 to negate it. Smaller inequalities
    come first, and are padded with -1.
    """
    pentagons = int(np.count_nonzero(members[:, 3] < 0))
    heptagons = int(np.count_nonzero(members[:, 5] < 0))
    runs = np.split(members, [pentagons, heptagons])
    kinds = list(zip(runs, (_TRIANGLE, _PENTAGON, _HEPTAGON), strict=True))

    def members_at(ends: np.ndarray) -> np.ndarray:
        return np.concatenate([run[:, ends[:pairs]].ravel() for run, pairs in kinds])

    a = members_at(_LATER_ENDS)
    b = members_at(_EARLIER_ENDS)
    rows = np.minimum(a, b) >> 1
    columns = np.maximum(a, b) >> 1
    places = rows.astype(np.uint32) * np.uint32(size) + columns.view(np.uint16)
    signs = (1 - 2 * ((a ^ b) & 1)).astype(np.float32)
    return InequalityPairs(places, signs, pentagons, heptagons)


@subroutine
def _mirror(matrix: np.ndarray, nodes: int) -> None:
    """Copy the upper triangle to the lower."""
    for i in range(nodes):
        row = matrix[i]
        for j in range(i):
            row[j] = matrix[j, i]


@kernel
def charge(matrix: np.ndarray, flat: np.ndarray, terms: InequalityPairs, multipliers: np.ndarray) -> float:
    """Turn the weights into C, in place; `flat` views them. Returns what is then missing from the energy."""
    constant = 0.0
    at = 0
    for k in range(len(multipliers)):
        # The inequality has 2 half + 1 members, and the constant `half`.
        if k < terms.pentagons:
            half = 1
        elif k < terms.heptagons:
            half = 2
        else:
            half = 3
        for _ in range(half * (2 * half + 1)):
            flat[terms.places[at]] -= multipliers[k] * terms.signs[at]
            at += 1
        constant += multipliers[k] * half
    _mirror(matrix, len(matrix))
    return constant


@subroutine
def _fill_gram(vectors: np.ndarray, columns: np.ndarray, gram: np.ndarray) -> None:
    """Fill at least the Gram matrix's upper triangle. `columns` is scratch for the transposed vectors."""
    size, width = vectors.shape
    for i in range(size):
        for k in range(width):
            columns[k, i] = vectors[i, k]
    for first in range(0, size, 4):  # four rows share each load
        r0 = vectors[first]
        r1 = vectors[first + 1]
        r2 = vectors[first + 2]
        r3 = vectors[first + 3]
        for at in range(first & -TILE, size, TILE):
            p0 = p1 = p2 = p3 = lanes.full(vectors, 0, TILE)
            for k in range(width):
                row = lanes.load(columns, k * size + at, TILE)
                p0 = fma(row, r0[k], p0)
                p1 = fma(row, r1[k], p1)
                p2 = fma(row, r2[k], p2)
                p3 = fma(row, r3[k], p3)
            for k, products in enumerate((p0, p1, p2, p3)):
                lanes.store(gram, (first + k) * size + at, products)


@subroutine
def _sweep(now: Iterate) -> float:
    """Turn each row against its pull, held back by its inertia. Returns the energy on the way."""
    matrix = now.matrix
    vectors = now.vectors
    speeds = now.speeds
    inertia = now.inertia
    pulls = now.columns
    nodes = len(inertia)
    width = vectors.shape[1]
    zero = lanes.full(vectors, 0, TILE)
    energy = 0.0
    for first in range(0, nodes, 4):  # four rows share each load
        r0 = matrix[first]
        r1 = matrix[first + 1]
        r2 = matrix[first + 2]
        r3 = matrix[first + 3]
        for at in range(0, width, TILE):
            p0 = p1 = p2 = p3 = zero
            for j in range(nodes):
                row = lanes.load(vectors, j * width + at, TILE)
                p0 = fma(row, r0[j], p0)
                p1 = fma(row, r1[j], p1)
                p2 = fma(row, r2[j], p2)
                p3 = fma(row, r3[j], p3)
            for k, pull in enumerate((p0, p1, p2, p3)):
                lanes.store(pulls, k * width + at, pull)
        for k in range(min(4, nodes - first)):
            i = first + k
            square = np.float32(0)
            for at in range(0, width, TILE):
                pull = lanes.load(pulls, k * width + at, TILE)
                row = lanes.load(vectors, i * width + at, TILE)
                energy += 0.5 * lanes.dot(pull, row)
                pull = fma(row, -inertia[i], pull)
                square += lanes.dot(pull, pull)
                lanes.store(pulls, k * width + at, pull)
            if not square > _LEAST_SQUARE:
                continue
            scale = np.float32(-1) / np.sqrt(square)
            square = np.float32(0)
            for at in range(0, width, TILE):
                row = fma(lanes.load(pulls, k * width + at, TILE), scale, zero)
                row = fma(lanes.load(speeds, i * width + at, TILE), _MOMENTUM, row)
                square += lanes.dot(row, row)
                lanes.store(pulls, k * width + at, row)
            scale = np.float32(1) / np.sqrt(square + np.float32(_LEAST_SQUARE))
            for at in range(0, width, TILE):
                row = fma(lanes.load(pulls, k * width + at, TILE), scale, zero)
                change = fma(lanes.load(vectors, i * width + at, TILE), -1, row)
                lanes.store(speeds, i * width + at, change)
                lanes.store(vectors, i * width + at, row)
                for later in range(k + 1, 4):
                    lanes.add_to(pulls, later * width + at, fma(change, matrix[first + later, i], zero))
    return energy


@inline
def _push(
    now: Iterate,
    terms: InequalityPairs,
    gram: np.ndarray,
    flat: np.ndarray,
    k: int,
    at: int,
    count: int,
    least: float,
    penalty: float,
) -> None:
    """Update the multiplier of inequality k, whose `count` pairs from `at` on sum to at least `-least`."""
    slack = np.float32(least)
    for p in range(count):
        slack += terms.signs[np.uint64(at + p)] * gram[terms.places[np.uint64(at + p)]]
    push = max(now.multipliers[k] - np.float32(penalty) * slack, np.float32(0))
    change = push - now.pushes[k]
    for p in range(count):
        flat[terms.places[np.uint64(at + p)]] -= change * terms.signs[np.uint64(at + p)]
    now.pushes[k] = push
    now.pushed[k] += push
    now.multipliers[k] += np.float32(_RATE) * (push - now.multipliers[k])


@kernel
def iterate(
    now: Iterate, gram: np.ndarray, flat: np.ndarray, terms: InequalityPairs, penalty: float, steps: int
) -> float:
    """Primal-dual steps on the augmented Lagrangian. Returns the sum of C's energies.

    `gram` and `flat` are flat views of the iterate's Gram matrix and of C.
    """
    nodes = len(now.inertia)
    energy = 0.0
    for _ in range(steps):
        _fill_gram(now.vectors, now.columns, now.gram)
        # The three kinds have the constants 1, 2 and 3, by which their penalties are divided.
        for k in range(terms.pentagons):
            _push(now, terms, gram, flat, k, _TRIANGLE * k, _TRIANGLE, 1, penalty)
        first = _TRIANGLE * terms.pentagons
        for k in range(terms.pentagons, terms.heptagons):
            at = first + _PENTAGON * (k - terms.pentagons)
            _push(now, terms, gram, flat, k, at, _PENTAGON, 2, penalty / 2)
        first += _PENTAGON * (terms.heptagons - terms.pentagons)
        for k in range(terms.heptagons, len(now.pushes)):
            at = first + _HEPTAGON * (k - terms.heptagons)
            _push(now, terms, gram, flat, k, at, _HEPTAGON, 3, penalty / 3)
        _mirror(now.matrix, nodes)
        energy += _sweep(now)
    return energy
