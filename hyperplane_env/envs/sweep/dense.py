"""One chain on a dense graph. Its pulls are kept up to date, so a node that rests costs nearly nothing.

Nodes are visited in tiles of 64. A move reaches its own tile at once, and the other tiles together with the
tile's other moves, two rows to an instruction.
"""

from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.envs.sweep.hyperplanes import Hyperplanes
from hyperplane_env.envs.sweep.kernel import NARROWEST, move
from hyperplane_env.envs.sweep.nodes import LARGEST_BYTE, LEVELS, Nodes
from hyperplane_env.kernels import fixed_point, lanes
from hyperplane_env.kernels.arrays import aligned_zeros, packs_for
from hyperplane_env.kernels.cuts.tiers import common_unit
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph

_INT16_MAX = 32767
_ZERO_BYTE = 128  # a weight of 0, since the kernel multiplies unsigned bytes
_MOST_PAIRS = 16  # pairs of moves whose sum always fits an int16
_AHEAD = 2 * LANES  # bytes of a row that are fetched early; the processor cannot follow so many rows itself
_NO_TILE = -1
_LOW_BYTE = 0xFF
_ONE = np.uint64(1)  # Unsigned indices spare Numba its test for a negative one.


class Matrix(NamedTuple):
    """A graph's weights as bytes. Everything goes by the nodes' places."""

    classes: np.ndarray  # (nodes,) int64
    weights: np.ndarray
    """(nodes, padded nodes) uint8. Each column is scaled for its node, and shuffled in its tile."""
    scales: np.ndarray  # (nodes,) float32: what turns a node's total into a pull
    fields: np.ndarray  # (nodes,) int16: the anchor's pull


class Sums(NamedTuple):
    """A chain's product of the matrix with its heights, and room for a list of one tile's moves."""

    applied: np.ndarray  # (nodes,) uint8: the stored heights that `totals` comes from
    totals: np.ndarray  # (padded nodes,) int16 or int32
    moved: np.ndarray  # int64 places
    changes: np.ndarray  # int8 levels
    change_pairs: np.ndarray  # the same memory as int16


@kernel
def _fill(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    columns: np.ndarray,
    weight_units: np.ndarray,
    out: np.ndarray,
) -> None:
    for e in range(len(weights)):
        if heads[e] == len(places):
            continue
        for node, neighbour in ((tails[e], heads[e]), (heads[e], tails[e])):
            out[places[neighbour], columns[node]] = np.rint(weights[e] / weight_units[node]) + _ZERO_BYTE


def _weight_units(graph: Graph, nodes: Nodes) -> np.ndarray:
    """The weight that a byte of 1 stands for at each node. Small integers stay exact."""
    if nodes.have_equal_sizes:
        return nodes.largest_weights
    unit = common_unit(graph.weights[graph.heads < nodes.count]) or 0.0
    return np.maximum(nodes.largest_weights / LARGEST_BYTE, unit)


def matrix_for(graph: Graph, nodes: Nodes) -> Matrix:
    padded = packs_for(nodes.count) * LANES
    weights = aligned_zeros((nodes.count, padded), np.uint8)
    weights[:] = _ZERO_BYTE
    columns = np.array(fixed_point.shuffled_order(padded))[nodes.places]
    weight_units = _weight_units(graph, nodes)
    _fill(graph.tails, graph.heads, graph.weights, nodes.places, columns, weight_units, weights)
    class_sizes = np.diff(nodes.class_starts)
    classes = np.repeat(np.arange(len(class_sizes)), class_sizes)
    shares_of_largest = (weight_units / nodes.largest_weights)[nodes.order]
    scales = -nodes.largest_pulls * shares_of_largest / LEVELS
    return Matrix(classes, weights, scales.astype(np.float32), nodes.fields)


def empty_sums(matrix: Matrix, nodes: Nodes) -> Sums:
    """The sums of heights that are all 0."""
    fits_int16 = nodes.have_equal_sizes and nodes.count * LEVELS <= _INT16_MAX
    changes = np.zeros(LANES + 2, np.int8)  # A tile's moves, and a pair to spare.
    return Sums(
        applied=np.full(nodes.count, LEVELS, np.uint8),
        totals=aligned_zeros((matrix.weights.shape[1],), np.int16 if fits_int16 else np.int32),
        moved=np.zeros(len(changes), np.int64),
        changes=changes,
        change_pairs=changes.view(np.int16),
    )


@small_subroutine
def _add_pairs(matrix: Matrix, sums: Sums, first_pair: int, end: int, done_tile: int) -> None:
    padded = len(sums.totals)
    offset = 0
    for number in range(2 * first_pair, 2 * end):
        offset -= _ZERO_BYTE * sums.changes[number]
    for tile in range(0, padded, LANES):
        if tile == done_tile:
            continue
        total = fixed_point.shorts(offset, LANES)
        for pair in range(np.uint64(first_pair), np.uint64(end)):
            left_at = sums.moved[pair + pair] * padded + tile
            right_at = sums.moved[pair + pair + _ONE] * padded + tile
            lanes.prefetch(matrix.weights, left_at + _AHEAD)
            lanes.prefetch(matrix.weights, right_at + _AHEAD)
            left = lanes.load(matrix.weights, left_at, LANES)
            right = lanes.load(matrix.weights, right_at, LANES)
            total = lanes.add(total, fixed_point.pair_products(left, right, sums.change_pairs[pair]))
        lanes.add_to(sums.totals, tile, total)


@small_subroutine
def _apply_moves(matrix: Matrix, sums: Sums, first: int, count: int, done_tile: int) -> None:
    """Add the rows of a tile's `count` listed moves to the totals of every tile but the one that is done."""
    sums.moved[count] = first  # With a change of 0, this completes an odd last pair.
    sums.changes[count] = 0
    pairs = (count + 1) // 2
    for first_pair in range(0, pairs, _MOST_PAIRS):
        _add_pairs(matrix, sums, first_pair, min(first_pair + _MOST_PAIRS, pairs), done_tile)


@small_subroutine
def _list_move(sums: Sums, heights: np.ndarray, node: int, count: int) -> int:
    """Write a node's change of height after the `count` listed moves, and return that change."""
    change = signed(heights[node, 0]) - signed(sums.applied[node])
    sums.applied[node] = heights[node, 0]
    sums.moved[count] = node
    sums.changes[count] = change
    return change


@kernel
def sweep_dense(
    matrix: Matrix,
    sums: Sums,
    hyperplanes: Hyperplanes,
    heights: np.ndarray,
    sweeps: int,
    greedy: bool,
    state: np.uint64,
) -> Any:
    """As the kernels of `SWEEPS_BY_WIDTH`, for the first chain of the narrowest heights."""
    nodes = len(sums.applied)
    padded = len(sums.totals)
    for first in range(0, nodes, LANES):  # The heights may have been set since the last call.
        count = 0
        for node in range(first, min(first + LANES, nodes)):
            count += _list_move(sums, heights, node, count) != 0
        _apply_moves(matrix, sums, first, count, _NO_TILE)
    for _ in range(sweeps):
        for first in range(0, nodes, LANES):
            count = 0
            for node in range(first, min(first + LANES, nodes)):
                pull = (
                    signed(np.rint(np.float32(sums.totals[node]) * matrix.scales[node])) + matrix.fields[node]
                )
                pulls = fixed_point.shorts(min(max(pull, -_INT16_MAX), _INT16_MAX), NARROWEST)
                state = move(
                    hyperplanes, heights, node, matrix.classes[node], pulls, greedy, state, NARROWEST
                )
                lanes.prefetch(matrix.weights, (node + LANES) * padded + first + LANES)  # for the next tile
                change = _list_move(sums, heights, node, count)
                if change:
                    count += 1
                    row = lanes.load(matrix.weights, node * padded + first, LANES)
                    products = fixed_point.pair_products(row, row, change & _LOW_BYTE)
                    lanes.add_to(
                        sums.totals,
                        first,
                        lanes.add(products, fixed_point.shorts(-_ZERO_BYTE * change, LANES)),
                    )
            _apply_moves(matrix, sums, first, count, first)
    return state
