"""Walking with a network, compiled, in vectors of 16 float32 lanes. It computes what `dynamics.py` defines.

A *row* of the state is one vector. It holds one node of 16 chains, which may each have their own parameters,
or in the layout `ONE_CHAIN` 16 nodes of one chain.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.floats import fma, gather, larger, minus, product, smaller, times_sign
from hyperplane_env.kernels.jit import kernel, small_subroutine, subroutine
from hyperplane_env.kernels.random import next_random
from hyperplane_env.mdp.walk.couplings import ANCHOR_HEIGHT, LIMIT
from hyperplane_env.mdp.walk.dynamics import MEAN_RATE, SQUARE_RATE
from hyperplane_env.mdp.walk.layout import CHAINS, FIXED, GROUP, MATRIX, ONE_CHAIN, PANEL, Arrays, KernelGraph
from hyperplane_env.mdp.walk.network import INPUTS, LOGIT_RANGE, hidden_units
from hyperplane_env.support.threads import spread, threads_for

_BLOCK = 512  # rows that are one piece of work for a thread, and one term in the sum of the imbalance
_SLICE_WORK = 3e7  # visits to an edge between two returns to Python, where Ctrl-C is noticed: about 30 ms
_TILE = 2 * PANEL  # rows whose features stay in the first cache level between the passes of a step
_SLOT = 11  # vectors of one row in a tile: nine features, the mean and the logit of the variance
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


# A step takes several passes over each tile of rows. In one pass, a row's instructions would form a chain so
# long that the processor could not overlap it with the next row's. The first leaves the pulls in slot 1.


@small_subroutine
def _pull_by_lists(graph: Arrays, heights: np.ndarray, rows: Any, tile: np.ndarray) -> None:
    starts, columns, pulls = graph.starts, graph.columns, graph.pulls
    for row in rows:
        a = b = lanes.full(heights, 0, CHAINS)
        for edge in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], np.uint64(GROUP)):
            for at in (edge, edge + np.uint64(2)):
                a = fma(lanes.load(heights, columns[at], CHAINS), pulls[at], a)
                b = fma(lanes.load(heights, columns[at + np.uint64(1)], CHAINS), pulls[at + np.uint64(1)], b)
        _put(tile, _SLOT * (row - rows.start) + 1, lanes.add(a, b))


@small_subroutine
def _pull_in_one_chain(graph: Arrays, heights: np.ndarray, rows: Any, tile: np.ndarray) -> None:
    starts, columns, pulls = graph.starts, graph.columns, graph.pulls
    for row in rows:
        total = lanes.full(heights, 0, CHAINS)
        for at in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], np.uint64(CHAINS)):
            neighbours = gather(heights, lanes.load(columns, at, CHAINS))
            total = fma(neighbours, lanes.load(pulls, at, CHAINS), total)
        _put(tile, _SLOT * (row - rows.start) + 1, total)


@small_subroutine
def _add_pull(total: Any, heights: Any, pulls: np.ndarray, at: int) -> Any:
    return fma(heights, pulls[np.uint64(at)], total)


@small_subroutine
def _pull_by_matrix(graph: Arrays, heights: np.ndarray, rows: Any, tile: np.ndarray) -> None:
    """Each height that is loaded serves a whole panel of nodes."""
    pulls, width = graph.pulls, len(heights)
    for first in range(rows.start, rows.stop, PANEL):
        a = b = c = d = e = f = g = h = lanes.full(heights, 0, CHAINS)
        for other in range(width):
            x, at = _row(heights, other), first * width + other * PANEL
            a, b = _add_pull(a, x, pulls, at), _add_pull(b, x, pulls, at + 1)
            c, d = _add_pull(c, x, pulls, at + 2), _add_pull(d, x, pulls, at + 3)
            e, f = _add_pull(e, x, pulls, at + 4), _add_pull(f, x, pulls, at + 5)
            g, h = _add_pull(g, x, pulls, at + 6), _add_pull(h, x, pulls, at + 7)
        sums = a, b, c, d, e, f, g, h
        for at in range(PANEL):
            _put(tile, _SLOT * (first - rows.start + at) + 1, sums[at])


@small_subroutine
def _fixed(graph: Arrays, row: int, field: int) -> Any:
    layout, fixed, at = graph.layout, graph.fixed, FIXED * row + field
    return _row(fixed, at) if layout == ONE_CHAIN else lanes.full(fixed, fixed[np.uint64(at)], CHAINS)


@small_subroutine
def _observe(
    graph: Arrays, heights: Any, earlier: Any, memory: Any, imbalance: Any, rows: Any, tile: Any
) -> None:
    for row in rows:
        height, at = _row(heights, row), _SLOT * (row - rows.start)
        pull = _clip(fma(imbalance, _fixed(graph, row, 1), _row(tile, at + 1)), LIMIT)
        features = (
            times_sign(height, height),
            times_sign(pull, height),
            times_sign(minus(height, _row(earlier, row)), height),
            times_sign(_row(memory, 3 * row), height),
            times_sign(_row(memory, 3 * row + 1), height),
            times_sign(_clip(product(imbalance, _fixed(graph, row, 2)), LIMIT), height),
            _row(memory, 3 * row + 2),
            _fixed(graph, row, 3),
            _fixed(graph, row, 4),
        )
        for feature in range(len(features)):
            _put(tile, at + feature, features[feature])
        _put(memory, 3 * row, pull)


@small_subroutine
def _imbalance(graph: Arrays, of_blocks: np.ndarray, scratch: np.ndarray) -> Any:
    total = lanes.full(scratch, 0, CHAINS)
    for block in range(len(of_blocks)):
        total = lanes.add(total, _row(of_blocks, block))
    if graph.layout == ONE_CHAIN:
        _put(scratch, 0, total)
        for lane in range(1, CHAINS):
            scratch[0, 0] += scratch[0, lane]
        total = lanes.full(scratch, scratch[0, 0], CHAINS)
    return lanes.add(total, lanes.full(scratch, graph.anchor_term, CHAINS))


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
    graph: Arrays,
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
    both_heights, memory, imbalances = state
    for step in range(steps[0], steps[1]):
        _fold_time(parameters, hidden, 2 * step / len(seeds) - 1, now)
        heights, earlier = both_heights[step % 2], both_heights[1 - step % 2]
        imbalance = _imbalance(graph, imbalances[step % 2], tile)
        for block in range(blocks[0], blocks[1]):
            random, next_imbalance = seeds[step] * np.uint64(2 * block + 1), lanes.full(now, 0, CHAINS)
            for first in range(block * _BLOCK, min((block + 1) * _BLOCK, len(memory)), _TILE):
                rows = range(first, min(first + _TILE, len(memory)))
                if graph.layout == MATRIX:
                    _pull_by_matrix(graph, heights, rows, tile)
                elif graph.layout == ONE_CHAIN:
                    _pull_in_one_chain(graph, heights, rows, tile)
                else:
                    _pull_by_lists(graph, heights, rows, tile)
                _observe(graph, heights, earlier, memory, imbalance, rows, tile)
                _think(now, hidden, len(rows), tile)
                for index in rows:
                    at, random = _SLOT * (index - first), next_random(random)
                    draws = lanes.load(noise, random >> np.uint64(64 - _NOISE_BITS), CHAINS)
                    action = larger(_sample(_row(tile, at + 9), _row(tile, at + 10), draws), -1.0)
                    height = times_sign(smaller(lanes.add(_row(tile, at), action), 1.0), _row(heights, index))
                    _put(earlier, index, height)
                    mean, square = _row(memory, 3 * index + 1), _row(memory, 3 * index + 2)
                    _put(memory, 3 * index + 1, fma(minus(height, mean), MEAN_RATE, mean))
                    square = fma(minus(product(height, height), square), SQUARE_RATE, square)
                    _put(memory, 3 * index + 2, square)
                    next_imbalance = fma(height, _fixed(graph, index, 0), next_imbalance)
            _put(imbalances[1 - step % 2], block, next_imbalance)


class KernelWalk:
    """The chains of one graph, for a given number of steps."""

    def __init__(
        self,
        graph: KernelGraph,
        parameters: np.ndarray,
        heights: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        """`parameters` is a network's vector, or one for each chain. `heights` is (nodes, chains)."""
        self._graph, self.done, self.noise = graph, 0, NOISE
        self._parameters = np.ascontiguousarray(
            np.broadcast_to(parameters, (CHAINS, parameters.shape[-1])).T, np.float32
        )
        self._seeds = rng.integers(2**64, size=steps, dtype=np.uint64)
        both = aligned_zeros((2, graph.rows + 1, CHAINS), np.float32)
        both[0].reshape(-1, graph.chains)[graph.places], both[0, -1] = heights, ANCHOR_HEIGHT
        both[1] = both[0]
        imbalances = aligned_zeros((2, -(-graph.rows // _BLOCK), CHAINS), np.float32)
        imbalances[0, 0, : graph.chains] = np.einsum("i,ij->j", graph.shares, heights)
        self._state = both, aligned_zeros((graph.rows, 3, CHAINS), np.float32), imbalances

    @property
    def heights(self) -> np.ndarray:
        """(nodes, chains), in the graph's own order."""
        return self._state[0][self.done % 2].reshape(-1, self._graph.chains)[self._graph.places]

    def advance(self, steps: int, threaded: bool = False) -> None:
        """`threaded` shares each step among the threads, which gives the same heights."""
        hidden, blocks = hidden_units(len(self._parameters)), self._state[2].shape[1]
        given = self._graph.arrays, self._state, self._parameters, hidden, self.noise, self._seeds
        # Sharing returns to Python after each step, which takes longer than a small graph's step itself.
        threaded = threaded and threads_for(blocks, self._graph.work) > 1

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
