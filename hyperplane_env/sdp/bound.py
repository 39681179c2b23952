"""An upper bound on the maximum cut from any unit vectors, by SDP duality.

With y[i] = -<v[i], (A V)[i]> the vectors' value is W/2 + sum(y)/4. If A + Diag(y) + t D is positive
semidefinite, where D holds each node's sum of absolute weights, no cut passes `value + t trace(D)/4`.
Shifting by D rather than by the identity keeps the bound tight on graphs with hubs or mixed scales.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.spectrum import EPS, Spectrum
from hyperplane_env.support.limits import machine_memory
from hyperplane_env.support.steps import Work

BOUND_TOLERANCE = 2e-4  # A bound that is tightened in rounds stops within this share of the SDP's value.
PROVED_NODES = 3000  # Up to this many nodes, a Cholesky factorisation proves the bound of any graph.
# Nodes in the largest dense Cholesky factorisation, which takes 0.5 GB and seconds.
_PROVED_DENSE_NODES = 8000
_LEAST_DENSE_NODES = 500  # a smaller graph is worked on as lists of neighbours, however dense it is
_DENSITY = 0.03  # edges over nodes squared, from which products use a dense matrix
_CUBE_DIVISOR = 20  # a factorisation is taken to cost the cube of the nodes over this, in a sweep's units
_LANCZOS_SHARE = 0.4  # the share of the allowed shift that the margin on a Lanczos estimate may take
# The largest error, as a share of the spectrum's width, that Lanczos aims for. Near 1 its margin is useless.
_MOST_LANCZOS_ERROR = 0.01
# The bound of a larger graph rests on Lanczos. This is the worst-case chance that a solve's margin fails.
_RISK = 1e-3
_MAX_STEPS = 6000  # Lanczos steps, at most, which keeps an estimate to seconds
_MEMORY_SHARE = 0.2  # the share of memory that an optional factorisation may take
_SUMS_ROUNDING = 1024 * EPS  # a relative error that covers the rounding in the bound's own sums
# The margin on an estimated eigenvalue, since a shift that is too small costs a second factorisation.
_MARGIN = 1.2
_SPAN_MARGIN = 1.5  # the margin on the rougher estimate from the vectors' span
_NARROW = 4  # The span's estimate serves dense graphs that have this many times more nodes than columns.
_GUESS_STEPS = 320  # Lanczos steps for estimating the lowest eigenvalue
_SPARE = 0.02  # the share of the allowed shift that is added to that estimate
# A value near zero has no relative accuracy, so gaps are relative to at least this share of a shift's cost.
_LEAST_SCALE = 1e-4
_TINY = 1e-12  # It keeps a shift, an eigenvalue's limit or an error above zero.


class Bound(NamedTuple):
    """An upper bound on the cuts."""

    value: float
    proved: bool
    """False if it rests on an iterative eigenvalue with a margin."""


class Balance(NamedTuple):
    """A known square of the sum of the vectors, and its multiplier, which is added to every entry of A."""

    price: float = 0.0
    square: float = 0.0


_UNBALANCED = Balance()


class Dual:
    """Values and bounds for one graph."""

    def __init__(self, graph: Graph, rng: np.random.Generator, balance: Balance = _UNBALANCED) -> None:
        self._graph = graph
        self._rng = rng
        self._draws = 0
        n = graph.num_nodes
        self._balance = balance
        strengths = graph.strengths + abs(balance.price)
        self._strengths = np.where(strengths > 0, strengths, 1.0)
        self.dense = _LEAST_DENSE_NODES <= n <= _PROVED_DENSE_NODES and graph.num_edges > _DENSITY * n * n
        self._provable = self.dense or n <= PROVED_NODES
        self._spectrum = Spectrum(graph, self._strengths, self.dense, balance.price)
        self._trivial = graph.positive_ceiling
        self.proof_work = n**3 / _CUBE_DIVISOR if self._provable else 0.0
        self.cost_of_shift = float(strengths.sum()) / 4

    def multipliers(self, vectors: np.ndarray) -> Work[np.ndarray]:
        return -(yield from self._spectrum.alignments(vectors))

    def value(self, multipliers: np.ndarray) -> float:
        balancing = self._balance.price * self._balance.square
        return self._graph.total_weight / 2 + (float(multipliers.sum()) + balancing) / 4

    def allowed_gap(self, value: float, tolerance: float) -> float:
        """How far above `value` a bound may be, at this relative tolerance."""
        return tolerance * max(abs(value), _LEAST_SCALE * self.cost_of_shift)

    def bound(
        self,
        vectors: np.ndarray,
        multipliers: np.ndarray,
        gap: float,
        *,
        give_up: bool = False,
        prove: bool = True,
    ) -> Work[Bound | None]:
        """A bound that is valid for any multipliers, and is worked out to an accuracy of about `gap`.

        With `give_up`, it is None unless a bound at most `gap` above the value is found.
        """
        value = self.value(multipliers)
        trivial = self._trivial
        if not self.cost_of_shift or (give_up and trivial - value <= gap):
            return Bound(trivial, proved=True)
        diagonal = multipliers / self._strengths
        allowed = gap / self.cost_of_shift
        proved = prove and self._provable
        if proved:
            shift = yield from self._proved_shift(vectors, diagonal, allowed, give_up)
        else:
            shift = yield from self._likely_shift(diagonal, allowed, give_up)
        if shift is None:
            return None
        bound = self._shifted(value, shift)
        return Bound(bound, proved) if bound < trivial else Bound(trivial, proved=True)

    def confirm(self, multipliers: np.ndarray, bound: float) -> Work[float | None]:
        """Prove a bound that was only likely, if a factorisation of some seconds can."""
        value = self.value(multipliers)
        size = len(multipliers)
        if size > _PROVED_DENSE_NODES or 8 * size**2 > _MEMORY_SHARE * machine_memory():
            return None
        wanted = (bound - value) / self.cost_of_shift
        shift = yield from self._spectrum.proved_shift(multipliers / self._strengths, wanted)
        if not shift:
            return shift
        return self._shifted(value, shift)

    def _shifted(self, value: float, shift: float) -> float:
        sums = self.cost_of_shift + abs(self._balance.price) * self._graph.num_nodes**2
        return value + shift * self.cost_of_shift + _SUMS_ROUNDING * sums

    def _proved_shift(
        self, vectors: np.ndarray, diagonal: np.ndarray, allowed: float, give_up: bool
    ) -> Work[float | None]:
        floor = -allowed if give_up else -math.inf
        spectrum = self._spectrum
        if self.dense and _NARROW * vectors.shape[1] < len(vectors):
            lowest = yield from spectrum.lowest_in_span(diagonal, vectors, floor / _MARGIN)
            shift = allowed if give_up else max(-_SPAN_MARGIN * lowest, 0) + allowed / 2
            lowest *= _MARGIN
        else:
            guess_steps = min(2 * len(diagonal), _GUESS_STEPS)
            lowest = yield from spectrum.lowest_by_lanczos(diagonal, guess_steps, floor, self._rng)
            shift = max(-_MARGIN * lowest, 0) + _SPARE * allowed
        if lowest < floor:
            return None
        shift = min(shift, -floor)
        while True:
            proved = yield from spectrum.proved_shift(diagonal, shift)
            may_grow = shift < -floor
            if proved or not may_grow:
                return proved
            shift = allowed if give_up else 2 * shift + _TINY

    def _likely_shift(self, diagonal: np.ndarray, allowed: float, give_up: bool) -> Work[float | None]:
        # A Ritz value lies above the eigenvalue. After m steps from a random start, it is off by more than
        # the share e of the spectrum's width with a chance of at most 1.648 sqrt(n) exp(-sqrt(e) (2m - 1))
        # (Kuczynski and Wozniakowski, 1992). Draw k gets 1 / (k (k + 1)) of the risk; those shares sum to 1.
        self._draws += 1
        exponent = math.log(1.648 * math.sqrt(len(diagonal)) * self._draws * (self._draws + 1) / _RISK)
        top = 1 + max(self._spectrum.uniform, 0) + float(diagonal.max()) + _TINY  # No eigenvalue is larger.
        wanted = min(_LANCZOS_SHARE * allowed / max(top, 1), _MOST_LANCZOS_ERROR)
        steps = min(math.ceil(exponent / math.sqrt(max(wanted, _TINY)) / 2) + 1, _MAX_STEPS)
        share = (exponent / (2 * steps - 1)) ** 2
        floor = share * top - allowed if give_up else -math.inf
        lowest = yield from self._spectrum.lowest_by_lanczos(diagonal, steps, floor, self._rng)
        shift = max(share * (top - lowest) / (1 - share) - lowest, 0)
        if give_up and (lowest < floor or shift > allowed):
            return None
        return shift
