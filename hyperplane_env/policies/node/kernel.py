"""Walking with a network, compiled, in vectors of 16 float32 lanes.

It computes what envs/walk/dynamics.py defines.

A *row* of the state is one vector. It holds one node of 16 chains, which may each have their own parameters.
A *piece* is as much of a row as one register holds.
"""

import math
from collections.abc import Iterator
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.envs.common.heights import ANCHOR_HEIGHT
from hyperplane_env.envs.walk.couplings import LIMIT
from hyperplane_env.envs.walk.dynamics import MEAN_RATE, SQUARE_RATE
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.floats import fma, larger, minus, product, smaller, times_sign
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine, subroutine
from hyperplane_env.kernels.random import next_random
from hyperplane_env.policies.node.layout import (
    CHAINS,
    FIXED,
    GROUP,
    MATRIX,
    PANEL,
    RELIEF,
    SHARE,
    SHOWN,
    SPARSITY,
    STRENGTH,
    Arrays,
    KernelGraph,
)
from hyperplane_env.policies.node.network import INPUTS, LOGIT_RANGE, hidden_units
from hyperplane_env.support.threads import spread, threads_for

_BLOCK = 512  # rows that a thread takes at a time, and one term in the sum of the imbalance
_SLICE_WORK = 1e7  # visits to an edge between two returns to Python, where Ctrl-C is noticed: about 10 ms
_TILE = 2 * PANEL  # rows whose results stay in the first cache level between the passes of a step
# A tile has two vectors for each row: its pull, which its mean action replaces, and the logit of its
# variance. After those it has two vectors for the imbalance.
_IMBALANCE = 2 * _TILE  # the graph's imbalance in this step
_NEXT_IMBALANCE = _IMBALANCE + 1  # the present block's term in the next step's imbalance
_PIECE = CHAINS if lanes.has_mask_registers() else CHAINS // 2  # lanes in a register, with AVX-512 or without
_NOISE_BITS = 11  # the table of noise has 2**11 starting places, so that it stays in the first cache level
_UNIT = INPUTS + 1  # vectors of one hidden unit at a given time: nine weights, a bias and two heads
_HEADS = _UNIT - 2  # where a unit's two heads are; the direct path has the noise's bias there
_MEMORY = 3  # vectors that a row keeps from step to step
_LAST_PULL, _MEAN, _SQUARE = range(_MEMORY)  # their places: the last pull, and two running means


class State(NamedTuple):
    """All that a walk keeps from step to step."""

    both_heights: np.ndarray  # two arrays, which take turns to hold the present heights and the earlier ones
    memory: np.ndarray  # (rows, _MEMORY, CHAINS)
    imbalances: np.ndarray  # (2, blocks, CHAINS): each block's term in the imbalance, also taking turns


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
def _piece(array: np.ndarray, index: int, lane: int) -> Any:
    return lanes.load(array, CHAINS * index + lane, _PIECE)


@small_subroutine
def _put_piece(array: np.ndarray, index: int, lane: int, values: Any) -> None:
    lanes.store(array, CHAINS * index + lane, values)


@small_subroutine
def _clip(values: Any, size: float) -> Any:
    return smaller(larger(values, -size), size)


@subroutine
def _fold_time(parameters: np.ndarray, hidden: int, time: float, now: np.ndarray) -> None:
    """Write the weights at this time: each hidden unit's, then the direct path's, then the noise's bias."""
    # Where each of the network's arrays begins in `parameters`. The encoder comes first.
    heads = hidden * INPUTS
    direct = heads + 2 * hidden
    noise = direct + 2 * INPUTS
    clock = INPUTS - 2  # the place of the time among the inputs; the constant 1 follows it
    last = len(now) - _UNIT  # where the direct path begins in `now`
    for unit in range(hidden):
        at = unit * _UNIT
        own = unit * INPUTS
        for feature in range(clock):
            _put(now, at + feature, _row(parameters, own + feature))
        _put(now, at + clock, fma(_row(parameters, own + clock), time, _row(parameters, own + clock + 1)))
        for head in range(2):
            _put(now, at + clock + 1 + head, _row(parameters, heads + head * hidden + unit))
    for feature in range(INPUTS):
        constant = _row(parameters, direct + feature)
        slope = _row(parameters, direct + INPUTS + feature)
        _put(now, last + feature, fma(slope, time, constant))
    _put(now, last + clock, fma(_row(now, last + clock), time, _row(now, last + clock + 1)))
    _put(now, last + clock + 1, fma(_row(parameters, noise + 1), time, _row(parameters, noise)))


# A step takes three passes over each tile of rows: pull, think and act. In one pass, a row's instructions
# would form a chain so long that the processor could not overlap it with the next row's.


@small_subroutine
def _pull_by_lists(graph: Arrays, heights: np.ndarray, rows: Any, tile: np.ndarray) -> None:
    starts = graph.starts
    columns = graph.columns
    pulls = graph.pulls
    for row in rows:
        # Two sums, so that each multiply-add need not wait for the one before.
        a = lanes.full(heights, 0, CHAINS)
        b = lanes.full(heights, 0, CHAINS)
        for edge in range(starts[np.uint64(row)], starts[np.uint64(row + 1)], np.uint64(GROUP)):
            for at in (edge, edge + np.uint64(2)):
                a = fma(lanes.load(heights, columns[at], CHAINS), pulls[at], a)
                b = fma(lanes.load(heights, columns[at + np.uint64(1)], CHAINS), pulls[at + np.uint64(1)], b)
        _put(tile, 2 * (row - rows.start), lanes.add(a, b))


@small_subroutine
def _add_pull(total: Any, heights: Any, pulls: np.ndarray, at: int) -> Any:
    return fma(heights, pulls[np.uint64(at)], total)


@small_subroutine
def _pull_by_matrix(graph: Arrays, heights: np.ndarray, rows: Any, tile: np.ndarray) -> None:
    """Each height that is loaded serves the eight nodes of a `PANEL`, whose sums are `a` to `h`."""
    pulls = graph.pulls
    width = len(heights) // CHAINS
    for first in range(rows.start, rows.stop, PANEL):
        for lane in range(0, CHAINS, _PIECE):
            a = b = c = d = e = f = g = h = lanes.full(heights, 0, _PIECE)
            for other in range(width):
                x = _piece(heights, other, lane)
                at = first * width + other * PANEL
                a = _add_pull(a, x, pulls, at)
                b = _add_pull(b, x, pulls, at + 1)
                c = _add_pull(c, x, pulls, at + 2)
                d = _add_pull(d, x, pulls, at + 3)
                e = _add_pull(e, x, pulls, at + 4)
                f = _add_pull(f, x, pulls, at + 5)
                g = _add_pull(g, x, pulls, at + 6)
                h = _add_pull(h, x, pulls, at + 7)
            sums = a, b, c, d, e, f, g, h
            for at in range(PANEL):
                _put_piece(tile, 2 * (first - rows.start + at), lane, sums[at])


@small_subroutine
def _fixed(graph: Arrays, row: int, field: int) -> Any:
    """One of a node's numbers that never change, in every lane of a piece."""
    return lanes.full(graph.fixed, graph.fixed[np.uint64(FIXED * row + field)], _PIECE)


@small_subroutine
def _sum_imbalance(graph: Arrays, of_blocks: np.ndarray, tile: np.ndarray) -> None:
    total = lanes.full(tile, 0, CHAINS)
    for block in range(len(of_blocks)):
        total = lanes.add(total, _row(of_blocks, block))
    _put(tile, _IMBALANCE, lanes.add(total, lanes.full(tile, graph.anchor_term, CHAINS)))


@small_subroutine
def _affine(now: np.ndarray, at: int, lane: int, features: Any) -> Any:
    total = _piece(now, at + len(features), lane)
    for feature in range(len(features)):
        total = fma(_piece(now, at + feature, lane), features[feature], total)
    return total


@small_subroutine
def _think(graph: Arrays, state: Any, now: np.ndarray, rows: Any, lane: int, tile: np.ndarray) -> None:
    """Run the network on these rows' features."""
    heights, earlier, memory = state
    last = len(now) - _UNIT
    imbalance = _piece(tile, _IMBALANCE, lane)
    for row in rows:
        height = _piece(heights, row, lane)
        at = 2 * (row - rows.start)
        pull = _clip(fma(imbalance, _fixed(graph, row, RELIEF), _piece(tile, at, lane)), LIMIT)
        features = (
            times_sign(height, height),
            times_sign(pull, height),
            times_sign(minus(height, _piece(earlier, row, lane)), height),
            times_sign(_piece(memory, _MEMORY * row + _LAST_PULL, lane), height),
            times_sign(_piece(memory, _MEMORY * row + _MEAN, lane), height),
            times_sign(_clip(product(imbalance, _fixed(graph, row, SHOWN)), LIMIT), height),
            _piece(memory, _MEMORY * row + _SQUARE, lane),
            _fixed(graph, row, STRENGTH),
            _fixed(graph, row, SPARSITY),
        )
        mean = _affine(now, last, lane, features)
        logit = _piece(now, last + _HEADS, lane)
        for unit in range(0, last, _UNIT):
            code = larger(_affine(now, unit, lane, features), 0.0)
            mean = fma(code, _piece(now, unit + _HEADS, lane), mean)
            logit = fma(code, _piece(now, unit + _HEADS + 1, lane), logit)
        _put_piece(memory, _MEMORY * row + _LAST_PULL, lane, pull)
        _put_piece(tile, at, lane, mean)
        _put_piece(tile, at + 1, lane, logit)


@small_subroutine
def _sample(mean: Any, logit: Any, noise: Any) -> Any:
    logit = smaller(larger(logit, _LEAST_LOGIT), _MOST_LOGIT)
    root = fma(logit, _ROOT[0], _ROOT[1])
    for power in range(2, len(_ROOT)):
        root = fma(root, logit, _ROOT[power])
    square = product(root, root)
    return fma(square, product(square, noise), mean)


@small_subroutine
def _act(graph: Arrays, state: Any, noise: np.ndarray, random: Any, rows: Any, lane: int, tile: Any) -> Any:
    """Write the next heights over the earlier ones, and return the state of the random numbers."""
    heights, earlier, memory = state
    imbalance = _piece(tile, _NEXT_IMBALANCE, lane)
    for row in rows:
        before = _piece(heights, row, lane)
        at = 2 * (row - rows.start)
        random = next_random(random)
        draws = lanes.load(noise, signed(random >> np.uint64(64 - _NOISE_BITS)) + lane, _PIECE)
        action = larger(_sample(_piece(tile, at, lane), _piece(tile, at + 1, lane), draws), -1.0)
        height = times_sign(smaller(lanes.add(times_sign(before, before), action), 1.0), before)
        mean = _piece(memory, _MEMORY * row + _MEAN, lane)
        square = _piece(memory, _MEMORY * row + _SQUARE, lane)
        _put_piece(earlier, row, lane, height)
        _put_piece(memory, _MEMORY * row + _MEAN, lane, fma(minus(height, mean), MEAN_RATE, mean))
        square = fma(minus(product(height, height), square), SQUARE_RATE, square)
        _put_piece(memory, _MEMORY * row + _SQUARE, lane, square)
        imbalance = fma(height, _fixed(graph, row, SHARE), imbalance)
    _put_piece(tile, _NEXT_IMBALANCE, lane, imbalance)
    return random


@kernel
def _advance(
    graph: Arrays,
    state: State,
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
    first_step, stop_step = steps
    first_block, stop_block = blocks
    for step in range(first_step, stop_step):
        _fold_time(parameters, hidden, 2 * step / len(seeds) - 1, now)
        heights = both_heights[step % 2]
        earlier = both_heights[1 - step % 2]
        _sum_imbalance(graph, imbalances[step % 2], tile)
        for block in range(first_block, stop_block):
            random = seeds[step] * np.uint64(2 * block + 1)
            _put(tile, _NEXT_IMBALANCE, lanes.full(now, 0, CHAINS))
            for first in range(block * _BLOCK, min((block + 1) * _BLOCK, len(memory)), _TILE):
                rows = range(first, min(first + _TILE, len(memory)))
                if graph.layout == MATRIX:
                    _pull_by_matrix(graph, heights, rows, tile)
                else:
                    _pull_by_lists(graph, heights, rows, tile)
                for lane in range(0, CHAINS, _PIECE):
                    _think(graph, (heights, earlier, memory), now, rows, lane, tile)
                # Each piece of a row draws the same numbers, and takes its own lanes of the noise.
                for lane in range(0, CHAINS, _PIECE):
                    after = _act(graph, (heights, earlier, memory), noise, random, rows, lane, tile)
                random = after
            _put(imbalances[1 - step % 2], block, _row(tile, _NEXT_IMBALANCE))


class KernelWalk:
    """A compiled walk of one graph's chains, for a given number of steps."""

    def __init__(
        self,
        graph: KernelGraph,
        parameters: np.ndarray,
        heights: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        """`parameters` is a network's vector, or one for each chain. `heights` is (nodes, chains)."""
        self._graph = graph
        self.done = 0
        self.noise = NOISE
        each_chain = np.broadcast_to(parameters, (CHAINS, parameters.shape[-1]))
        self._parameters = np.ascontiguousarray(each_chain.T, np.float32)
        self._seeds = rng.integers(2**64, size=steps, dtype=np.uint64)

        both_heights = aligned_zeros((2, (graph.rows + 1) * CHAINS), np.float32)
        present, earlier = both_heights
        present.reshape(-1, CHAINS)[graph.places] = heights
        present[-CHAINS:] = ANCHOR_HEIGHT
        earlier[:] = present

        self._blocks = math.ceil(graph.rows / _BLOCK)
        imbalances = aligned_zeros((2, self._blocks, CHAINS), np.float32)
        imbalances[0, 0] = np.einsum("i,ij->j", graph.shares, heights)
        memory = aligned_zeros((graph.rows, _MEMORY, CHAINS), np.float32)
        self._state = State(both_heights, memory, imbalances)

    @property
    def heights(self) -> np.ndarray:
        """(nodes, chains), in the graph's own order."""
        present = self._state.both_heights[self.done % 2]
        return present.reshape(-1, CHAINS)[self._graph.places]

    def advance(self, steps: int, threaded: bool = False) -> None:
        """`threaded` shares each step of 16 chains among the threads, which gives the same heights."""
        graph = self._graph
        # Sharing returns to Python after each step, which takes longer than a small graph's step itself.
        if threaded and threads_for(self._blocks, graph.work) > 1:
            for _ in range(steps):
                spread(partial(self._advance_blocks, 1), self._blocks, graph.work)
                self.done += 1
        else:
            self._advance_blocks(steps, 0, self._blocks)
            self.done += steps

    def _advance_blocks(self, steps: int, first_block: int, stop_block: int) -> None:
        hidden = hidden_units(len(self._parameters))
        now = aligned_zeros(((hidden + 1) * _UNIT, CHAINS), np.float32)
        tile = aligned_zeros((_NEXT_IMBALANCE + 1, CHAINS), np.float32)
        _advance(
            self._graph.arrays,
            self._state,
            self._parameters,
            hidden,
            self.noise,
            self._seeds,
            (self.done, self.done + steps),
            (first_block, stop_block),
            now,
            tile,
        )

    def slices(self, threaded: bool = False) -> Iterator[None]:
        """Walk to the end, and yield every few milliseconds."""
        steps = len(self._seeds)
        steps_in_slice = int(_SLICE_WORK // self._graph.work) + 1
        while self.done < steps:
            self.advance(min(steps - self.done, steps_in_slice), threaded)
            yield
