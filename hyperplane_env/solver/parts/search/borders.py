"""Annealing one labelling, at the nodes on the borders between its parts.

On a mesh those are a small share of all, so this takes many times the sweeps of the annealing in lanes. It
is also the one method that heeds every condition: mass beyond a part's limits, and a pair that should be
apart, cost a price, which rises until they are gone.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.cuts.sweep import LOSSES
from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, build_rows, rows_of
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.solver.annealing.temperatures import Temperatures
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Role, Steps
from hyperplane_env.support.steps import Work, finished

_RELISTING = 8  # sweeps between two listings of the border, which take a pass over all nodes
_LEVELS = 50  # temperatures in an anneal, at least
_MOST_SWEEPS = 400  # sweeps at one temperature; in more, the price could leave the range of a float
_RISE = 1.03  # the factor on the price after a sweep that ends beyond its leeway
_FALL = 0.99  # the factor on the price after a sweep that ends within its leeway
_PRICES = 1e-3, 1e9  # the price's range, in a typical gain for each mean mass
_FIRST_PRICE = 0.1  # the price at the start, in the units of `_PRICES`; low, so that borders can move
_LEEWAY = 3.0  # mean masses for each part by which all may be off at the start; this shrinks to nothing
_MOST_SWAPPING = 150  # nodes in a part; in larger ones, two single moves soon do what a swap would
# Sweeps of a repair at zero temperature, in which the price grows through its whole range.
_REPAIR_SWEEPS = 40
_VISIT_WORK = 35  # nanoseconds for a proposal at a node, as measured
_EDGE_WORK = 2  # further nanoseconds of a proposal for each of the node's edges
_LEAST_SWEEPS = 30  # sweeps over all nodes in the smallest job
# Temperatures in a node's typical gain.
_FLUID = 0.9  # at which borders move freely. Parts hold together, since nodes only join their neighbours
_MELTED = 0.45  # where any part may be proposed, at which the parts form afresh
_FROZEN = 0.06  # the temperature at which next to nothing moves
_AFRESH = 0.7, 1.5  # the range of a job's warmth from random labels
_REWORKING = 0.3, 1.0  # the range of a job's warmth from a good point, of which it should keep much


class _Rules(NamedTuple):
    rows: Adjacency
    apart: Adjacency
    masses: np.ndarray
    limits: np.ndarray  # (2, parts): the least and the most size
    fixed: np.ndarray
    pair_cost: int  # the mass that a pair counts for, if it should be apart and is not
    local: bool  # whether only a neighbour's part can be worth joining
    swaps: bool


class _State(NamedTuple):
    labels: np.ndarray
    sizes: np.ndarray
    foreign: np.ndarray  # each node's neighbours in other parts
    listed: np.ndarray  # scratch for the nodes that a sweep visits
    price: np.ndarray  # one number


@small_subroutine
def _beyond(rules: _Rules, part: int, size: int) -> int:
    return max(size - rules.limits[1, part], rules.limits[0, part] - size, 0)


@small_subroutine
def _leaning(rows: Adjacency, labels: np.ndarray, node: int, own: int, other: int) -> int:
    """The node's weight to its own part, less that to the other."""
    total = 0
    for e in range(rows.starts[np.uint64(node)], rows.starts[np.uint64(node + 1)]):
        part = labels[rows.columns[np.uint64(e)]]
        total += rows.weights[np.uint64(e)] * (signed(part == own) - signed(part == other))
    return total


@small_subroutine
def _effects(rules: _Rules, state: _State, node: int, part: int) -> tuple[int, int]:
    """What a move adds to the cut, and to the breach of the conditions."""
    own = signed(state.labels[np.uint64(node)])
    mass = rules.masses[np.uint64(node)]
    sizes = state.sizes
    harm = _beyond(rules, own, sizes[own] - mass) - _beyond(rules, own, sizes[own])
    harm += _beyond(rules, part, sizes[part] + mass) - _beyond(rules, part, sizes[part])
    if len(rules.apart.columns):
        harm -= rules.pair_cost * _leaning(rules.apart, state.labels, node, own, part)
    return _leaning(rules.rows, state.labels, node, own, part), harm


@small_subroutine
def _relabel(rules: _Rules, state: _State, node: int, part: int) -> None:
    state.sizes[state.labels[node]] -= rules.masses[node]
    state.sizes[part] += rules.masses[node]
    state.labels[node] = part


@small_subroutine
def _move(rules: _Rules, state: _State, node: int, part: int) -> None:
    own = state.labels[node]
    rows = rules.rows
    for e in range(rows.starts[node], rows.starts[node + signed(rules.local)]):
        other = rows.columns[np.uint64(e)]
        change = signed(state.labels[other] == own) - signed(state.labels[other] == part)
        state.foreign[other] += change
        state.foreign[node] += change
    _relabel(rules, state, node, part)


@small_subroutine
def _proposal(rules: _Rules, state: _State, node: int, everywhere: bool, seed: np.uint64) -> tuple[int, int]:
    """A part for the node, which may be its own; and a node to swap with, or FREE."""
    labels = state.labels
    parts = len(state.sizes)
    first = signed(rules.rows.starts[np.uint64(node)])
    own = signed(labels[np.uint64(node)])
    degree = signed(rules.rows.starts[np.uint64(node + 1)]) - first
    draw = signed(seed >> np.uint64(30)) & 3
    if rules.swaps and draw < 2:
        partner = below(seed, len(labels))
        return (signed(labels[partner]) if rules.fixed[partner] == FREE else own), partner
    if everywhere and (draw == 3 or degree == 0 or (parts < len(labels) and not rules.local)):
        part = below(seed, parts)
        return part, FREE
    e = below(seed, degree)
    for _ in range(degree):  # the first neighbour in another part, from a random one on
        part = signed(labels[rules.rows.columns[np.uint64(first + e)]])
        if part != own:
            return part, FREE
        e = e + 1 if e + 1 < degree else 0
    return own, FREE


@kernel
def _count(rules: _Rules, state: _State) -> int:
    """Count the foreign neighbours, and return the breach."""
    labels = state.labels
    breach = 0
    for node in range(len(labels)):
        state.foreign[node] = 0
        for e in range(rules.rows.starts[node], rules.rows.starts[node + 1]):
            state.foreign[node] += labels[rules.rows.columns[np.uint64(e)]] != labels[node]
        if len(rules.apart.columns):
            breach += rules.pair_cost * _leaning(rules.apart, labels, node, labels[node], FREE)
    breach //= 2
    for part in range(len(state.sizes)):
        breach += _beyond(rules, part, state.sizes[part])
    return breach


@kernel
def _sweep(
    rules: _Rules,
    state: _State,
    losses: np.ndarray,
    temperature: float,
    leeway: float,
    sweeps: int,
    everywhere: bool,
    breach: int,
    seed: np.uint64,
) -> tuple[int, int]:
    """Returns the breach and the number of proposals. `everywhere` tries every node, and any part."""
    labels = state.labels
    count = 0
    proposals = 0
    for sweep in range(sweeps):
        if sweep % _RELISTING == 0:
            count = 0
            for node in range(len(labels)):
                state.listed[count] = node
                count += (everywhere | (state.foreign[node] > 0)) & (rules.fixed[node] == FREE)
        price = state.price[0]
        proposals = proposals + count
        for at in range(count):
            node = signed(state.listed[at])
            seed = next_random(seed)
            part, partner = _proposal(rules, state, node, everywhere, seed)
            own = signed(labels[node])
            if part == own:
                continue
            gain, harm = _effects(rules, state, node, part)
            if partner != FREE:
                _relabel(rules, state, node, part)
                more_gain, more_harm = _effects(rules, state, partner, own)
                _relabel(rules, state, node, own)
                gain = gain + more_gain
                harm = harm + more_harm
            seed = next_random(seed)
            loss = losses[below(seed, len(losses))]
            if gain - price * harm >= temperature * loss:
                _move(rules, state, node, part)
                if partner != FREE:
                    _move(rules, state, partner, own)
                breach += harm
        state.price[0] *= _RISE if breach > leeway else _FALL
    return breach, proposals


class Chain:
    """One labelling of a division, which is changed in place."""

    def __init__(self, division: Division, labels: np.ndarray, rng: np.random.Generator) -> None:
        graph = division.graph
        masses = division.each_mass
        self._rng = rng
        self.labels = division.with_fixed(labels)
        no_pairs = graph.tails[:0], graph.heads[:0], graph.weights[:0]
        apart = rows_of(division.apart) if division.apart else build_rows(0, *no_pairs)
        local = division.attraction == 1
        swaps = division.sized and graph.num_nodes <= _MOST_SWAPPING * division.parts
        limits = np.array([division.low, division.high])
        mean_mass = max(round(masses.mean()), 1)
        self._rules = _Rules(rows_of(graph), apart, masses, limits, division.fixed, mean_mass, local, swaps)
        if (typical := graph.layouts.get("typical gain")) is None:
            typical = graph.layouts["typical gain"] = Temperatures(graph).typical if graph.num_edges else 1.0
        self._typical = typical
        self._mean_mass = mean_mass
        self._price_unit = typical / mean_mass
        foreign, listed = np.empty((2, graph.num_nodes + 1), np.int32)
        price = np.array([_FIRST_PRICE * self._price_unit])
        self._state = _State(self.labels, division.sizes(self.labels), foreign, listed, price)
        self._breach = _count(self._rules, self._state)
        self._proposal_work = proposal_work(division)

    def _sweeps(self, count: int, temperature: float, leeway: float, everywhere: bool) -> float:
        """Returns their work."""
        rules = self._rules
        price = self._state.price
        seed = np.uint64(self._rng.integers(2**63))
        price[:] = price.clip(*np.multiply(_PRICES, self._price_unit))
        settings = self._typical * temperature, leeway, count, everywhere or not rules.local or rules.swaps
        self._breach, proposals = _sweep(rules, self._state, LOSSES, *settings, self._breach, seed)
        return self._proposal_work * (proposals + count) + len(self.labels) * -(-count // _RELISTING)

    def anneal(self, warmth: float, work: float) -> Work[None]:
        """Cool from `warmth` times the usual first temperature, and then repair."""
        start = warmth * (_FLUID if self._rules.local and not self._rules.swaps else _MELTED)
        spent = 0.0
        count = 1
        slice_work = min(SLICE, work / _LEVELS)
        while (left := 1 - spent / work) > 0:
            leeway = _LEEWAY * self._mean_mass * len(self._state.sizes) * max(2 * left - 0.3, 0)
            done = self._sweeps(count, _FROZEN + (start - _FROZEN) * left, leeway, False)
            spent = spent + done
            count = int(np.clip(count * slice_work / done, 1, _MOST_SWEEPS))
            yield
        self._sweeps(_RELISTING, 0.0, 0.0, False)
        yield from self.repair()

    def repair(self) -> Work[None]:
        """Make the cheapest moves that remove the breach, if they can be found."""
        growth = (_PRICES[1] / _FIRST_PRICE) ** (1 / _REPAIR_SWEEPS)
        for sweep in range(_REPAIR_SWEEPS):
            if not self._breach:
                return
            if sweep == _REPAIR_SWEEPS // 2 and len(self._rules.apart.columns):
                # Now any pair parts even if that upsets two sizes, which other nodes can then restore.
                self._rules = self._rules._replace(pair_cost=2 * int(self._rules.masses.max()) + 1)
                self._breach = _count(self._rules, self._state)
            self._state.price[:] *= growth
            self._sweeps(2, 0.0, 0.0, self._state.price[0] > self._price_unit)
            yield


def proposal_work(division: Division) -> float:
    return _VISIT_WORK + _EDGE_WORK * 2 * division.graph.num_edges / division.graph.num_nodes


def repaired(division: Division, labels: np.ndarray) -> np.ndarray:
    if division.fits(labels):
        return labels
    finished((chain := Chain(division, labels, np.random.default_rng(0))).repair())
    return chain.labels


class Borders(Method):
    """From random labels. Where a graph has geometry, the multilevel methods start far better."""

    def __init__(self, division: Division) -> None:
        self.division = division
        nodes = division.graph.num_nodes
        self.sweep_work = nodes * proposal_work(division)
        self.goes_first = division.conditioned and nodes <= _MOST_SWAPPING * division.parts
        self.least_work = max(_LEAST_SWEEPS * self.sweep_work, SMALLEST_JOB) if self.goes_first else math.inf

    def run(self, job: Job) -> Steps:
        division = self.division
        labels = job.parents[0] if job.parents else job.rng.integers(division.parts, size=len(division.fixed))
        chain = Chain(division, labels, job.rng)
        yield from chain.anneal(job.rng.uniform(*_REWORKING if job.parents else _AFRESH), job.work)
        yield chain.labels
        return None


class Rework(Method):
    """Anneals the borders of one of the best points, at a temperature that keeps its parts."""

    role = Role.IMPROVE
    least_parents = 1

    def __init__(self, borders: Borders) -> None:
        division = self._division = borders.division
        suits = division.conditioned or (division.sized and division.attraction == 1)
        self.least_work = max(_LEAST_SWEEPS * borders.sweep_work, SMALLEST_JOB) if suits else math.inf

    def run(self, job: Job) -> Steps:
        chain = Chain(self._division, job.parents[0], job.rng)
        yield from chain.anneal(job.rng.uniform(*_REWORKING), job.work)
        yield chain.labels
        return None
