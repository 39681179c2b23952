"""A graph's couplings, laid out for the compiled walk."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.walk.couplings import ANCHOR_HEIGHT, Couplings
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.jit import kernel

CHAINS = 16  # float32 lanes in the widest vector registers
LISTS, MATRIX, ONE_CHAIN = range(3)
"""The layouts: 16 chains on lists of neighbours or on a matrix, or one chain on lists."""
# In the layout `LISTS`, each list of neighbours is padded to a multiple of this many entries, so that the
# kernel can add up that many pulls in each turn of its loop.
GROUP = 4
PANEL = 8  # in `MATRIX`, the weights of this many nodes are interleaved; their sums fill the registers
FIXED = 5  # the numbers of `Scales` that each node has in the kernel
SHARE, RELIEF, SHOWN, STRENGTH, SPARSITY = range(FIXED)
"""The places of those numbers among a node's entries in `Arrays.fixed`."""

_ROW_WORK = 30  # the network takes as long for a row as this many visits to an edge in `LISTS`, as measured
_ENTRY_WORK = {LISTS: 1.0, MATRIX: 0.3, ONE_CHAIN: 0.4}  # visits that one entry costs, by layout


class Arrays(NamedTuple):
    layout: int
    starts: np.ndarray  # where each node's list of neighbours begins in `columns` and `pulls`
    columns: np.ndarray  # for each entry of a list, the offset of the neighbour's heights
    pulls: np.ndarray  # for each entry, the neighbour's pull at height 1; in `ONE_CHAIN`, the pull on it
    fixed: np.ndarray  # each row's share, relief, shown, strength and sparsity
    anchor_term: np.float32  # the anchor's part of the imbalance


def _layout(nodes: int, edges: int, chains: int) -> int:
    return ONE_CHAIN if chains == 1 else MATRIX if 2 * edges > _ENTRY_WORK[MATRIX] * nodes**2 else LISTS


def step_work(nodes: int, edges: int, chains: int) -> float:
    """The time of one step, in visits to an edge."""
    layout = _layout(nodes, edges, chains)
    entries = nodes**2 if layout == MATRIX else 2 * edges
    return _ENTRY_WORK[layout] * entries + _ROW_WORK * (nodes * chains / CHAINS + 1)


@kernel
def _fill(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    unit: float,
    offsets: np.ndarray,
    cursors: np.ndarray,
    layout: int,
    columns: np.ndarray,
    pulls: np.ndarray,
) -> None:
    """Enter the pull of each edge on both of its nodes, but not on the anchor."""
    for edge in range(len(weights)):
        for pulled, pulling in ((tails[edge], heads[edge]), (heads[edge], tails[edge])):
            if pulled < len(factors):
                node, other = (pulling, pulled) if layout == ONE_CHAIN else (pulled, pulling)
                at = cursors[node]
                if layout == MATRIX:
                    at += PANEL * other
                else:
                    columns[at] = offsets[other]
                    cursors[node] = at + 1
                pulls[at] = weights[edge] / unit * factors[pulled]


class KernelGraph:
    """In lists, nodes are in order of degree, so that the processor can predict each loop's length.

    The anchor's height has the row after those of the nodes.
    """

    def __init__(self, couplings: Couplings, chains: int = CHAINS) -> None:
        """`chains` is 16 or 1."""
        nodes = couplings.nodes
        scales = couplings.scales
        edges = (couplings.tails, couplings.heads)
        layout = _layout(nodes, len(couplings.weights), chains)
        per_row = CHAINS // chains
        self.work = step_work(nodes, len(couplings.weights), chains)
        self.chains = chains
        self.rows = -(-nodes // per_row)
        self.shares = scales.share[:-1].astype(np.float32)
        self.places = np.arange(nodes)
        """Where each node's heights are, in the state as (places, chains)."""
        if layout == MATRIX:
            starts = np.array([-(-nodes // PANEL) * PANEL * (nodes + 1)])
            cursors = self.places // PANEL * PANEL * (nodes + 1) + self.places % PANEL
        else:
            degrees = np.add(*(np.bincount(ends, minlength=nodes + 1) for ends in edges))
            lengths = degrees[:nodes] if layout == ONE_CHAIN else -(-degrees[:nodes] // GROUP) * GROUP
            self.places[np.argsort(-lengths, kind="stable")] = np.arange(nodes)
            every = np.append(self.places, self.rows * per_row)  # the nodes' places, and the anchor's
            sizes = np.zeros(every[-1] + 1, np.int64)
            sizes[every] = np.append(lengths, degrees[nodes] if layout == ONE_CHAIN else 0)
            starts = np.append(0, np.cumsum(sizes))
            cursors = starts[every]
        pulls = aligned_zeros((starts[-1],), np.float32)
        columns = aligned_zeros((0 if layout == MATRIX else starts[-1],), np.uint32)
        offsets = np.append(self.places * chains, self.rows * CHAINS).astype(np.uint32)
        weights = couplings.weights, -scales.inverse_norm, couplings.unit
        _fill(*edges, *weights, offsets, cursors, layout, columns, pulls)

        fixed = aligned_zeros((self.rows, FIXED, per_row), np.float32)
        for field, values in enumerate((self.shares, *scales[2:])):
            fixed[self.places // per_row, field, self.places % per_row] = values
        anchor_term = np.float32(ANCHOR_HEIGHT * scales.share[-1])
        self.arrays = Arrays(layout, starts.astype(np.uint64), columns, pulls, fixed.ravel(), anchor_term)
