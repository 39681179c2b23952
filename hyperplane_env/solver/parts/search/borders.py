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
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.temperatures import Temperatures
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Role, Steps
from hyperplane_env.solver.parts.search.sizes import HIGH, LOW
from hyperplane_env.support.steps import Work, finished

_RELISTING = 8  # sweeps between two listings of the border, which take a pass over all nodes
_LEVELS = 50  # temperatures in an anneal, at least
_MOST_SWEEPS = 400  # sweeps at one temperature; in more, the price could leave the range of a float
_RISE = 1.03  # the factor on the price after a sweep that ends beyond its leeway
_FALL = 0.99  # the factor on the price after a sweep that ends within its leeway
# A price is counted in a node's typical gain for each mean mass.
_LEAST_PRICE = 1e-3  # so that the price soon rises again when it is needed
_MOST_PRICE = 1e9  # outweighs any gain, and keeps the price finite
_FIRST_PRICE = 0.1  # the price at the start, which is low so that borders can move
_LEEWAY = 3.0  # the breach that is tolerated early in an anneal, in mean masses for each part
_STRICT_SHARE = 0.15  # the last share of an anneal, by which the leeway has shrunk to nothing
_MOST_SWAPPING = 150  # nodes in a part; in larger ones, two single moves soon do what a swap would
# Sweeps of a repair at zero temperature, in which the price grows through its whole range.
_REPAIR_SWEEPS = 40
_VISIT_WORK = 35  # nanoseconds for a proposal at a node, as measured
_EDGE_WORK = 2  # further nanoseconds of a proposal for each of the node's edges
_LEAST_SWEEPS = 30  # sweeps over all nodes in the smallest job
# Temperatures are counted in a node's typical gain.
_FLUID = 0.9  # the temperature at which borders move freely, if nodes may only join their neighbours' parts
_MELTED = 0.45  # the temperature at which the parts form afresh, if nodes may join any part
_FROZEN = 0.06  # the temperature at which next to nothing moves
_AFRESH = 0.7, 1.5  # the range of a job's warmth from random labels
_REWORKING = 0.3, 1.0  # the range of a job's warmth from a good point, of which it should keep much


class _Layout(NamedTuple):
    """A division, as the kernels read it."""

    rows: Adjacency
    apart: Adjacency
    masses: np.ndarray
    limits: np.ndarray  # (2, parts), with the rows LOW and HIGH
    fixed: np.ndarray
    pair_cost: int  # the mass that a pair counts for, if it should be apart and is not
    local: bool  # whether only a neighbour's part can be worth joining
    swaps: bool  # whether half of the proposals are swaps of two nodes


class BorderState(NamedTuple):
    labels: np.ndarray
    sizes: np.ndarray
    foreign: np.ndarray  # each node's neighbours in other parts
    listed: np.ndarray  # scratch for the nodes that a sweep visits
    price: np.ndarray  # one number


@small_subroutine
def _beyond(layout: _Layout, part: int, size: int) -> int:
    """By how much a part of this size would be too large or too small."""
    return max(size - layout.limits[HIGH, part], layout.limits[LOW, part] - size, 0)


@small_subroutine
def _leaning(rows: Adjacency, labels: np.ndarray, node: int, own: int, other: int) -> int:
    """The node's weight to its own part, less that to the other."""
    total = 0
    for e in range(rows.starts[np.uint64(node)], rows.starts[np.uint64(node + 1)]):
        part = labels[rows.columns[np.uint64(e)]]
        # Comparisons are used as numbers, since branches on them would mispredict.
        total += rows.weights[np.uint64(e)] * (signed(part == own) - signed(part == other))
    return total


@small_subroutine
def _effects(layout: _Layout, state: BorderState, node: int, part: int) -> tuple[int, int]:
    """What a move adds to the cut, and to the breach of the conditions."""
    own = signed(state.labels[np.uint64(node)])
    mass = layout.masses[np.uint64(node)]
    sizes = state.sizes
    harm = _beyond(layout, own, sizes[own] - mass) - _beyond(layout, own, sizes[own])
    harm += _beyond(layout, part, sizes[part] + mass) - _beyond(layout, part, sizes[part])
    if len(layout.apart.columns):
        harm -= layout.pair_cost * _leaning(layout.apart, state.labels, node, own, part)
    return _leaning(layout.rows, state.labels, node, own, part), harm


@small_subroutine
def _relabel(layout: _Layout, state: BorderState, node: int, part: int) -> None:
    state.sizes[state.labels[node]] -= layout.masses[node]
    state.sizes[part] += layout.masses[node]
    state.labels[node] = part


@small_subroutine
def _move(layout: _Layout, state: BorderState, node: int, part: int) -> None:
    own = state.labels[node]
    rows = layout.rows
    if layout.local:  # otherwise every node is visited, and the foreign neighbours are not needed
        for e in range(rows.starts[node], rows.starts[node + 1]):
            other = rows.columns[np.uint64(e)]
            change = signed(state.labels[other] == own) - signed(state.labels[other] == part)
            state.foreign[other] += change
            state.foreign[node] += change
    _relabel(layout, state, node, part)


@small_subroutine
def _proposal(
    layout: _Layout, state: BorderState, node: int, everywhere: bool, seed: np.uint64
) -> tuple[int, int]:
    """A part for the node, which may be its own; and a node to swap with, or FREE."""
    labels = state.labels
    parts = len(state.sizes)
    first = signed(layout.rows.starts[np.uint64(node)])
    own = signed(labels[np.uint64(node)])
    degree = signed(layout.rows.starts[np.uint64(node + 1)]) - first
    draw = signed(seed >> np.uint64(30)) & 3  # 0 and 1 ask for a swap, and 3 for a random part
    if layout.swaps and draw < 2:
        partner = below(seed, len(labels))
        part = signed(labels[partner]) if layout.fixed[partner] == FREE else own
        return part, partner
    if everywhere and (draw == 3 or degree == 0 or (parts < len(labels) and not layout.local)):
        return below(seed, parts), FREE
    e = below(seed, degree)
    for _ in range(degree):  # the first neighbour in another part, from a random one on
        part = signed(labels[layout.rows.columns[np.uint64(first + e)]])
        if part != own:
            return part, FREE
        e = e + 1 if e + 1 < degree else 0
    return own, FREE


@kernel
def _count(layout: _Layout, state: BorderState) -> int:
    """Count the foreign neighbours, and return the breach."""
    labels = state.labels
    breach = 0
    for node in range(len(labels)):
        state.foreign[node] = 0
        for e in range(layout.rows.starts[node], layout.rows.starts[node + 1]):
            state.foreign[node] += labels[layout.rows.columns[np.uint64(e)]] != labels[node]
        if len(layout.apart.columns):
            breach += layout.pair_cost * _leaning(layout.apart, labels, node, labels[node], FREE)
    breach //= 2
    for part in range(len(state.sizes)):
        breach += _beyond(layout, part, state.sizes[part])
    return breach


@kernel
def _sweep(
    layout: _Layout,
    state: BorderState,
    losses: np.ndarray,
    temperature: float,
    leeway: float,
    sweeps: int,
    everywhere: bool,
    breach: int,
    seed: np.uint64,
) -> tuple[int, int]:
    """Sweep at one temperature, and return the breach and the number of proposals.

    With `everywhere`, it tries every node and any part, and not only the borders.
    """
    labels = state.labels
    count = 0
    proposals = 0
    for sweep in range(sweeps):
        if sweep % _RELISTING == 0:
            count = 0
            for node in range(len(labels)):
                state.listed[count] = node  # the next line keeps or drops the entry, without a branch
                count += (everywhere | (state.foreign[node] > 0)) & (layout.fixed[node] == FREE)
        price = state.price[0]
        proposals += count
        for at in range(count):
            node = signed(state.listed[at])
            seed = next_random(seed)
            part, partner = _proposal(layout, state, node, everywhere, seed)
            own = signed(labels[node])
            if part == own:
                continue
            gain, harm = _effects(layout, state, node, part)
            if partner != FREE:
                _relabel(layout, state, node, part)
                more_gain, more_harm = _effects(layout, state, partner, own)
                _relabel(layout, state, node, own)
                gain += more_gain
                harm += more_harm
            seed = next_random(seed)
            loss = losses[below(seed, len(losses))]
            if gain - price * harm >= temperature * loss:
                _move(layout, state, node, part)
                if partner != FREE:
                    _move(layout, state, partner, own)
                breach += harm
        state.price[0] *= _RISE if breach > leeway else _FALL
    return breach, proposals


def _typical_gain(graph: Graph) -> float:
    """A node's typical gain, which is cached for as long as the graph lives."""
    if "typical gain" not in graph.layouts:
        graph.layouts["typical gain"] = Temperatures(graph).typical if graph.num_edges else 1.0
    return graph.layouts["typical gain"]


class BorderAnnealer:
    """Anneals and repairs one labelling of a division, `labels`, in place."""

    def __init__(self, division: Division, labels: np.ndarray, rng: np.random.Generator) -> None:
        graph = division.graph
        masses = division.each_mass
        self._rng = rng
        self.labels = division.with_fixed(labels)
        if division.apart:
            apart = rows_of(division.apart)
        else:
            apart = build_rows(0, graph.tails[:0], graph.heads[:0], graph.weights[:0])
        self._mean_mass = max(round(masses.mean()), 1)
        self._layout = _Layout(
            rows=rows_of(graph),
            apart=apart,
            masses=masses,
            limits=np.array([division.low, division.high]),
            fixed=division.fixed,
            pair_cost=self._mean_mass,
            local=division.attraction == 1,
            swaps=division.sized and graph.num_nodes <= _MOST_SWAPPING * division.parts,
        )
        self._typical = _typical_gain(graph)
        self._price_unit = self._typical / self._mean_mass
        foreign, listed = np.empty((2, graph.num_nodes + 1), np.int32)
        price = np.array([_FIRST_PRICE * self._price_unit])
        self._state = BorderState(self.labels, division.sizes(self.labels), foreign, listed, price)
        self._breach = _count(self._layout, self._state)
        self._proposal_work = proposal_work(division)

    def _sweeps(self, count: int, temperature: float, leeway: float, everywhere: bool) -> float:
        """Do `count` sweeps at one temperature, and return their work."""
        layout = self._layout
        price = self._state.price
        seed = np.uint64(self._rng.integers(2**63))
        price[:] = price.clip(_LEAST_PRICE * self._price_unit, _MOST_PRICE * self._price_unit)
        heat = self._typical * temperature
        everywhere = everywhere or not layout.local or layout.swaps
        self._breach, proposals = _sweep(
            layout, self._state, LOSSES, heat, leeway, count, everywhere, self._breach, seed
        )
        listings = math.ceil(count / _RELISTING)
        return self._proposal_work * (proposals + count) + len(self.labels) * listings

    def anneal(self, warmth: float, work: float) -> Work[None]:
        """Cool from `warmth` times the usual first temperature, and then repair."""
        start = warmth * (_FLUID if self._layout.local and not self._layout.swaps else _MELTED)
        spent = 0.0
        count = 1
        slice_work = min(SLICE, work / _LEVELS)
        full_leeway = _LEEWAY * self._mean_mass * len(self._state.sizes)
        share_left = 1.0
        while share_left > 0:
            leeway = full_leeway * max(2 * (share_left - _STRICT_SHARE), 0)
            temperature = _FROZEN + (start - _FROZEN) * share_left
            done = self._sweeps(count, temperature, leeway, everywhere=False)
            spent += done
            share_left = 1 - spent / work
            count = int(np.clip(count * slice_work / done, 1, _MOST_SWEEPS))
            yield
        self._sweeps(_RELISTING, temperature=0.0, leeway=0.0, everywhere=False)
        yield from self.repair()

    def repair(self) -> Work[None]:
        """Make the cheapest moves that remove the breach, if they can be found."""
        growth = (_MOST_PRICE / _FIRST_PRICE) ** (1 / _REPAIR_SWEEPS)
        for sweep in range(_REPAIR_SWEEPS):
            if not self._breach:
                return
            if sweep == _REPAIR_SWEEPS // 2 and len(self._layout.apart.columns):
                # Now any pair parts even if that upsets two sizes, which other nodes can then restore.
                self._layout = self._layout._replace(pair_cost=2 * int(self._layout.masses.max()) + 1)
                self._breach = _count(self._layout, self._state)
            self._state.price[:] *= growth
            is_dear = self._state.price[0] > self._price_unit
            self._sweeps(2, temperature=0.0, leeway=0.0, everywhere=is_dear)
            yield


def proposal_work(division: Division) -> float:
    return _VISIT_WORK + _EDGE_WORK * 2 * division.graph.num_edges / division.graph.num_nodes


def repaired(division: Division, labels: np.ndarray) -> np.ndarray:
    if division.fits(labels):
        return labels
    annealer = BorderAnnealer(division, labels, np.random.default_rng(0))
    finished(annealer.repair())
    return annealer.labels


class Borders(Method):
    """Anneals one labelling, from a start or from random labels. It suits small parts under conditions.

    Where a graph has geometry, the multilevel methods start far better.
    """

    def __init__(self, division: Division) -> None:
        self.division = division
        nodes = division.graph.num_nodes
        self.sweep_work = nodes * proposal_work(division)
        self.goes_first = division.conditioned and nodes <= _MOST_SWAPPING * division.parts
        self.least_work = max(_LEAST_SWEEPS * self.sweep_work, SMALLEST_JOB) if self.goes_first else math.inf

    def run(self, job: Job) -> Steps:
        division = self.division
        labels = job.parents[0] if job.parents else job.rng.integers(division.parts, size=len(division.fixed))
        annealer = BorderAnnealer(division, labels, job.rng)
        coolest, warmest = _REWORKING if job.parents else _AFRESH
        yield from annealer.anneal(job.rng.uniform(coolest, warmest), job.work)
        yield annealer.labels
        return None


class Rework(Method):
    """Anneals the borders of one of the best points, at a temperature that keeps its parts."""

    role = Role.IMPROVE
    least_parents = 1

    def __init__(self, borders: Borders) -> None:
        division = borders.division
        self._division = division
        suits = division.conditioned or (division.sized and division.attraction == 1)
        self.least_work = max(_LEAST_SWEEPS * borders.sweep_work, SMALLEST_JOB) if suits else math.inf

    def run(self, job: Job) -> Steps:
        annealer = BorderAnnealer(self._division, job.parents[0], job.rng)
        yield from annealer.anneal(job.rng.uniform(*_REWORKING), job.work)
        yield annealer.labels
        return None
