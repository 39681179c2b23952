"""Finding the triangle, pentagonal and heptagonal inequalities that a Gram matrix violates."""

import numpy as np

from hyperplane_env.kernels.jit import inline, kernel, signed, subroutine
from hyperplane_env.kernels.random import next_random

_NODE_BITS = 12  # enough for the largest block that the SDP takes
_NODE_MASK = (1 << _NODE_BITS) - 1  # the bits of a key that hold the node's number
_FIXED_POINT = 1 << 16  # a depth of 1 as an integer, which leaves an int32 room for the node


@inline
def _key(depth: np.float32, node: int) -> np.int32:
    """An integer that sorts as the depth does, and has the node in its lowest bits.

    The maximum of such keys is vectorised, which that of floats with their places is not.
    """
    fixed_point = np.int32(depth * np.float32(_FIXED_POINT))
    return np.int32(np.int32(fixed_point << _NODE_BITS) | np.int32(node))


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
                top = max(top, _key(depth, k))
            depth = (top >> _NODE_BITS) / _FIXED_POINT - 1
            k = signed(top & _NODE_MASK)
            if depth > least:
                apart = abs(left[k] - right[k]) + between > abs(left[k] + right[k]) - between
                along = left[k] - right[k] if apart else left[k] + right[k]
                # A member is twice its node, plus 1 if it is negated.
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
    """Add `factor` times a member's row to `sums`. A member is twice its node, plus 1 if it is negated."""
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
    """Look for inequalities of `size` members that are violated by `least`, and return how many were found.

    Each try draws one of `seeds`, which have that size or two less. It chooses the last two members greedily,
    and then each member once more.
    """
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
                top = max(top, _key(abs(sums[k]) * allowed[k], k))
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
            if depths[count] > least:
                count += 1
    return count


@kernel
def first_sightings(members: np.ndarray, table: np.ndarray, first: np.ndarray) -> None:
    """Mark the inequalities that no earlier one equals. `table` is zeros, a power of two of them."""
    for k in range(len(members)):
        plain = np.uint64(0)
        negated = np.uint64(0)  # negating all members gives the same inequality
        for p in range(members.shape[1]):
            if members[k, p] >= 0:
                plain += _mixed(members[k, p])
                negated += _mixed(members[k, p] ^ 1)
        key = min(plain, negated) | np.uint64(1)
        at = signed(key >> np.uint64(8)) & (len(table) - 1)
        while table[at] and table[at] != key:
            at = (at + 1) & (len(table) - 1)
        first[k] = not table[at]
        table[at] = key


@inline
def _mixed(member: int) -> np.uint64:
    """A hash of one member. An inequality's hash is the sum of its members', whatever their order."""
    bits = next_random(np.uint64(member))
    return (bits ^ (bits >> np.uint64(29))) * bits


def distinct(members: np.ndarray) -> np.ndarray:
    """Flag the inequalities that no earlier one equals."""
    first = np.empty(len(members), bool)
    first_sightings(members, np.zeros(4 << len(members).bit_length(), np.uint64), first)
    return first


def sizes_of(members: np.ndarray) -> np.ndarray:
    """How many members each inequality has: 3, 5 or 7."""
    sizes = np.full(len(members), 3, np.int8)
    sizes[members[:, 3] >= 0] = 5
    sizes[members[:, 5] >= 0] = 7
    return sizes
