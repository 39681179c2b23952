"""Each node's neighbours as the kernel reads them: in the order of visits, and with weights as bytes."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.sweep.nodes import LARGEST_BYTE, LEVELS, Nodes, starts_of
from hyperplane_env.kernels.fixed_point import FRACTION_ONE, WIDENING
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

RUN = 30
"""So many neighbours are summed at a time. The sum of their heights then fits an int8."""


class Rows(NamedTuple):
    """Each node's neighbours. Nodes are numbered by their places in the order of visits."""

    unweighted: bool  # whether each node's edges all have one weight, so that a sum needs no products
    class_starts: np.ndarray  # (classes + 1,) uint32: the first node of each class
    starts: np.ndarray  # (nodes + 1,) uint32: the first pair of neighbours of each node
    columns: np.ndarray  # (2 pairs,) uint32; an odd row ends with the spare place, whose byte is 0
    weight_pairs: np.ndarray  # (pairs,) int16, each of which holds two int8 weights
    offsets: np.ndarray  # (runs,) int16: what turns a run's sum of stored bytes into a sum of heights
    scales: np.ndarray  # (nodes,) int16: the fraction that turns a run's sum into a pull
    fields: np.ndarray  # (nodes,) int16: the anchor's pull


@kernel
def _fill_rows(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    weight_units: np.ndarray,
    next_entries: np.ndarray,
    byte_weights: np.ndarray,
    rows: Rows,
) -> None:
    """Fill in the columns, the weights and the offsets. `weight_units` says what 1 stands for in each row."""
    for e in range(len(weights)):
        if weights[e] == 0 or heads[e] == len(places):
            continue
        for node, neighbour in ((tails[e], heads[e]), (heads[e], tails[e])):
            entry = next_entries[node]
            next_entries[node] += 1
            rows.columns[entry] = places[neighbour]
            byte_weights[entry] = np.int8(np.rint(weights[e] / weight_units[node]))
    run = 0
    for place in range(len(places)):
        end = 2 * signed(rows.starts[place + 1])
        for first in range(2 * signed(rows.starts[place]), end, RUN):
            total = 0
            for entry in range(np.uint64(first), np.uint64(min(first + RUN, end))):
                total += byte_weights[entry]
            rows.offsets[run] = -LEVELS * total
            run += 1


def rows_for(graph: Graph, nodes: Nodes) -> Rows:
    have_one_sign = abs(nodes.figures.repulsion) == 1
    unweighted = nodes.have_equal_sizes and have_one_sign
    # A byte of 1 stands for `share_of_largest` times the size of its node's largest weight.
    if unweighted:
        share_of_largest = nodes.figures.repulsion  # 1 or -1
        sum_of_one_height = LEVELS * WIDENING
    else:
        share_of_largest = 1 / LARGEST_BYTE
        sum_of_one_height = LEVELS
    scales = -FRACTION_ONE * share_of_largest * nodes.largest_pulls / sum_of_one_height

    pairs = (nodes.degrees[nodes.order] + 1) // 2
    starts = starts_of(pairs)
    runs = np.ceil(2 * pairs / RUN).sum(dtype=np.int64)
    rows = Rows(
        unweighted=unweighted,
        class_starts=nodes.class_starts,
        starts=starts,
        columns=np.full(2 * int(starts[-1]), nodes.count, np.uint32),
        weight_pairs=np.zeros(starts[-1], np.int16),
        offsets=np.empty(runs, np.int16),
        scales=np.rint(scales).astype(np.int16),
        fields=nodes.fields,
    )
    weight_units = share_of_largest * nodes.largest_weights
    next_entries = 2 * starts[nodes.places]
    byte_weights = rows.weight_pairs.view(np.int8)
    _fill_rows(
        graph.tails, graph.heads, graph.weights, nodes.places, weight_units, next_entries, byte_weights, rows
    )
    return rows
