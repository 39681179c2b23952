"""Walking with a network, compiled: 16 chains in one vector of float32, each lane with its own parameters.

It computes what `dynamics.py` and `network.py` define.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.floats import fma, larger, minus, product, smaller, times_sign
from hyperplane_env.kernels.jit import kernel, small_subroutine, subroutine
from hyperplane_env.kernels.random import next_random
from hyperplane_env.mdp.walk.couplings import ANCHOR_HEIGHT, LIMIT, Couplings
from hyperplane_env.mdp.walk.dynamics import MEAN_RATE, SQUARE_RATE
from hyperplane_env.mdp.walk.network import INPUTS, LOGIT_RANGE, hidden_units
from hyperplane_env.support.threads import spread

CHAINS = 16  # float32 lanes in the widest vector registers
_GROUP = 4  # a node's edges are padded to a multiple of this, so that that many sums run side by side
_BLOCK = 512  # nodes that are one piece of work for a thread, and one term in the sum of the imbalance
_NODE_WORK = 30  # a node's network takes as long as this many edges
_SLICE_WORK = 3e7  # visits to an edge between two returns to Python, where Ctrl-C is noticed: about 30 ms
_TILE = 16  # nodes whose features stay in the first cache level between the passes of a step
_SLOT = 11  # vectors of one node in a tile: nine features, the mean and the logit of the variance
_NOISE_BITS = 11  # the table of noise has 2**11 starting places, so that it stays in the first cache level
_UNIT = INPUTS + 1  # vectors of one hidden unit at a given time: nine weights, a bias and two heads


def _noise_table() -> np.ndarray:
    """Quantiles of the normal distribution, shuffled. Any 16 in a row serve as the noise of one node."""
    size = 1 << _NOISE_BITS
    quantiles = list(map(NormalDist().inv_cdf, (np.arange(size) + 0.5) / size))
    shuffled = np.random.default_rng(0).permutation(quantiles)
    return np.append(shuffled, shuffled[:CHAINS]).astype(np.float32)


def _root_polynomial() -> tuple[np.float32, ...]:
    """A polynomial whose fourth power is sqrt(softplus) over `LOGIT_RANGE`, to within 4%."""
    logits = np.linspace(*LOGIT_RANGE, 200)
    roots = np.logaddexp(0, logits) ** (1 / 8)
    return tuple(np.polyfit(logits, roots, 5, w=1 / roots).astype(np.float32))


NOISE = _noise_table()
_ROOT = _root_polynomial()
_LEAST_LOGIT, _MOST_LOGIT = LOGIT_RANGE


@kernel
def _fill_rows(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    unit: float,
    factors: np.ndarray,
    rank: np.ndarray,
    ends: np.ndarray,
    columns: np.ndarray,
    pulls: np.ndarray,
) -> None:
    """List each edge in the rows of both of its nodes, but not in the anchor's. `ends` start as the rows'."""
    for edge in range(len(weights)):
        for node, other in ((tails[edge], heads[edge]), (heads[edge], tails[edge])):
            if node < len(factors):
                at = ends[rank[node]]
                columns[at], pulls[at] = CHAINS * rank[other], weights[edge] / unit * factors[node]
                ends[rank[node]] += 1


class KernelGraph:
    """A graph's couplings, laid out for the kernel.

    Nodes are in the order of their degrees, so that the processor can predict the length of each loop.
    """

    def __init__(self, couplings: Couplings) -> None:
        self.couplings, nodes, scales = couplings, couplings.nodes, couplings.scales
        degrees = sum(np.bincount(ends, minlength=nodes + 1) for ends in (couplings.tails, couplings.heads))
        lengths = -(-np.asarray(degrees)[:nodes] // _GROUP) * _GROUP
        self.order = np.argsort(lengths, kind="stable")
        self.rank = np.append(np.argsort(self.order), nodes)
        starts = np.append(0, np.cumsum(lengths[self.order]))
        columns, pulls = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1], np.float32)
        edges = couplings.tails, couplings.heads, couplings.weights.astype(np.float64, copy=False)
        _fill_rows(*edges, couplings.unit, -scales.inverse_norm, self.rank, starts.copy(), columns, pulls)
        fixed = np.stack([scales.share[:-1], *scales[2:]], axis=1, dtype=np.float32)[self.order]
        self.arrays = starts, columns, pulls, fixed, np.float32(ANCHOR_HEIGHT * scales.share[-1])
        self.work = len(columns) + _NODE_WORK * nodes
        """The time of one step of 16 chains, in visits to an edge."""


@small_subroutine
def _row(array: np.ndarray, index: int) -> Any:
    return lanes.load(array, CHAINS * index, CHAINS)


@small_subroutine
def _put(array: np.ndarray, index: int, values: Any) -> None:
    lanes.store(array, CHAINS * index, values)


@small_subroutine
def _clip(values: Any, size: float) -> Any:
    return smaller(larger(values, -size), size)


@subroutine
def _fold_time(parameters: np.ndarray, hidden: int, time: float, now: np.ndarray) -> None:
    """Write the weights at this time: each hidden unit's, then the direct path's, then the noise's bias."""
    heads, clock, last = hidden * INPUTS, INPUTS - 2, len(now) - _UNIT
    direct, noise = heads + 2 * hidden, heads + 2 * hidden + 2 * INPUTS
    for unit in range(hidden):
        at, own = unit * _UNIT, unit * INPUTS
        for feature in range(clock):
            _put(now, at + feature, _row(parameters, own + feature))
        _put(now, at + clock, fma(_row(parameters, own + clock), time, _row(parameters, own + clock + 1)))
        for head in range(2):
            _put(now, at + clock + 1 + head, _row(parameters, heads + head * hidden + unit))
    for feature in range(INPUTS):
        constant, slope = _row(parameters, direct + feature), _row(parameters, direct + INPUTS + feature)
        _put(now, last + feature, fma(slope, time, constant))
    _put(now, last + clock, fma(_row(now, last + clock), time, _row(now, last + clock + 1)))
    _put(now, last + clock + 1, fma(_row(parameters, noise + 1), time, _row(parameters, noise)))


@small_subroutine
def _nine_rows(array: np.ndarray, at: int) -> Any:
    return (
        *(_row(array, at), _row(array, at + 1), _row(array, at + 2)),
        *(_row(array, at + 3), _row(array, at + 4), _row(array, at + 5)),
        *(_row(array, at + 6), _row(array, at + 7), _row(array, at + 8)),
    )


@small_subroutine
def _affine(weights: Any, features: Any, total: Any) -> Any:
    for feature in range(len(features)):
        total = fma(weights[feature], features[feature], total)
    return total


@small_subroutine
def _neighbours_pull(
    heights: np.ndarray, columns: np.ndarray, pulls: np.ndarray, start: int, stop: int
) -> Any:
    a = b = lanes.full(heights, 0, CHAINS)
    for edge in range(np.uint64(start), np.uint64(stop), np.uint64(_GROUP)):
        a = fma(lanes.load(heights, columns[edge], CHAINS), pulls[edge], a)
        b = fma(lanes.load(heights, columns[edge + np.uint64(1)], CHAINS), pulls[edge + np.uint64(1)], b)
        a = fma(lanes.load(heights, columns[edge + np.uint64(2)], CHAINS), pulls[edge + np.uint64(2)], a)
        b = fma(lanes.load(heights, columns[edge + np.uint64(3)], CHAINS), pulls[edge + np.uint64(3)], b)
    return lanes.add(a, b)


# A step takes three passes over each tile of nodes. In one pass, a node's instructions would form a chain
# so long that the processor could not overlap it with the next node's.


@small_subroutine
def _observe(
    graph: Any, heights: Any, earlier: Any, memory: Any, imbalance: Any, nodes: Any, tile: Any
) -> None:
    starts, columns, pulls, fixed, _ = graph
    for index in nodes:
        node, at = np.uint64(index), _SLOT * (index - nodes.start)
        own, height = fixed[node], _row(heights, index)
        pull = _neighbours_pull(heights, columns, pulls, starts[node], starts[node + np.uint64(1)])
        pull = _clip(fma(imbalance, own[1], pull), LIMIT)
        features = (
            times_sign(height, height),
            times_sign(pull, height),
            times_sign(minus(height, _row(earlier, index)), height),
            times_sign(_row(memory, 3 * index), height),
            times_sign(_row(memory, 3 * index + 1), height),
            times_sign(_clip(product(imbalance, own[2]), LIMIT), height),
            _row(memory, 3 * index + 2),
            lanes.full(tile, own[3], CHAINS),
            lanes.full(tile, own[4], CHAINS),
        )
        for feature in range(len(features)):
            _put(tile, at + feature, features[feature])
        _put(memory, 3 * index, pull)


@small_subroutine
def _think(now: np.ndarray, hidden: int, count: int, tile: np.ndarray) -> None:
    """Add each node's mean and logit to its features. Two hidden units at a time fill the registers."""
    last = len(now) - _UNIT
    weights, bias, noise_bias = _nine_rows(now, last), _row(now, last + 9), _row(now, last + 10)
    for at in range(0, count * _SLOT, _SLOT):
        _put(tile, at + 9, _affine(weights, _nine_rows(tile, at), bias))
        _put(tile, at + 10, noise_bias)
    for one in range(0, hidden * _UNIT, 2 * _UNIT):
        two = one + _UNIT
        weights, others = _nine_rows(now, one), _nine_rows(now, two)
        for at in range(0, count * _SLOT, _SLOT):
            features = _nine_rows(tile, at)
            code = larger(_affine(weights, features, _row(now, one + 9)), 0.0)
            other = larger(_affine(others, features, _row(now, two + 9)), 0.0)
            for head in range(2):
                total = fma(code, _row(now, one + 10 + head), _row(tile, at + 9 + head))
                _put(tile, at + 9 + head, fma(other, _row(now, two + 10 + head), total))


@small_subroutine
def _sample(mean: Any, logit: Any, noise: Any) -> Any:
    logit = smaller(larger(logit, _LEAST_LOGIT), _MOST_LOGIT)
    root = fma(logit, _ROOT[0], _ROOT[1])
    for power in range(2, len(_ROOT)):
        root = fma(root, logit, _ROOT[power])
    square = product(root, root)
    return fma(square, product(square, noise), mean)


@kernel
def _advance(
    graph: Any,
    state: Any,
    parameters: np.ndarray,
    hidden: int,
    noise: np.ndarray,
    seeds: np.ndarray,
    steps: tuple[int, int],
    blocks: tuple[int, int],
    now: np.ndarray,
    tile: np.ndarray,
) -> None:
    """Take a range of steps on a range of blocks. For more than one step, that must be all of the blocks."""
    _, _, _, fixed, anchor_term = graph
    both_heights, memory, imbalances = state
    for step in range(steps[0], steps[1]):
        _fold_time(parameters, hidden, 2 * step / len(seeds) - 1, now)
        heights, earlier = both_heights[step % 2], both_heights[1 - step % 2]
        imbalance = lanes.full(now, anchor_term, CHAINS)
        for block in range(imbalances.shape[1]):
            imbalance = lanes.add(imbalance, _row(imbalances[step % 2], block))
        for block in range(blocks[0], blocks[1]):
            random, next_imbalance = seeds[step] * np.uint64(2 * block + 1), lanes.full(now, 0, CHAINS)
            for first in range(block * _BLOCK, min((block + 1) * _BLOCK, len(fixed)), _TILE):
                nodes = range(first, min(first + _TILE, len(fixed)))
                _observe(graph, heights, earlier, memory, imbalance, nodes, tile)
                _think(now, hidden, len(nodes), tile)
                for index in nodes:
                    at, random = _SLOT * (index - first), next_random(random)
                    draws = lanes.load(noise, random >> np.uint64(64 - _NOISE_BITS), CHAINS)
                    action = larger(_sample(_row(tile, at + 9), _row(tile, at + 10), draws), -1.0)
                    height = times_sign(smaller(lanes.add(_row(tile, at), action), 1.0), _row(heights, index))
                    _put(earlier, index, height)
                    mean, square = _row(memory, 3 * index + 1), _row(memory, 3 * index + 2)
                    _put(memory, 3 * index + 1, fma(minus(height, mean), MEAN_RATE, mean))
                    square = fma(minus(product(height, height), square), SQUARE_RATE, square)
                    _put(memory, 3 * index + 2, square)
                    next_imbalance = fma(height, fixed[np.uint64(index), 0], next_imbalance)
            _put(imbalances[1 - step % 2], block, next_imbalance)


class KernelWalk:
    """16 chains on one graph, for a given number of steps."""

    def __init__(
        self,
        graph: KernelGraph,
        parameters: np.ndarray,
        heights: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        """`parameters` is a network's vector, or one for each chain. `heights` is (nodes, 16)."""
        self._graph, self.done, self.noise = graph, 0, NOISE
        self._parameters = np.ascontiguousarray(
            np.broadcast_to(parameters, (CHAINS, parameters.shape[-1])).T, np.float32
        )
        self._seeds = rng.integers(2**64, size=steps, dtype=np.uint64)
        nodes, firsts = len(heights), np.arange(0, len(heights), _BLOCK)
        both = aligned_zeros((2, nodes + 1, CHAINS), np.float32)
        both[0, graph.rank[:-1]], both[0, nodes] = heights, ANCHOR_HEIGHT
        both[1] = both[0]
        imbalances = aligned_zeros((2, len(firsts), CHAINS), np.float32)
        imbalances[0, 0] = np.einsum("i,ij->j", graph.arrays[3][:, 0], both[0, :nodes])
        self._state = both, aligned_zeros((nodes, 3, CHAINS), np.float32), imbalances

    @property
    def heights(self) -> np.ndarray:
        """(nodes, 16), in the graph's own order."""
        return self._state[0][self.done % 2][self._graph.rank[:-1]]

    def advance(self, steps: int, threaded: bool = False) -> None:
        """`threaded` shares each step among the threads, which gives the same heights."""
        hidden, blocks = hidden_units(len(self._parameters)), self._state[2].shape[1]
        given = self._graph.arrays, self._state, self._parameters, hidden, self.noise, self._seeds

        def run(steps: tuple[int, int], *span: int) -> None:
            now = aligned_zeros(((hidden + hidden % 2 + 1) * _UNIT, CHAINS), np.float32)
            _advance(*given, steps, span, now, aligned_zeros((_TILE * _SLOT, CHAINS), np.float32))

        for span in itertools.pairwise(range(self.done, self.done + steps + 1, 1 if threaded else steps)):
            spread(partial(run, span), blocks, self._graph.work * threaded)
            self.done = span[1]

    def slices(self, threaded: bool = False) -> Iterator[None]:
        """Walk to the end, and yield every few milliseconds."""
        while left := len(self._seeds) - self.done:
            self.advance(min(left, int(_SLICE_WORK // self._graph.work) + 1), threaded)
            yield
