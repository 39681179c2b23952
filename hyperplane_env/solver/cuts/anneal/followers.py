"""Choosing nodes that can follow their neighbours, and laying a graph out for sweeps over the rest.

A follower has only leaders as neighbours, or one partner besides. So its best side is known once the
leaders have theirs, and it needs no side of its own, just its field: the sum of weight times spin over its
leaders. A pair keeps the sum and the difference of its two fields.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.cuts.tiers import common_unit
from hyperplane_env.kernels.edges import Adjacency, row_sums, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

# The highest degree of a follower; a node with more neighbours seldom flips with any of them.
_MOST_DEGREE = 32
_FEWEST = 0.15  # followers, as a share of the nodes, that pay for the dearer sweep
_PAIRS_ADD = 1.15  # how many times more followers pairs must bring, to pay for theirs
_COARSEST = 60  # integer steps in the spread of a node's gain, after rounding
_ROUGH_ROWS = 3  # nodes whose weights may be rounded coarsely; the final climb repairs what they get wrong
_ROUGH_SHARE = 0.01  # the share of all nodes that may be rounded coarsely beyond those
# For each type of lane, the standard deviations of a gain that must fit. Bytes are so quick that they
# may saturate more often.
_HEADROOM = ((np.int8, 2.5), (np.int16, 6))
# The share of an integer lane's range that scaled weights fill, which leaves the rest for rounding.
_FILLED = 0.99
_LEADER = -1  # in place of a partner, marks a node that is annealed


class Followers(NamedTuple):
    """Slots hold the leaders in the order of their rows, then lone followers, then pairs side by side."""

    nodes: np.ndarray  # (slots,) uint32
    starts: np.ndarray  # (3 leaders + 1,) uint32: each row's entries for leaders, lone followers and pairs
    columns: np.ndarray  # (entries,) uint32 slots; a pair takes two entries
    steps: np.ndarray  # (entries,) int8 or int16: twice the leader's weight in that slot
    totals: np.ndarray  # (slots,) what each holds while every leader is on side 0
    bonds: np.ndarray  # (slots,) twice the weight within a pair


class Following(NamedTuple):
    layout: Followers
    first_pair: int  # the slot of the first pair of followers
    moving: int  # leaders; a last one whose gain does not fit the lanes stays put, as symmetry allows
    scale: float  # what a gain of 1 is in the lanes


@kernel
def _choose(
    rows: Adjacency,
    able: np.ndarray,
    together: int,
    partners: np.ndarray,
    scratch: np.ndarray,
    tops: np.ndarray,
) -> int:
    """Greedily, the node that rules out the fewest others, in groups of up to `together`. Returns how many.

    A lone follower is its own partner. Stacks by degree are linked lists in `scratch`, with stale entries.
    `tops` starts as -1 for each degree.
    """
    starts, columns, _ = rows
    nodes = len(able)
    count = 0
    used = 0
    lowest = 0
    degrees = scratch[0]
    touched = scratch[1]
    listed = scratch[2]
    below = scratch[3]
    for i in range(nodes - 1, -1, -1):
        partners[i], degrees[i], touched[i] = _LEADER, starts[i + 1] - starts[i], 0 if able[i] else together
        if able[i]:
            listed[used], below[used], tops[degrees[i]], used = i, tops[degrees[i]], used, used + 1
    while lowest < len(tops):
        if tops[lowest] < 0:
            lowest += 1
            continue
        i = listed[tops[lowest]]
        tops[lowest] = below[tops[lowest]]
        if touched[i] >= together:
            continue
        partner = i
        touched[i] = together
        count = count + 1
        for e in range(starts[i], starts[i + 1]):
            partner = signed(columns[e]) if partners[columns[e]] != _LEADER else partner
        partners[i] = partner
        partners[partner] = i
        for turn in range(1 + (partner != i)):
            member = partner if turn else i
            for e in range(starts[member], starts[member + 1]):
                j = columns[e]
                if touched[j] >= together:
                    continue
                touched[j] += 1 + (partner != i)
                for f in range(starts[j], starts[j + 1] if touched[j] >= together else starts[j]):
                    k = columns[f]
                    if touched[k] < together:
                        degrees[k] -= 1
                        listed[used] = k
                        below[used] = tops[degrees[k]]
                        tops[degrees[k]] = used
                        used = used + 1
                        lowest = min(lowest, degrees[k])
    return count


@kernel
def _shape_rows(rows: Adjacency, partners: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> None:
    """How many leaders, lone followers and pairs each node touches."""
    starts, columns, _ = rows
    for i in range(len(partners)):
        for e in range(starts[i], starts[i + 1]):
            j = signed(columns[e])
            if partners[j] == _LEADER or partners[j] == j:
                sizes[i, signed(partners[j] == j)] += 1
            else:
                sizes[i, 2] += seen[partners[j]] != i + 1
                seen[j] = i + 1


@kernel
def _fill(
    rows: Adjacency, scale: float, first_pair: int, slots: np.ndarray, places: np.ndarray, layout: Followers
) -> None:
    """Each leader has three lists: of leaders, lone followers and pairs. Sums may wrap, but end in range."""
    starts, columns, weights = rows
    leaders = len(layout.starts) // 3
    for row in range(len(slots)):
        i = layout.nodes[row]
        first = min(3 * row, 3 * leaders - 3)
        plain = signed(layout.starts[first])
        lone = signed(layout.starts[first + 1])
        paired = 0
        pairs = signed(layout.starts[first + 2])
        for e in range(starts[i], starts[i + 1]):
            slot = slots[columns[e]]
            weight = signed(np.rint(weights[e] * scale))
            if row >= leaders:
                layout.bonds[row] += 2 * weight * (slot >= leaders)
            elif slot < leaders:
                layout.columns[plain] = slot
                layout.steps[plain] = 2 * weight
                plain = plain + 1
            elif slot < first_pair:
                layout.columns[lone] = slot
                layout.steps[lone] = 2 * weight
                lone = lone + 1
                layout.totals[slot] += weight
            else:
                second = slot - first_pair & 1
                if places[slot - second] < pairs:
                    places[slot - second] = pairs + paired
                    paired = paired + 2
                for k in range(2):
                    at = places[slot - second] + k
                    share = weight * (1 - 2 * second * k)
                    layout.columns[at] = slot - second + k
                    layout.steps[at] += 2 * share
                    layout.totals[slot - second + k] += share


def _lanes_for(
    graph: Graph, strengths: np.ndarray, spreads: np.ndarray
) -> tuple[type, float, np.ndarray] | None:
    """The type of lane, one scale for all weights, and the share of the lane's range that each node needs.

    Sums saturate, so a hub needs room only for the gains at which it might flip: a few times their spread.
    """
    unit = common_unit(graph.weights)
    for lane, headroom in _HEADROOM:
        needs = 2 * np.minimum(strengths, headroom * spreads) / np.iinfo(lane).max
        second, first = np.partition(needs, -2)[-2:]
        if unit and second <= unit:
            return lane, 1 / unit, needs / unit
    scale = _FILLED / (first if first < 2 * second else second)
    rough = np.count_nonzero((spreads > 0) & (spreads * scale < _COARSEST))
    return (np.int16, scale, needs * scale) if rough <= _ROUGH_ROWS + _ROUGH_SHARE * len(spreads) else None


def following(graph: Graph) -> Following | None:
    """None if too few nodes can follow, or if no one scale serves all the weights."""
    if not 0 < graph.num_edges <= _MOST_DEGREE * graph.num_nodes:
        return None
    rows = rows_of(graph)
    nodes = graph.num_nodes
    _, strengths, squares = row_sums(graph)
    spreads = np.sqrt(squares)
    if not strengths.any() or not (found := _lanes_for(graph, strengths, spreads)):
        return None
    lane, scale, needs = found
    degrees = np.diff(rows.starts)
    widest = int(np.argmax(needs))
    able = (degrees <= _MOST_DEGREE) & (2 * strengths * scale + degrees <= np.iinfo(lane).max)
    able[widest] = False
    choices = np.empty((2, nodes), np.int64)
    scratch = np.empty((4, nodes + int(degrees[able].sum())), np.int32)
    lone, paired = (
        _choose(rows, able, together, choices[together - 1], scratch, np.full(_MOST_DEGREE + 1, -1, np.int32))
        for together in (1, 2)
    )
    if max(lone, paired) < _FEWEST * nodes:
        return None
    partners = choices[int(paired > _PAIRS_ADD * lone)]
    everyone = np.arange(nodes)

    sizes = np.zeros((nodes, 3), np.int64)
    _shape_rows(rows, partners, sizes, np.zeros(nodes, np.int64))
    # A key has 21 bits for each of a row's three sizes. Like rows in a run keep branches predictable.
    keys = np.minimum(sizes, 2**20) @ [1, 1 << 21, 1 << 42]
    keys[widest] = np.iinfo(np.int64).max
    leaders = np.flatnonzero(partners == _LEADER)
    firsts = np.flatnonzero(partners > everyone)
    leaders = leaders[np.argsort(keys[leaders], kind="stable")]
    pairs = np.column_stack([firsts, partners[firsts]]).ravel()
    order = np.concatenate([leaders, np.flatnonzero(partners == everyone), pairs]).astype(np.uint32)
    starts = np.concatenate([[0], np.cumsum(sizes[leaders] * [1, 1, 2])]).astype(np.uint32)
    totals: np.ndarray = np.zeros(nodes, lane)
    totals[: len(leaders)] = 1
    layout = Followers(
        order, starts, np.zeros(starts[-1], np.uint32), np.zeros(starts[-1], lane), totals, 0 * totals
    )
    slots = np.empty(nodes, np.int64)
    slots[order] = everyone
    _fill(rows, scale, nodes - len(pairs), slots, np.full(nodes, -1), layout)
    return Following(layout, nodes - len(pairs), len(leaders) - int(needs[widest] > 1), 2 * scale)
