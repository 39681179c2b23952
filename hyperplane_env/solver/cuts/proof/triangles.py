"""The low-rank SDP with triangle, pentagonal and heptagonal inequalities, for dense graphs.

Nodes are many and cheap, after Schwiddessen's MixCut: the multipliers are rough, a node branches as soon as
it clearly cannot be pruned, and its children start from its vectors and its active inequalities.
A branch merges two nodes, on the same side or on opposite sides.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.sdp.lowrank import unit_rows
from hyperplane_env.sdp.spectrum import EPS, cholesky_error
from hyperplane_env.solver.cuts.enumeration import best_cut, matrix_of
from hyperplane_env.solver.cuts.proof import hypermetric
from hyperplane_env.solver.cuts.proof.incumbent import BestCut
from hyperplane_env.solver.cuts.proof.lagrangian import (
    MOST_MEMBERS,
    TILE,
    InequalityPairs,
    Iterate,
    charge,
    iterate,
    terms_of,
)
from hyperplane_env.solver.engine.tree import Node
from hyperplane_env.support.steps import Work

MOST_NODES = 2100  # a round on more takes too long to beat the plain SDP
LEAF = 18  # a node with at most this many free clusters is enumerated
# The vectors' width over the square root of the nodes; under the optimum's rank, few proofs succeed.
_WIDTH = 5.5
_LARGE_WIDTH = 64  # the vectors' width on a large graph, where more would cost more than it gains
_PENALTY = 0.45  # the augmented Lagrangian's penalty, in typical weights
# Damping of a vector for each inequality that its node is in, per unit of penalty; with less, vectors
# oscillate.
_INERTIA = 0.08
# Divides the root's penalty after a round whose estimate would prune but whose proof fails, a sign of
# oscillation.
_DAMPING = 1.2
_MOST_DAMPING = 3  # the limit on the root's damping in all; in other nodes damping does not pay
# Noise that each round adds to the vectors. Without it, directions that they gave up are slow to return.
_NOISE = 0.002
_SETTLING = 14  # steps at the start of a round that only let the vectors settle
_AVERAGED = 30  # steps in the rest of a round, over which the multipliers are averaged
_STEP_ENTRIES = 3_000_000  # matrix entries visited between yields, which takes a few milliseconds
_LEAST_DEPTH = 0.02  # a smaller violation is within the iterate's own noise
_FRESH = 5  # triangles that a round may add for each node
_FRESH_SHARE = 0.25  # a round may always add triangles up to this share of the inequalities that it holds
# For pentagons and heptagons: how many a round may add for each node, and their least violation. A heptagon
# costs two pentagons, which does not pay on a large graph.
_POLYGONS = {5: (_FRESH, _LEAST_DEPTH), 7: (2, 3 * _LEAST_DEPTH)}
_FADED = 0.01  # a slack inequality is dropped once its multiplier is below this share of the penalty
# A node's pace is taken over 2 rounds, and it goes on while 3 more at that pace would prune it.
_NODE_PATIENCE = (2, 3)
_ROOT_PATIENCE = (6, 20)  # as `_NODE_PATIENCE`, for the root, whose bound serves the whole tree
# Beyond this many nodes the tree is huge, and the root's patience grows with the cube of the size.
_PATIENT_NODES = 130
_MOST_SPANS = 8  # a node ends after this many times the rounds that its pace is taken over
_PROVING_ROUNDS = 8  # the root proves a bound once in so many rounds, for whoever has to stop
_CHEAP_NODES = 260  # up to here, branching pays better than polishing the root; above it a graph is large
_STAGES = 7  # stages in the final tightening of a large root's bound
_SOFTENING = 1.6  # each stage divides the penalty by this, which settles the multipliers
_STAGE_PATIENCE = 100  # the patience, in rounds, that each stage adds
_FIRST_LOSS = 1e-4  # the share of the dual's scale that the first try at a proof gives away
_SPARE = 0.999  # the share of its room that a pruning proof may give away, so that it still prunes
_EVEN_SHARE = 0.1  # each diagonal entry shares in a loss by its own size, plus this share of the mean size
_LEAST_SHARE = 1e-12  # added to each diagonal entry's share of a loss, so that none is zero
_HYPERPLANES = 2  # random hyperplanes in each rounding of the vectors
# A pair's claim to be branched on is this less the size of its cosine, times the loads of its nodes. Both are
# kept above zero, so that some pair always has a claim.
_ABOVE_PARALLEL = 1.001
_LEAST_LOAD = 1e-9
_LEAST_LENGTH = 1e-3  # a shorter sum of two merged vectors has no useful direction


class _State(NamedTuple):
    places: np.ndarray  # for each node of the graph: twice its cluster, plus 1 if it is on the other side
    vectors: np.ndarray
    members: np.ndarray
    multipliers: np.ndarray


@kernel
def _contract(matrix: np.ndarray, places: np.ndarray, small: np.ndarray) -> int:
    """Fill in the matrix of gains between clusters, and return the cut that has them all on side 0."""
    base = 0
    for i in range(len(places)):
        for j in range(i):
            a = places[i] >> 1
            b = places[j] >> 1
            apart = (places[i] ^ places[j]) & 1
            # The products with flags avoid branches that could not be predicted.
            base += matrix[i, j] * apart
            small[a, b] += matrix[i, j] * (1 - 2 * apart) * (a != b)
            small[b, a] = small[a, b]
    return base


@kernel
def _climb(matrix: np.ndarray, sides: np.ndarray) -> int:
    """Flip single nodes while that gains, and return the cut."""
    flipped = True
    cut = 0
    while flipped:
        flipped = False
        cut = 0
        for i in range(len(sides)):
            total = 0
            crossing = 0
            for j in range(len(sides)):
                total += matrix[i, j]
                crossing += matrix[i, j] if sides[i] != sides[j] else 0
            cut += crossing
            if total > 2 * crossing:
                flipped = True
                sides[i] = sides[i] ^ 1
    return cut // 2


class TriangleSDP:
    def __init__(self, incumbent: BestCut) -> None:
        graph = incumbent.graph
        self.incumbent = incumbent
        self.matrix = matrix_of(graph)
        hub = graph.hub
        sizes = np.abs(graph.weights[(graph.tails != hub) & (graph.heads != hub)])
        typical = float((sizes if len(sizes) else np.abs(graph.weights)).mean())
        _, exponent = math.frexp(typical)
        self.unit = 2.0**exponent  # a power of two, so that dividing by it rounds nothing
        self.penalty = _PENALTY * typical / self.unit
        self.large = graph.num_nodes > _CHEAP_NODES
        self.width = _LARGE_WIDTH if self.large else TILE * math.ceil(_WIDTH * graph.num_nodes**0.5 / TILE)
        self.noise = np.random.default_rng(0).standard_normal((2 * graph.num_nodes, self.width), np.float32)

    def solve(self, node: Node) -> Work[list[Node]]:
        return _Solver(self, node).solve()


class _Solver:
    def __init__(self, sdp: TriangleSDP, node: Node) -> None:
        self._sdp = sdp
        self._node = node
        self._incumbent = sdp.incumbent
        self._rng = np.random.default_rng(int(node.bound) % 2**32)
        state: _State = node.state or self._root_state(len(sdp.matrix))
        self._places = state.places
        self._nodes = len(state.vectors)
        self._exact = np.zeros((self._nodes,) * 2, np.int64)
        self._base = _contract(sdp.matrix, state.places, self._exact)
        self._twice_mean = 2 * self._base + int(self._exact.sum()) // 2  # twice the cut at an energy of zero
        size = math.ceil(self._nodes / TILE) * TILE
        self._weights = np.zeros((size, size), np.float32)
        self._vectors, self._speeds = aligned_zeros((2, size, sdp.width), np.float32)
        self._weights[: self._nodes, : self._nodes] = self._exact / sdp.unit
        self._vectors[: self._nodes] = state.vectors
        self._squares = aligned_zeros((2, size, size), np.float32)
        self._columns = aligned_zeros((sdp.width, size), np.float32)
        self._members = state.members
        self._multipliers = state.multipliers.copy()
        self._penalty = sdp.penalty
        self._averaged = _AVERAGED
        self._damping = 1.0

    def _root_state(self, nodes: int) -> _State:
        vectors = unit_rows(self._sdp.noise[:nodes])
        places = 2 * np.arange(nodes, dtype=np.int16)
        no_members = np.zeros((0, MOST_MEMBERS), np.int16)
        no_multipliers = np.zeros(0, np.float32)
        return _State(places, vectors.astype(np.float32), no_members, no_multipliers)

    def _energy_of(self, cut: float) -> float:
        return (self._twice_mean - 2 * cut) / self._sdp.unit

    def _offer(self, sides: np.ndarray) -> None:
        self._incumbent.offer(sides[self._places >> 1] ^ (self._places & 1).astype(np.uint8))

    def solve(self) -> Work[list[Node]]:
        if self._nodes <= LEAF:
            self._offer(best_cut(self._exact))
            return []
        root = self._node.state is None
        span, patience = _ROOT_PATIENCE if root else _NODE_PATIENCE
        if root and self._sdp.large:
            yield from self._rounds(span, patience * (self._nodes / _PATIENT_NODES) ** 3)
            yield from self._polish(span)
        else:
            yield from self._rounds(span, patience)
        if not self._pruned:
            self._tighten()
            self._round()
        return [] if self._pruned else self._branch()

    def _polish(self, span: int) -> Work[None]:
        """Tighten a large root's bound in stages, each with a softer penalty and more patience."""
        for stage in range(1, _STAGES + 1):
            self._tighten()
            if self._pruned:
                return
            self._penalty /= _SOFTENING
            self._averaged = _AVERAGED * (1 + stage)
            yield from self._rounds(span, _STAGE_PATIENCE * stage)

    @property
    def _pruned(self) -> bool:
        return self._node.bound <= self._incumbent.cutoff

    def _rounds(self, span: int, patience: float) -> Work[None]:
        """Go on unless `patience` more rounds, at the pace of the last `span`, would not prune the node."""
        estimates: list[float] = []
        while True:
            estimate = yield from self._iterate()
            estimates.append(estimate)
            goal = self._energy_of(self._incumbent.wanted)  # a higher least energy prunes the node
            dual = self._dual() if estimate > goal else None
            if dual and dual.energy > goal:
                self._lower(dual.proved(_SPARE * (dual.energy - goal) - 2 * dual.rounding))
            elif self._node.state is None and len(estimates) % _PROVING_ROUNDS == _PROVING_ROUNDS // 2:
                self._tighten()
                self._round()
            if self._node.state is None and estimate > goal and not self._pruned:
                self._damping = min(self._damping * _DAMPING, _MOST_DAMPING)
            pace = (estimate - estimates[-1 - span]) / span if len(estimates) > span else math.inf
            slow = pace * patience < goal - estimate
            if self._pruned or slow or len(estimates) > _MOST_SPANS * span:
                return
            self._separate()

    def _iterate(self) -> Work[float]:
        """Run one round of the augmented Lagrangian, and return an estimate of the least energy."""
        n = self._nodes
        members = self._members
        penalty = self._penalty / self._damping
        first_noise = self._rng.integers(n)
        self._vectors[:n] += _NOISE * self._sdp.noise[first_noise : first_noise + n]
        terms = terms_of(members, len(self._weights))
        self._terms = terms
        # The inertia uses the undamped penalty, so that damping makes it relatively stronger.
        inertia = _INERTIA * self._penalty * _sums_at_nodes(members, n)
        matrix, gram = self._squares
        pushes = np.zeros(len(members), np.float32)
        self._mean = np.zeros(len(members), np.float32)
        matrix[:] = self._weights
        now = Iterate(
            vectors=self._vectors,
            speeds=self._speeds,
            multipliers=self._multipliers,
            pushes=pushes,
            pushed=self._mean,
            matrix=matrix,
            inertia=inertia.astype(np.float32),
            gram=gram,
            columns=self._columns,
        )
        for steps in (_SETTLING, self._averaged):
            self._mean[:] = 0
            energy = 0.0
            stride = 1 + _STEP_ENTRIES // n**2
            for left in range(steps, 0, -stride):
                count = min(left, stride)
                energy += iterate(now, gram.reshape(-1), matrix.reshape(-1), terms, penalty, count)
                yield
        self._mean /= steps  # the mean multipliers prove far more than the last ones
        self._multipliers[(pushes == 0) & (self._multipliers < _FADED * penalty)] = 0
        # A triangle's multiplier counts once, a pentagon's twice and a heptagon's three times.
        constant = sum(float(self._mean[first:].sum()) for first in (0, terms.pentagons, terms.heptagons))
        return energy / steps - constant

    def _separate(self) -> None:
        """Drop the inequalities that hold no weight, and add the most violated."""
        n = self._nodes
        gram = self._vectors @ self._vectors.T
        kept = self._multipliers > 0
        members = self._members[kept]
        multipliers = self._multipliers[kept]
        polygon_draws = (_FRESH + 1) * n
        capacity = n * n // 2 + polygon_draws
        found = np.empty((capacity, MOST_MEMBERS), np.int16)
        depths = np.empty(capacity, np.float32)
        count = hypermetric.find_triangles(gram, n, _LEAST_DEPTH, found, depths)
        most_triangles = int(max(_FRESH * n, _FRESH_SHARE * len(members)))
        fresh = [_deepest(found, depths[:count], most_triangles)]
        sizes = hypermetric.sizes_of(members)
        polygon_sizes = [min(_POLYGONS)] if self._sdp.large else list(_POLYGONS)
        for size in polygon_sizes:
            most_a_node, depth = _POLYGONS[size]
            seeds = members[(sizes == size - 2) | (sizes == size)]
            if len(seeds):
                seed = np.uint64(self._rng.integers(2**63))
                room = found[:polygon_draws]
                count = hypermetric.find_polygons(gram, size, seeds, seed, depth, room, depths, self._columns)
                fresh.append(_deepest(found, depths[:count], most_a_node * n))
        members = np.concatenate([members, *fresh])
        multipliers = np.concatenate([multipliers, np.zeros(len(members) - len(multipliers), np.float32)])
        order = np.flatnonzero(hypermetric.distinct(members) | (multipliers > 0))
        order = order[np.argsort(hypermetric.sizes_of(members)[order], kind="stable")]
        self._members = members.take(order, axis=0)
        self._multipliers = multipliers[order]

    def _dual(self) -> "_Dual":
        weights = np.zeros(self._weights.shape)
        weights[: self._nodes, : self._nodes] = self._exact / self._sdp.unit
        return _Dual(weights, self._terms, self._mean, self._vectors[: self._nodes])

    def _tighten(self) -> None:
        """Prove a bound, giving away as little as a few tries can find."""
        dual = self._dual()
        most = dual.energy - self._energy_of(self._node.bound)
        loss = _FIRST_LOSS * dual.scale
        while loss < most:
            energy = dual.proved(loss)
            if energy is not None:
                self._lower(energy)
                return
            loss *= 2

    def _lower(self, energy: float | None) -> None:
        """Lower the node's bound by a proved least energy."""
        if energy is not None:
            bound = (self._twice_mean - math.ceil(energy * self._sdp.unit)) // 2
            self._node.bound = min(self._node.bound, self._incumbent.floor(bound))

    def _round(self) -> None:
        """Round the vectors with a few hyperplanes, improve each cut, and offer it if it is the best."""
        vectors = self._vectors[: self._nodes]
        normals = self._rng.standard_normal((_HYPERPLANES, vectors.shape[1]), np.float32)
        for heights in normals @ vectors.T:
            sides = (heights > 0).view(np.uint8)
            if self._base + _climb(self._exact, sides) > self._incumbent.best.score:
                self._offer(sides)

    def _branch(self) -> list[Node]:
        """Branch on a pair whose vectors are far from parallel, and whose inequalities carry much weight."""
        n = self._nodes
        kept = self._multipliers > 0
        members = self._members[kept]
        multipliers = self._multipliers[kept]
        vectors = self._vectors[:n]
        gram = vectors @ vectors.T
        carried = _sums_at_nodes(members, n, np.repeat(multipliers, MOST_MEMBERS))
        loads = carried**2 + _LEAST_LOAD
        claims = (_ABOVE_PARALLEL - np.abs(gram)) * np.outer(loads, loads)
        np.fill_diagonal(claims, -1)
        stays, goes = sorted(divmod(int(claims.argmax()), n))
        member_nodes = members >> 1
        holds_both = (member_nodes == stays).any(axis=1) & (member_nodes == goes).any(axis=1)
        members = members[~holds_both]
        multipliers = multipliers[~holds_both]
        children = []
        for apart in (0, 1):
            # What each signed node becomes once `goes` is merged into `stays`. The last entry is for padding.
            moved = np.arange(2 * n + 1, dtype=np.int16)
            moved[2 * goes + 2 :] -= 2
            moved[2 * goes] = 2 * stays + apart
            moved[2 * goes + 1] = 2 * stays + 1 - apart
            moved[-1] = -1
            own = np.delete(vectors, goes, axis=0)
            middle = vectors[stays] - vectors[goes] if apart else vectors[stays] + vectors[goes]
            length = np.linalg.norm(middle)
            if length > _LEAST_LENGTH:
                own[stays] = middle / length
            state = _State(moved[self._places], own, moved[members], multipliers)
            children.append(Node(self._node.bound, state))
        return children


def _sums_at_nodes(members: np.ndarray, nodes: int, amounts: np.ndarray | None = None) -> np.ndarray:
    """How many inequalities each node is in, or the sum of its `amounts`, which has one for each member."""
    shifted = (members.ravel() >> 1) + 1  # the padding is counted at 0, and then dropped
    return np.bincount(shifted, amounts, minlength=nodes + 1)[1:]


def _deepest(found: np.ndarray, depths: np.ndarray, count: int) -> np.ndarray:
    """The `count` most violated of the inequalities that were found."""
    chosen = np.argpartition(-depths, count)[:count] if len(depths) > count else np.arange(len(depths))
    return found.take(chosen, axis=0)


class _Dual:
    """The plain SDP of the changed matrix, in float64. Only `proved` is to be trusted."""

    def __init__(
        self, weights: np.ndarray, terms: InequalityPairs, multipliers: np.ndarray, vectors: np.ndarray
    ) -> None:
        n = len(vectors)
        multipliers = np.where(multipliers > 0, multipliers, 0).astype(np.float64)
        sizes = float(np.abs(weights).sum() + MOST_MEMBERS**2 * multipliers.sum())
        self._matrix = weights
        constant = charge(weights, weights.reshape(-1), terms, multipliers)
        vectors = vectors.astype(np.float64)
        self._diagonal = -np.einsum("ij,ij->i", weights[:n, :n] @ vectors, vectors)
        self._shares = np.abs(self._diagonal) + _EVEN_SHARE * np.abs(self._diagonal).mean() + _LEAST_SHARE
        self.scale = float(self._shares.sum()) / 2
        self._constant = constant
        self.energy = -float(self._diagonal.sum()) / 2 - constant
        self.rounding = EPS * (len(multipliers) + n + 10) * sizes + n * cholesky_error(2 * self._shares)

    def proved(self, loss: float) -> float | None:
        """A least energy of about `energy - loss`, if a factorisation bears it out."""
        diagonal = self._diagonal + self._shares * (loss / self.scale)
        try:
            factor = np.linalg.cholesky(self._matrix[: len(diagonal), : len(diagonal)] + np.diag(diagonal))
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(factor).all():  # LAPACK may let a NaN through
            return None
        slip = len(diagonal) * cholesky_error(diagonal)
        return -float(diagonal.sum()) / 2 - self._constant - max(self.rounding, slip) - slip
