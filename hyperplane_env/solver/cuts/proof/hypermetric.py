"""Finding the triangle, pentagonal and heptagonal inequalities that a Gram matrix violates."""

import numpy as np

from hyperplane_env.kernels.jit import inline, kernel, signed, subroutine
from hyperplane_env.kernels.random import next_random

_NODE_BITS = 12  # enough for the largest block that the SDP takes
_NODE_MASK = (1 << _NODE_BITS) - 1  # the bits of a key that hold the node's number
_FIXED_POINT = 1 << 16  # a depth of 1 as an integer, which leaves an int32 room for the node


@inline
def _ordered(value: np.float32) -> np.int32:
    """Integers, whose maximum fills vector lanes where that of floats does not.

    A node rides along in the lowest bits.
    """
    return np.int32(value * np.float32(_FIXED_POINT))


@kernel
def find_triangles(gram: np.ndarray, nodes: int, least: float, found: np.ndarray, depths: np.ndarray) -> int:
    """For each pair, its most violated triangle with a later node, if that is violated by `least`."""
    count = 0
    for i in range(nodes):
        for j in range(i + 1, nodes - 1):
            left = gram[i]
            right = gram[j]
            between = gram[i, j]
            top = np.int32(0)
            for k in range(np.uint64(j + 1), np.uint64(nodes)):
                depth = max(abs(left[k] + right[k]) - between, abs(left[k] - right[k]) + between)
                top = max(top, np.int32(np.int32(_ordered(depth) << _NODE_BITS) | np.int32(k)))
            depth = (top >> _NODE_BITS) / _FIXED_POINT - 1
            k = signed(top & _NODE_MASK)
            if depth > least:
                apart = abs(left[k] - right[k]) + between > abs(left[k] + right[k]) - between
                along = left[k] - right[k] if apart else left[k] + right[k]
                found[count, 0] = 2 * i
                found[count, 1] = 2 * j + apart
                found[count, 2] = 2 * k + (along > 0)
                for p in range(3, found.shape[1]):
                    found[count, p] = -1
                depths[count] = depth
                count += 1
    return count


@subroutine
def _add_row(sums: np.ndarray, gram: np.ndarray, member: int, factor: int) -> None:
    row = gram[member >> 1]
    sign = np.float32(factor * (1 - 2 * (member & 1)))
    for k in range(len(sums)):
        sums[k] += sign * row[k]


@kernel
def find_polygons(
    gram: np.ndarray,
    size: int,
    seeds: np.ndarray,
    state: np.uint64,
    least: float,
    found: np.ndarray,
    depths: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Draw from `seeds`, of this size or two less. Choose the last two members, then each once more."""
    sums = scratch[0]  # the sum's product with each vector
    allowed = scratch[1]  # 1 for the nodes that may join
    count = 0
    for _ in range(len(found)):
        state = next_random(state)
        own = found[count]
        source = signed(state >> np.uint64(33)) % len(seeds)
        for k in range(len(sums)):
            sums[k] = 0
            allowed[k] = 1
        for p in range(len(own)):
            own[p] = seeds[source, p]
            if own[p] >= 0:
                _add_row(sums, gram, own[p], 1)
                allowed[own[p] >> 1] = 0
        for turn in range(size - 2, 2 * size):
            p = turn % size
            top = np.int32(0)
            if own[p] >= 0:
                _add_row(sums, gram, own[p], -1)
                allowed[own[p] >> 1] = turn > size - 2
            for k in range(len(sums)):
                top = max(
                    top, np.int32(np.int32(_ordered(abs(sums[k]) * allowed[k]) << _NODE_BITS) | np.int32(k))
                )
            own[p] = 2 * (top & _NODE_MASK) + (sums[top & _NODE_MASK] > 0)
            if not top >> _NODE_BITS:
                break
            _add_row(sums, gram, own[p], 1)
            allowed[own[p] >> 1] = 0
        else:
            square = 0.0
            for p in range(size):
                square += sums[own[p] >> 1] * (1 - 2 * (own[p] & 1))
            depths[count] = (1 - square) / 2
            count += depths[count] > least
    return count


@kernel
def first_sightings(members: np.ndarray, table: np.ndarray, first: np.ndarray) -> None:
    """Mark the inequalities that no earlier one equals. `table` is zeros, a power of two of them."""
    for k in range(len(members)):
        plain = negated = np.uint64(0)
        for p in range(members.shape[1]):
            if members[k, p] >= 0:
                plain = plain + _mixed(members[k, p])
                negated = negated + _mixed(members[k, p] ^ 1)
        key = min(plain, negated) | np.uint64(1)
        at = signed(key >> np.uint64(8)) & (len(table) - 1)
        while table[at] and table[at] != key:
            at = (at + 1) & (len(table) - 1)
        first[k] = not table[at]
        table[at] = key


@inline
def _mixed(member: int) -> np.uint64:
    value = next_random(np.uint64(member))
    return (value ^ value >> np.uint64(29)) * value


def distinct(members: np.ndarray) -> np.ndarray:
    first = np.empty(len(members), bool)
    first_sightings(members, np.zeros(4 << len(members).bit_length(), np.uint64), first)
    return first


def sizes_of(members: np.ndarray) -> np.ndarray:
    return 3 + 2 * ((members[:, 3] >= 0).view(np.int8) + (members[:, 5] >= 0))
