"""A graph's rows, each in the narrowest lanes that serve it."""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

_SAMPLED = 16  # weights of a row, about, that tell its typical one
_ROUGHNESS = 0.008  # the error that rounding may give a gain, as a share of the row's typical weight
_GLANCE = 1000  # weights whose common divisor is most often that of all
_INT8_MAX = 127
_INT16_MAX = 32767
_WIDE_SUM = 2.0**30  # a wide row's weights are scaled to sum to at most this, half the range of an int32
_MOST_ROUNDED_DEGREE = 16384  # beyond this, the room for rounding would take half the range of an int16
_ROUNDING_VARIANCES = 12  # a rounding error has the variance 1 / 12
_NARROW = 0  # the tier of int8 lanes
_MIDDLE = 1  # the tier of int16 lanes
_WIDE = 2  # the tier of int32 or float64 lanes


class Tier(NamedTuple):
    """Rows in one type of lane.

    A flip from side 0 gains the total, plus the steps of neighbours on side 1.
    """

    nodes: np.ndarray  # (rows,) uint32
    starts: np.ndarray  # (rows + 1,) uint32; rows are padded to even lengths
    columns: np.ndarray  # (entries,) uint32
    steps: np.ndarray  # (entries,) each weight times `step`; it may wrap, since the gain itself fits
    totals: np.ndarray  # (rows,)
    ends: np.ndarray  # (groups,) where each group of rows ends
    scales: np.ndarray  # (groups,) what a weight of 1 is in that group's lanes


@kernel
def _classify(
    rows: Adjacency, unit: float, integer: bool, exact: bool, tiers: np.ndarray, shifts: np.ndarray
) -> None:
    """Choose each row's tier (int8, int16 or wide), and the power of two that its weights are divided by."""
    starts, _, weights = rows
    for i in range(len(tiers)):
        first = signed(starts[i])
        last = signed(starts[i + 1])
        strength = 0.0
        for e in range(first, last):
            strength += abs(weights[e]) / unit
        tiers[i] = _WIDE
        shifts[i] = 0
        if integer and strength < _INT16_MAX + 0.5:
            tiers[i] = _MIDDLE if strength > _INT8_MAX + 0.5 else _NARROW
        elif not exact and strength:
            degree = last - first
            logs = 0.0
            count = 0
            for e in range(first, last, 1 + degree // _SAMPLED):
                logs += math.log2(abs(weights[e]) / unit)
                count += 1
            # Even shifts only, which halves the number of groups. Rounding may add a half to each weight.
            shift = 2 * math.ceil(math.log2(strength / max(_INT16_MAX - degree, 1)) / 2)
            rounding_error = 2.0**shift * math.sqrt(degree / _ROUNDING_VARIANCES)
            typical_weight = 2.0 ** (logs / count)
            if degree < _MOST_ROUNDED_DEGREE and rounding_error <= _ROUGHNESS * typical_weight:
                tiers[i] = _MIDDLE
                shifts[i] = shift
            elif not integer or strength >= _WIDE_SUM:
                shifts[i] = 4 * math.ceil(math.log2(strength / _WIDE_SUM) / 4)


@kernel
def _fill(rows: Adjacency, scales: np.ndarray, rounded: bool, step: int, tier: Tier) -> None:
    starts, columns, weights = rows
    for row in range(len(tier.nodes)):
        node = tier.nodes[row]
        at = signed(tier.starts[row])
        total = 0.0
        for e in range(starts[node], starts[node + 1]):
            weight = weights[e] * scales[row]
            total += np.rint(weight) if rounded else weight
            tier.columns[at] = columns[e]
            if rounded:
                tier.steps[at] = signed(step * np.rint(weight))
            else:
                tier.steps[at] = step * weight
            at += 1
        tier.totals[row] = total


def common_unit(weights: np.ndarray) -> float | None:
    """What the weights are all integer multiples of, if anything."""
    if not weights.any():
        return 1.0
    if weights.dtype.kind == "i":
        divisor = np.gcd.reduce(weights[:_GLANCE])
        if divisor > 1 and (weights % divisor).any():
            divisor = np.gcd.reduce(weights)
        return float(divisor)
    for unit in (1.0, np.abs(weights[weights != 0]).min()):
        if np.abs(weights).max() < 2.0**53 * unit:
            integer = np.rint(weights / unit)
            if np.allclose(integer * unit, weights, rtol=1e-15, atol=0):
                return float(unit * np.gcd.reduce(integer.astype(np.int64)))
    return None


def tiers_of(
    graph: Graph, exact: bool, step: int = -2, moving: np.ndarray | bool = True
) -> tuple[Tier, Tier, Tier]:
    """The rows in int8, in int16, and in int32 or float64. Only `moving` nodes with edges get one.

    Unless `exact`, a row that would need wide lanes is rounded to 16 bits if that leaves it nearly the
    same, and else to 32. So one hub, or fractional weights, do not widen the other rows.
    """
    if not graph.weights.all():
        kept = graph.weights != 0
        graph = Graph(graph.labels, graph.tails[kept], graph.heads[kept], graph.weights[kept])
    rows = rows_of(graph)
    unit = common_unit(graph.weights)
    tiers = np.empty(graph.num_nodes, np.int64)
    shifts = np.empty(graph.num_nodes, np.int64)
    integer = unit is not None
    floats = exact and (unit is None or graph.strengths.max() >= 2.0**31 * unit)
    unit = unit or float(np.abs(graph.weights).max())
    _classify(rows, unit, integer, exact, tiers, shifts)

    # Rows are sorted by tier, shift and length. Equal lengths in a run keep the loop's branch predictable.
    pairs = (np.diff(rows.starts).astype(np.int64) + 1) // 2
    order = np.argsort((((tiers << 12) + shifts) << 32) | pairs, kind="stable")
    order = order[((pairs > 0) & moving)[order]]

    def tier(number: int, lane: type) -> Tier:
        nodes = order[tiers[order] == number]
        starts = np.concatenate([[0], np.cumsum(2 * pairs[nodes])]).astype(np.uint32)
        scales = np.ldexp(1.0, -shifts[nodes]) / max(unit, 1e-290)
        ends = np.flatnonzero(np.diff(scales, append=0.0)) + 1
        built = Tier(
            nodes=nodes.astype(np.uint32),
            starts=starts,
            columns=np.zeros(starts[-1], np.uint32),
            steps=np.zeros(starts[-1], lane),
            totals=np.zeros(len(nodes), lane),
            ends=ends,
            scales=scales[ends - 1],
        )
        if len(nodes):
            _fill(rows, scales, integer or not exact, step, built)
        return built

    return tier(_NARROW, np.int8), tier(_MIDDLE, np.int16), tier(_WIDE, np.float64 if floats else np.int32)
