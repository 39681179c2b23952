"""How heights move and what each node observes, for many graphs at once, in NumPy or device-neutral torch.

This is the definition. `kernel.py` computes the same with a policy built in.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.envs.walk.couplings import ANCHOR_HEIGHT, LIMIT, Couplings
from hyperplane_env.support.errors import InputError, require_count

FEATURES = (
    "height",
    "pull",
    "last move",
    "last pull",
    "mean height",
    "common pull",
    "mean square",
    "strength",
    "sparsity",
    "time",
)
"""What a node observes. The first six are multiplied by its side, so that a mirror image looks the same."""
STARTS = ("sdp", "random")
MEAN_RATE = 0.1  # the running mean of a height remembers about ten steps, which smooths out oscillation
SQUARE_RATE = 0.03  # that of its square remembers longer, to tell nodes that have settled
_START_SPREAD = 0.5  # the standard deviation of first heights, which leaves most of them room to move
_MOST_STEPS = 2**24  # a walk counts its steps in a float32, which stops there


def check_steps(name: str, steps: int) -> None:
    """Check the length of a walk, which the user gave under this name."""
    require_count(name, steps)
    if steps > _MOST_STEPS:
        raise InputError(f"{name} is {steps:,}, which is past the limit of {_MOST_STEPS:,} steps in a walk")


def first_heights(
    rng: np.random.Generator, nodes: int, chains: int, vectors: np.ndarray | None
) -> np.ndarray:
    """(nodes, chains) heights: over random hyperplanes through the SDP's `vectors`, or else independent."""
    if vectors is None:
        heights = rng.standard_normal((nodes, chains), np.float32)
    else:
        heights = (vectors @ rng.standard_normal((vectors.shape[1], chains))).astype(np.float32)
        if len(heights) > nodes:  # mirror each chain so that its anchor is on its own side
            heights = heights[:nodes] * np.copysign(1, ANCHOR_HEIGHT * heights[nodes])
    heights *= _START_SPREAD
    return heights.clip(-1, 1, out=heights)


class _OnHost:
    """The few operations in which NumPy and torch differ."""

    library: Any = np

    def array(self, values: np.ndarray) -> Any:
        return np.array(values, np.float32)

    def matrix(self, values: sparse.csr_array) -> Any:
        return values.astype(np.float32)

    def fetched(self, values: Any) -> np.ndarray:
        return values


def _backend(device: str) -> Any:
    if device == "cpu":
        return _OnHost()
    from hyperplane_env.envs.common.torch_backend import OnDevice

    return OnDevice(device)


class Walk:
    """One episode on each of several graphs. Graph k has the *slots* from `firsts[k]` on, one for each node.

    A slot that belongs to no graph observes zeros and ignores its action.
    """

    _STATE = ("_heights", "_last_move", "_last_pull", "_mean", "_square", "_ages")

    def __init__(
        self,
        graphs: Sequence[Couplings],
        firsts: Sequence[int],
        heights: np.ndarray,
        horizon: int,
        device: str,
    ) -> None:
        """`heights` has one entry for each slot."""
        self.horizon = horizon
        self._backend = _backend(device)
        self.places = [slice(first, first + graph.nodes) for graph, first in zip(graphs, firsts, strict=True)]
        slots = len(heights)
        array = self._backend.array
        fixed = np.zeros((7, slots))
        anchor_terms = np.zeros(len(graphs))
        live, field, share, relief, shown, strength, sparsity = fixed
        owners = np.zeros(slots, np.int64)
        entries = []
        for index, (graph, place) in enumerate(zip(graphs, self.places, strict=True)):
            scales = graph.scales
            weights = graph.weights / graph.unit
            inner = graph.heads < graph.nodes
            live[place], owners[place], share[place] = 1, index, scales.share[:-1]
            relief[place], shown[place], strength[place], sparsity[place] = scales[2:]
            anchor_terms[index], held = ANCHOR_HEIGHT * scales.share[-1], graph.tails[~inner]
            field[place][held] = -ANCHOR_HEIGHT * weights[~inner] * scales.inverse_norm[held]
            (rows, columns), arc_weights = graph.arcs
            pulls = -arc_weights / graph.unit * scales.inverse_norm[rows]
            entries.append((pulls, rows + place.start, columns + place.start))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        self.pulls = sparse.csr_array((values, (rows, columns)), shape=(slots, slots))
        """Times the heights, this gives the pull of each slot's neighbours."""
        members = sparse.csr_array((live, (np.arange(slots), owners)), shape=(slots, len(graphs)))
        self._pulls, self._members, self._shares = (
            self._backend.matrix(sparse.csr_array(one)) for one in (self.pulls, members, members.T * share)
        )
        self._live, self._field, _, self._relief, self._shown, self._strength, self._sparsity = array(fixed)
        self._anchor_terms = array(anchor_terms)

        self._heights = array(heights * live)
        self._last_move, self._last_pull, self._mean, self._square, self._ages = array(np.zeros((5, slots)))
        self._feel()

    def _feel(self) -> None:
        heights = self._heights
        imbalance = self._members @ (self._shares @ heights + self._anchor_terms)
        self._whole_pull = self._pulls @ heights + self._field
        self._pull = (self._whole_pull + self._relief * imbalance).clip(-LIMIT, LIMIT)
        self._common_pull = (self._shown * imbalance).clip(-LIMIT, LIMIT)
        self._sides = self._backend.library.copysign(self._live, heights)

    def step(self, actions: np.ndarray) -> None:
        """Move each height away from the hyperplane by its slot's action, which is clipped to [-1, 1]."""
        before = self._heights
        self._heights = self._sides * (abs(before) + self._backend.array(actions).clip(-1, 1)).clip(-1, 1)
        self._last_move = self._heights - before
        self._last_pull = self._pull
        self._mean = self._mean + MEAN_RATE * (self._heights - self._mean)
        self._square = self._square + SQUARE_RATE * (self._heights**2 - self._square)
        self._ages = self._ages + 1
        self._feel()

    def observations(self) -> np.ndarray:
        """(slots, features), in the order of `FEATURES`."""
        signed = (self._heights, self._pull, self._last_move, self._last_pull, self._mean, self._common_pull)
        time = self._live * (2 * self._ages / self.horizon - 1).clip(-1, 1)
        columns = [*(self._sides * one for one in signed), self._square, self._strength, self._sparsity, time]
        return self._backend.fetched(self._backend.library.stack(columns, 1))

    @property
    def heights(self) -> np.ndarray:
        return self._backend.fetched(self._heights)

    @property
    def whole_pulls(self) -> np.ndarray:
        """The pull of each slot's neighbours and anchor, with nothing clipped or taken out."""
        return self._backend.fetched(self._whole_pull)

    def go_on_from(self, other: "Walk", places: Sequence[slice]) -> None:
        """Take over the episodes in these slots from a walk that has the same graphs there."""
        for name, place in itertools.product(self._STATE, places):
            getattr(self, name)[place] = getattr(other, name)[place]
        self._feel()
