"""How heights move and what each node observes, for many graphs at once, in NumPy or device-neutral torch.

This is the definition. policies/node/kernel.py computes the same with a policy built in.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.envs.common.backends import backend_for
from hyperplane_env.envs.common.heights import ANCHOR_HEIGHT
from hyperplane_env.envs.walk.couplings import LIMIT, Couplings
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
MEAN_RATE = 0.1  # the running mean of a height remembers about ten steps, which smooths out oscillation
SQUARE_RATE = 0.03  # that of its square remembers longer, to tell nodes that have settled
_MOST_STEPS = 2**24  # a walk counts its steps in a float32, which stops there


def check_steps(name: str, steps: int) -> None:
    """Check the length of a walk, which the user gave under this name."""
    require_count(name, steps)
    if steps > _MOST_STEPS:
        raise InputError(f"{name} is {steps:,}, which is past the limit of {_MOST_STEPS:,} steps in a walk")


def _pull_matrix(graphs: Sequence[Couplings], places: Sequence[slice], slots: int) -> sparse.csr_array:
    """The matrix whose product with the heights is the pull of each slot's neighbours."""
    pulls = []
    rows = []
    columns = []
    for graph, place in zip(graphs, places, strict=True):
        pulled, pulling = graph.arcs.ends
        pulls.append(-graph.arcs.weights / graph.unit * graph.scales.inverse_norm[pulled])
        rows.append(pulled + place.start)
        columns.append(pulling + place.start)
    positions = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(pulls), positions), shape=(slots, slots))


def _anchor_pulls(graph: Couplings) -> np.ndarray:
    """The anchor's pull on each node, which never changes."""
    to_anchor = graph.heads == graph.nodes
    pulled = graph.tails[to_anchor]
    weights = graph.weights[to_anchor] / graph.unit
    pulls = np.zeros(graph.nodes)
    pulls[pulled] = -ANCHOR_HEIGHT * weights * graph.scales.inverse_norm[pulled]
    return pulls


class Walk:
    """One episode on each of several graphs. Graph k has the *slots* from `firsts[k]` on, one for each node.

    A slot that belongs to no graph observes zeros and ignores its action.
    """

    _STATE = ("heights", "last_move", "last_pull", "mean", "square", "ages")
    """All that a slot carries from step to step. Each is an attribute, with an underscore in front."""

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
        self.places = [slice(first, first + graph.nodes) for graph, first in zip(graphs, firsts, strict=True)]
        """Each graph's slots."""
        backend = backend_for(device)
        self._backend = backend
        slots = len(heights)

        def in_slots(of_graphs: Iterable[Any], dtype: type = float) -> np.ndarray:
            """Put each graph's number, or its array of one for each node, in its slots. Others get zero."""
            values: np.ndarray = np.zeros(slots, dtype)
            for place, of_graph in zip(self.places, of_graphs, strict=True):
                values[place] = of_graph
            return values

        self.pulls = _pull_matrix(graphs, self.places, slots)
        """Times the heights, this gives the pull of each slot's neighbours."""
        self._pulls = backend.matrix(self.pulls)
        self._anchor_pulls = backend.array(in_slots(map(_anchor_pulls, graphs)))

        scales = [graph.scales for graph in graphs]
        used = in_slots(1 for _ in graphs)
        self._used = backend.array(used)
        self._relief = backend.array(in_slots(one.relief for one in scales))
        self._shown = backend.array(in_slots(one.shown for one in scales))
        self._strength = backend.array(in_slots(one.strength for one in scales))
        self._sparsity = backend.array(in_slots(one.sparsity for one in scales))

        # `_shares` sums each graph's imbalance from its slots, and `_members` hands it back to them.
        owners = in_slots(range(len(graphs)), np.int64)
        members = sparse.csr_array((used, (np.arange(slots), owners)), shape=(slots, len(graphs)))
        shares = in_slots(one.share[:-1] for one in scales)
        self._members = backend.matrix(members)
        self._shares = backend.matrix(sparse.csr_array(members.T * shares))
        self._anchor_terms = backend.array(np.array([ANCHOR_HEIGHT * one.share[-1] for one in scales]))

        self._heights = backend.array(heights * used)
        self._last_move = backend.array(np.zeros(slots))
        self._last_pull = backend.array(np.zeros(slots))
        self._mean = backend.array(np.zeros(slots))
        self._square = backend.array(np.zeros(slots))
        self._ages = backend.array(np.zeros(slots))
        self._update_pulls()

    def _update_pulls(self) -> None:
        """Compute all that follows from the present heights."""
        heights = self._heights
        imbalance = self._members @ (self._shares @ heights + self._anchor_terms)
        self._whole_pull = self._pulls @ heights + self._anchor_pulls
        self._pull = (self._whole_pull + self._relief * imbalance).clip(-LIMIT, LIMIT)
        self._common_pull = (self._shown * imbalance).clip(-LIMIT, LIMIT)
        self._signs = self._backend.library.copysign(self._used, heights)

    def step(self, actions: np.ndarray) -> None:
        """Move each height away from the hyperplane by its slot's action, which is clipped to [-1, 1]."""
        before = self._heights
        moves = self._backend.array(actions).clip(-1, 1)
        self._heights = self._signs * (abs(before) + moves).clip(-1, 1)
        self._last_move = self._heights - before
        self._last_pull = self._pull
        self._mean = self._mean + MEAN_RATE * (self._heights - self._mean)
        self._square = self._square + SQUARE_RATE * (self._heights**2 - self._square)
        self._ages = self._ages + 1
        self._update_pulls()

    def observations(self) -> np.ndarray:
        """(slots, features), in the order of `FEATURES`."""
        signed = (self._heights, self._pull, self._last_move, self._last_pull, self._mean, self._common_pull)
        time = self._used * (2 * self._ages / self.horizon - 1).clip(-1, 1)
        columns = [self._signs * feature for feature in signed]
        columns += [self._square, self._strength, self._sparsity, time]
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
        for name in self._STATE:
            own = getattr(self, f"_{name}")
            earlier = getattr(other, f"_{name}")
            for place in places:
                own[place] = earlier[place]
        self._update_pulls()

    def saved(self) -> dict[str, np.ndarray]:
        """A copy of the state, in NumPy arrays."""
        return {name: self._backend.fetched(getattr(self, f"_{name}")).copy() for name in self._STATE}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        """Go on from what `saved` gave for a walk on the same graphs."""
        for name in self._STATE:
            setattr(self, f"_{name}", self._backend.array(saved[name]))
        self._update_pulls()
