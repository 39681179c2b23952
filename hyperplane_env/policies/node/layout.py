"""A graph's couplings, laid out for the compiled walk."""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.common.heights import ANCHOR_HEIGHT
from hyperplane_env.envs.walk.couplings import Couplings, Scales
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.jit import kernel

CHAINS = 16  # float32 lanes in the widest vector registers
LISTS, MATRIX = range(2)
"""The layouts: lists of neighbours, or a matrix."""
# In the layout `LISTS`, each list of neighbours is padded to a multiple of this many entries, so that the
# kernel can add up that many pulls in each turn of its loop.
GROUP = 4
PANEL = 8  # in `MATRIX`, the weights of this many nodes are interleaved; their sums fill the registers
FIXED = 5  # the numbers of `Scales` that each node has in the kernel
SHARE, RELIEF, SHOWN, STRENGTH, SPARSITY = range(FIXED)
"""The places of those numbers among a node's entries in `Arrays.fixed`."""

_ROW_WORK = 30  # the network takes as long for a row as this many visits to an edge in `LISTS`, as measured
_ENTRY_WORK = {LISTS: 1.0, MATRIX: 0.3}  # visits that one entry costs, by layout


class Arrays(NamedTuple):
    layout: int
    starts: np.ndarray  # where each node's list of neighbours begins in `columns` and `pulls`
    columns: np.ndarray  # for each entry of a list, the offset of the neighbour's heights
    pulls: np.ndarray  # for each entry, the neighbour's pull at height 1
    fixed: np.ndarray  # each row's share, relief, shown, strength and sparsity
    anchor_term: np.float32  # the anchor's part of the imbalance


def _layout(nodes: int, edges: int) -> int:
    matrix_is_quicker = 2 * edges > _ENTRY_WORK[MATRIX] * nodes**2
    return MATRIX if matrix_is_quicker else LISTS


def step_work(nodes: int, edges: int) -> float:
    """The time of one step, in visits to an edge."""
    layout = _layout(nodes, edges)
    entries = nodes**2 if layout == MATRIX else 2 * edges
    return _ENTRY_WORK[layout] * entries + _ROW_WORK * (nodes + 1)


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
                at = cursors[pulled]
                if layout == MATRIX:
                    at += PANEL * pulling
                else:
                    columns[at] = offsets[pulling]
                    cursors[pulled] = at + 1
                pulls[at] = weights[edge] / unit * factors[pulled]


class KernelGraph:
    """A graph as the kernel takes it. The anchor's height has the row after those of the nodes."""

    def __init__(self, couplings: Couplings) -> None:
        nodes = couplings.nodes
        edges = len(couplings.weights)
        scales = couplings.scales
        layout = _layout(nodes, edges)
        self.work = step_work(nodes, edges)
        self.rows = nodes
        self.shares = scales.share[:-1].astype(np.float32)
        self.places = np.arange(nodes)
        """Where each node's heights are, in the state as (places, chains)."""

        if layout == MATRIX:
            starts, cursors = self._lay_out_matrix(nodes)
        else:
            starts, cursors = self._lay_out_lists(couplings)
        entries = starts[-1]
        pulls = aligned_zeros((entries,), np.float32)
        columns = aligned_zeros((0 if layout == MATRIX else entries,), np.uint32)
        offsets = np.append(self.places * CHAINS, self.rows * CHAINS).astype(np.uint32)
        _fill(
            couplings.tails,
            couplings.heads,
            couplings.weights,
            -scales.inverse_norm,
            couplings.unit,
            offsets,
            cursors,
            layout,
            columns,
            pulls,
        )
        anchor_term = np.float32(ANCHOR_HEIGHT * scales.share[-1])
        self.arrays = Arrays(
            layout, starts.astype(np.uint64), columns, pulls, self._fixed(scales), anchor_term
        )

    def _lay_out_matrix(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of entries, as the only one of `Arrays.starts`, and each node's first entry."""
        panel_entries = PANEL * (nodes + 1)
        panel, within_panel = np.divmod(self.places, PANEL)
        starts = np.array([math.ceil(nodes / PANEL) * panel_entries])
        return starts, panel * panel_entries + within_panel

    def _lay_out_lists(self, couplings: Couplings) -> tuple[np.ndarray, np.ndarray]:
        """Set `places`. Return `Arrays.starts`, and the first entry of each node and of the anchor."""
        nodes = couplings.nodes
        lengths = np.bincount(couplings.tails, minlength=nodes + 1)
        lengths += np.bincount(couplings.heads, minlength=nodes + 1)
        lengths = (lengths + GROUP - 1) // GROUP * GROUP
        lengths[nodes] = 0  # nothing pulls the anchor
        # With the nodes in order of degree, the processor can predict each loop's length.
        self.places[np.argsort(-lengths[:nodes], kind="stable")] = np.arange(nodes)
        all_places = np.append(self.places, nodes)
        lengths_by_place = np.zeros(nodes + 1, np.int64)
        lengths_by_place[all_places] = lengths
        starts = np.append(0, np.cumsum(lengths_by_place))
        return starts, starts[all_places]

    def _fixed(self, scales: Scales) -> np.ndarray:
        """The entries of `Arrays.fixed`."""
        fixed = aligned_zeros((self.rows, FIXED), np.float32)
        fixed[self.places, SHARE] = self.shares
        fixed[self.places, RELIEF] = scales.relief
        fixed[self.places, SHOWN] = scales.shown
        fixed[self.places, STRENGTH] = scales.strength
        fixed[self.places, SPARSITY] = scales.sparsity
        return fixed.ravel()
