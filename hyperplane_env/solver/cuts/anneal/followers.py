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
_PAIRS_ADD = 1.15  # pairs are used if they give this many times more followers, since they are dearer still
_COARSEST = 60  # a node is rounded coarsely if the spread of its gain has fewer integer steps than this
_ROUGH_ROWS = 3  # nodes whose weights may be rounded coarsely; the final climb repairs what they get wrong
_ROUGH_SHARE = 0.01  # the share of all nodes that may be rounded coarsely beyond `_ROUGH_ROWS`
# For each type of lane, the standard deviations of a gain that must fit. Bytes are so quick that they
# may saturate more often.
_HEADROOM = ((np.int8, 2.5), (np.int16, 6))
# The share of an integer lane's range that scaled weights fill, which leaves the rest for rounding.
_FILLED = 0.99
_LEADER = -1  # in place of a partner, marks a node that is annealed
# Each leader has three lists of neighbours, in this order.
_TO_LEADERS = 0
_TO_LONE = 1
_TO_PAIRS = 2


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
    moving: int  # how many leaders move; a last one whose gain is too large stays put, as symmetry allows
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
    """Choose followers, in groups of up to `together`, and return how many there are.

    The next one is always the node that rules out the fewest others. A lone follower is its own partner.
    A node is ruled out once `touched` reaches `together`. The nodes wait in a stack for each degree, which is
    a linked list in `scratch` and may have stale entries. `tops` starts as -1 for each degree.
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
        partners[i] = _LEADER
        degrees[i] = starts[i + 1] - starts[i]
        touched[i] = 0 if able[i] else together
        if able[i]:
            listed[used] = i
            below[used] = tops[degrees[i]]
            tops[degrees[i]] = used
            used += 1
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
        count += 1
        for e in range(starts[i], starts[i + 1]):
            if partners[columns[e]] != _LEADER:
                partner = signed(columns[e])
        partners[i] = partner
        partners[partner] = i
        group_size = 1 if partner == i else 2
        for turn in range(group_size):
            member = partner if turn else i
            for e in range(starts[member], starts[member + 1]):
                j = columns[e]
                if touched[j] >= together:
                    continue
                touched[j] += group_size
                if touched[j] < together:
                    continue
                for f in range(starts[j], starts[j + 1]):  # j is ruled out now, so its neighbours get cheaper
                    k = columns[f]
                    if touched[k] < together:
                        degrees[k] -= 1
                        listed[used] = k
                        below[used] = tops[degrees[k]]
                        tops[degrees[k]] = used
                        used += 1
                        lowest = min(lowest, degrees[k])
    return count


@kernel
def _shape_rows(rows: Adjacency, partners: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> None:
    """Count in `sizes` how many leaders, lone followers and pairs each node touches."""
    starts, columns, _ = rows
    for i in range(len(partners)):
        for e in range(starts[i], starts[i + 1]):
            j = signed(columns[e])
            if partners[j] == _LEADER:
                sizes[i, _TO_LEADERS] += 1
            elif partners[j] == j:
                sizes[i, _TO_LONE] += 1
            else:
                if seen[partners[j]] != i + 1:  # a pair counts once, even if the node touches both members
                    sizes[i, _TO_PAIRS] += 1
                seen[j] = i + 1


@kernel
def _fill(
    rows: Adjacency, scale: float, first_pair: int, slots: np.ndarray, places: np.ndarray, layout: Followers
) -> None:
    """Fill the layout's lists, totals and bonds. Sums may overflow on the way, but they end in range."""
    starts, columns, weights = rows
    leaders = len(layout.starts) // 3
    for row in range(len(slots)):
        i = layout.nodes[row]
        first = min(3 * row, 3 * leaders - 3)
        plain = signed(layout.starts[first + _TO_LEADERS])
        lone = signed(layout.starts[first + _TO_LONE])
        pairs = signed(layout.starts[first + _TO_PAIRS])
        paired = 0
        for e in range(starts[i], starts[i + 1]):
            slot = slots[columns[e]]
            weight = signed(np.rint(weights[e] * scale))
            if row >= leaders:
                if slot >= leaders:
                    layout.bonds[row] += 2 * weight
            elif slot < leaders:
                layout.columns[plain] = slot
                layout.steps[plain] = 2 * weight
                plain += 1
            elif slot < first_pair:
                layout.columns[lone] = slot
                layout.steps[lone] = 2 * weight
                lone += 1
                layout.totals[slot] += weight
            else:
                second = (slot - first_pair) & 1  # 1 for the second member of a pair
                pair_slot = slot - second
                if places[pair_slot] < pairs:  # this row has no entries for the pair yet
                    places[pair_slot] = pairs + paired
                    paired += 2
                for k in range(2):  # the pair's sum, and then its difference
                    at = places[pair_slot] + k
                    share = -weight if second and k else weight
                    layout.columns[at] = pair_slot + k
                    layout.steps[at] += 2 * share
                    layout.totals[pair_slot + k] += share


def _lanes_for(
    graph: Graph, strengths: np.ndarray, spreads: np.ndarray
) -> tuple[type, float, np.ndarray] | None:
    """The type of lane, one scale for all weights, and the share of the lane's range that each node needs.

    Sums saturate, so a hub needs room only for the gains at which it might flip: a few times their spread.
    """
    unit = common_unit(graph.weights)
    for lane, headroom in _HEADROOM:
        needs = 2 * np.minimum(strengths, headroom * spreads) / np.iinfo(lane).max
        second_widest, widest = np.partition(needs, -2)[-2:]
        if unit and second_widest <= unit:
            return lane, 1 / unit, needs / unit
    # No lane holds the weights exactly, so they are rounded. A node far wider than all others will stay put.
    scale = _FILLED / (widest if widest < 2 * second_widest else second_widest)
    rough = np.count_nonzero((spreads > 0) & (spreads * scale < _COARSEST))
    if rough > _ROUGH_ROWS + _ROUGH_SHARE * len(spreads):
        return None
    return np.int16, scale, needs * scale


def _chosen_partners(rows: Adjacency, degrees: np.ndarray, able: np.ndarray) -> np.ndarray | None:
    """Each node's partner or `_LEADER`, or None if too few of the `able` nodes can follow."""
    nodes = len(able)
    scratch = np.empty((4, nodes + int(degrees[able].sum())), np.int32)

    def choose(together: int) -> tuple[int, np.ndarray]:
        partners = np.empty(nodes, np.int64)
        tops = np.full(_MOST_DEGREE + 1, -1, np.int32)
        count = _choose(rows, able, together, partners, scratch, tops)
        return count, partners

    count_alone, alone = choose(together=1)
    count_with_pairs, with_pairs = choose(together=2)
    if max(count_alone, count_with_pairs) < _FEWEST * nodes:
        return None
    return with_pairs if count_with_pairs > _PAIRS_ADD * count_alone else alone


def following(graph: Graph) -> Following | None:
    """Lay a graph out with followers. Returns None if too few can follow, or no scale serves all weights."""
    if not 0 < graph.num_edges <= _MOST_DEGREE * graph.num_nodes:
        return None
    rows = rows_of(graph)
    nodes = graph.num_nodes
    _, strengths, squares = row_sums(graph)
    spreads = np.sqrt(squares)
    if not strengths.any():
        return None
    found = _lanes_for(graph, strengths, spreads)
    if not found:
        return None
    lane, scale, needs = found
    degrees = np.diff(rows.starts)
    widest = int(np.argmax(needs))
    able = (degrees <= _MOST_DEGREE) & (2 * strengths * scale + degrees <= np.iinfo(lane).max)
    able[widest] = False
    partners = _chosen_partners(rows, degrees, able)
    if partners is None:
        return None
    everyone = np.arange(nodes)

    sizes = np.zeros((nodes, 3), np.int64)
    _shape_rows(rows, partners, sizes, np.zeros(nodes, np.int64))
    # A key has 21 bits for each of a row's three sizes. Sorting by it keeps branches predictable.
    keys = np.minimum(sizes, 2**20) @ [1, 1 << 21, 1 << 42]
    keys[widest] = np.iinfo(np.int64).max
    leaders = np.flatnonzero(partners == _LEADER)
    firsts = np.flatnonzero(partners > everyone)
    leaders = leaders[np.argsort(keys[leaders], kind="stable")]
    pairs = np.column_stack([firsts, partners[firsts]]).ravel()
    order = np.concatenate([leaders, np.flatnonzero(partners == everyone), pairs]).astype(np.uint32)
    # A pair takes two entries in a list.
    starts = np.concatenate([[0], np.cumsum(sizes[leaders] * [1, 1, 2])]).astype(np.uint32)
    totals: np.ndarray = np.zeros(nodes, lane)
    totals[: len(leaders)] = 1
    layout = Followers(
        nodes=order,
        starts=starts,
        columns=np.zeros(starts[-1], np.uint32),
        steps=np.zeros(starts[-1], lane),
        totals=totals,
        bonds=np.zeros_like(totals),
    )
    slots = np.empty(nodes, np.int64)
    slots[order] = everyone
    first_pair = nodes - len(pairs)
    _fill(rows, scale, first_pair, slots, np.full(nodes, -1), layout)
    moving = len(leaders) - 1 if needs[widest] > 1 else len(leaders)
    return Following(layout, first_pair, moving, 2 * scale)
