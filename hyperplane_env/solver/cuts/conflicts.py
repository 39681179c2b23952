"""Seeing a penalty model as the constrained one that it is.

A bit says whether a node leaves the side that its edge to the hub wants. Two bits *conflict* if their
coupling outweighs all that one of them can gain. Clearing that one then loses nothing, and leaves fewer bits
set, so some optimum has no conflict at all. Cliques of conflicts become constraints.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Binary, Products
from hyperplane_env.kernels.edges import cut_of, flip_gains
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.engine.protocols import Method
from hyperplane_env.solver.engine.recoded import Recoded

_MOST_NODES = 8000  # the largest graph searched for conflicts, which takes a square matrix of flags
_MOST_WEIGHT = 2.0**56  # the limit on total weight that keeps energies within 64 bits
# More conflicting pairs take seconds to cover with cliques, and are too many for the models' methods.
_MOST_CONFLICTS = 2_000_000
_LEAST_HUB = 0.2  # the hub's least share of all nodes' strengths; in a pure penalty model it has a third
# The least share of the couplings' weight that must be penalties, for constraints to be recovered.
_LEAST_PENALTIES = 0.5
# The flags of a pair of nodes that conflict. Any other pair has the flag 0.
_UNCOVERED = 1  # the pair is in no clique yet
_COVERED = 2  # the pair is in some clique


@kernel
def _cover(flags: np.ndarray, starts: np.ndarray, members: np.ndarray, scratch: np.ndarray) -> int:
    """Grow cliques greedily until each conflicting pair is in one. Returns how many there are.

    The lists `around` and `common` are filled without a branch: each node is written, and counted if it fits.
    """
    count = 0
    around = scratch[0]
    common = scratch[1]
    for i in range(len(flags)):
        degree = 0
        for k in range(len(flags)):
            around[degree] = k
            degree += flags[i, k] != 0
        for j in range(i):
            if flags[i, j] != _UNCOVERED:
                continue
            first = starts[count]
            last = starts[count] + 2
            left = 0
            members[first] = i
            members[first + 1] = j
            for k in around[:degree]:
                common[left] = k
                # Node k must conflict with both, and at least one of those pairs must be uncovered.
                left += flags[i, k] * flags[j, k] in (_UNCOVERED * _UNCOVERED, _UNCOVERED * _COVERED)
            for k in common[:left]:
                at = first + 2
                while at < last and flags[members[at], k]:
                    at += 1
                if at == last:
                    members[last] = k
                    last += 1
            for a in members[first:last]:
                for b in members[first:last]:
                    flags[a, b] = _COVERED if a != b else 0
            count += 1
            starts[count] = last
    return count


def _cliques(size: int, tails: np.ndarray, heads: np.ndarray) -> sparse.csr_array:
    """A matrix with a row for each clique, and a 1 for each of its members. The cliques cover these pairs."""
    flags = np.zeros((size, size), np.int8)
    starts = np.zeros(len(tails) + 1, np.int64)
    flags[tails, heads] = flags[heads, tails] = _UNCOVERED
    members = np.empty(2 * len(tails), np.int64)
    count = _cover(flags, starts, members, np.empty((2, size), np.int64))
    members = members[: starts[count]]
    return sparse.csr_array((np.ones(len(members)), members, starts[: count + 1]), (count, size))


@dataclass(frozen=True, eq=False)
class Conflicts:
    binary: Binary
    """The constrained model. The energy of a feasible point is minus its cut."""
    base: np.ndarray
    """The sides for which every bit is 0."""
    hub: int

    def bits(self, sides: np.ndarray) -> np.ndarray:
        return np.delete(sides ^ self.base ^ sides[self.hub], self.hub)

    def sides(self, bits: np.ndarray) -> np.ndarray:
        return np.insert(bits, self.hub, 0) ^ self.base

    def methods(self) -> list[Method]:
        """The models' search methods, on cuts.

        If the constraints form a square grid, the search guesses that each holds exactly one 1.
        """
        from hyperplane_env.solver.models.instance import Bits
        from hyperplane_env.solver.models.search.exchange import assignment_of

        filled = replace(self.binary, lower=self.binary.upper)
        instance = Bits(self.binary if assignment_of(filled) is None else filled)
        methods = instance.specialists() or instance.methods()[:1]
        return [Recoded(method, self.bits, self.sides) for method in methods]


@kernel
def _find_clashes(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    base: np.ndarray,
    hub: int,
    alone: np.ndarray,
    most: np.ndarray,
    clash: np.ndarray,
) -> tuple[int, int]:
    """Flag the edges that are conflicts. Returns their weight, and that of all edges but the hub's.

    `alone` gets what each node gains by leaving the cut `base` alone, and `most` what it can ever gain.
    """
    penalties = 0
    couplings = 0
    for e in range(len(weights)):
        gain = weights[e] if base[tails[e]] == base[heads[e]] else -weights[e]
        for node in (tails[e], heads[e]):
            alone[node] += gain
            most[node] += gain if tails[e] == hub or heads[e] == hub else abs(gain)
    for e in range(len(weights)):
        if tails[e] != hub and heads[e] != hub:
            gain = weights[e] if base[tails[e]] == base[heads[e]] else -weights[e]
            clash[e] = gain > 0 and 2 * gain >= min(most[tails[e]], most[heads[e]])
            penalties += gain if clash[e] else 0
            couplings += abs(gain)
    return penalties, couplings


def conflicts_of(graph: Graph) -> Conflicts | None:
    """Recover a penalty model's conflicts, or return None unless they are most of the couplings."""
    if graph.num_nodes > _MOST_NODES:
        return None
    hub = graph.hub
    total = graph.strengths.sum()
    if not _LEAST_HUB * total <= graph.strengths[hub] < _MOST_WEIGHT / graph.num_nodes:
        return None
    base = np.zeros(graph.num_nodes, np.uint8)
    spokes = (graph.tails == hub) | (graph.heads == hub)
    base[graph.tails[spokes] + graph.heads[spokes] - hub] = graph.weights[spokes] > 0
    alone = np.zeros(graph.num_nodes, np.int64)
    most = np.zeros(graph.num_nodes, np.int64)
    clash = np.zeros(graph.num_edges, bool)
    penalties, couplings = _find_clashes(
        graph.tails, graph.heads, graph.weights, base, hub, alone, most, clash
    )
    if np.count_nonzero(clash) > _MOST_CONFLICTS or penalties <= _LEAST_PENALTIES * couplings:
        return None
    gains = flip_gains(graph, base)
    size = graph.num_nodes - 1
    rest = ~spokes & ~clash
    tails = _bits_of(graph.tails, hub)
    heads = _bits_of(graph.heads, hub)
    pairs = sparse.csr_array((2 * gains[rest], (tails[rest], heads[rest])), (size, size))
    cliques = _cliques(size, tails[clash], heads[clash])
    lower = np.full(cliques.shape[0], -math.inf)
    upper = np.ones(cliques.shape[0])
    constant = -cut_of(graph, base)
    linear = -np.delete(alone, hub)
    binary = Binary(constant, linear, pairs + pairs.T, Products.none(), cliques, lower, upper)
    return Conflicts(binary, base, hub)


def _bits_of(nodes: np.ndarray, hub: int) -> np.ndarray:
    """The numbers of these nodes' bits. The hub has none, so the nodes after it move up by one."""
    numbers = nodes.astype(np.int64)
    return np.where(numbers > hub, numbers - 1, numbers)
