"""Episodes of any number of chains under a network, on all threads."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.sweep.dynamics import GREEDY_SWEEPS, Pack
from hyperplane_env.envs.sweep.graphs import SweepGraph, chain_seeds
from hyperplane_env.envs.sweep.layout import Layout, width_for
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.policies.sweep.network import Actor
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.steps import Work
from hyperplane_env.support.threads import finish_all, threads_for

_PACK_WORK = 5e5  # nanoseconds of an episode beside its sweeps, as measured
# Sweeps for each squared node, from trials on random graphs with and without hubs.
_USEFUL_SWEEPS_A_SQUARED_NODE = 1e-3
_USEFUL_SWEEPS_FLOOR = 600  # sweeps; in fewer, an episode's fixed costs count for too much
_CHAIN_BYTES = 50  # of a chain's seed, cut and value, and its share of a job


class _Packing(NamedTuple):
    packs: int
    dense: bool
    work: float  # of one pack's episode


class PackEnd(NamedTuple):
    cuts: np.ndarray  # (chains,)
    best_sides: np.ndarray  # (nodes and anchor,)


def steps_for(sweeps: int, horizon: int) -> int:
    """The steps of an episode of so many sweeps. A short one has fewer, so that each step has a sweep."""
    return max(min(horizon, sweeps - GREEDY_SWEEPS), 1)


def longest_episode(nodes: int) -> int:
    """The sweeps beyond which chains settle in the same valleys, so that more chains gain more."""
    return max(int(_USEFUL_SWEEPS_A_SQUARED_NODE * nodes**2), _USEFUL_SWEEPS_FLOOR)


def play(pack: Pack, act: Actor) -> Work[None]:
    """Take a pack to the end of its episode."""
    while not pack.ended:
        yield from pack.step(act(pack.observations))


def _packing(layout: Layout, sweeps: int, chains: int) -> _Packing:
    """The quickest way to run the chains. Whether it is dense must not depend on the threads."""
    packs = math.ceil(chains / LANES)
    pack_work = _PACK_WORK + sweeps * layout.sweep_work(min(chains, LANES))
    dense_work = _PACK_WORK + sweeps * layout.sweep_work(1, dense=True)
    if chains * dense_work < packs * pack_work:
        return _Packing(chains, True, dense_work)
    if packs == 1 and width_for(chains) == LANES:
        # Two half packs take little more than half the time of a whole one, if each has a thread.
        packs = max(threads_for(2, pack_work), 1)
    return _Packing(packs, False, pack_work)


def play_chains(
    graph: SweepGraph,
    actor: Callable[[], Actor],
    sweeps: int,
    horizon: int,
    chains: int,
    start: str,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last cut of each chain, and the sides of the best. `actor` gives each pack its network."""
    needed = float(chains) * (_CHAIN_BYTES + graph.nodes / LANES)
    check_memory(needed, f"a run of {chains:,} chains on {graph.nodes:,} nodes", "use fewer chains")
    packs, dense, pack_work = _packing(graph.layout, sweeps, chains)

    def episode(seeds: np.ndarray) -> Work[PackEnd]:
        pack = graph.pack(seeds, sweeps, steps_for(sweeps, horizon), start, dense)
        yield from play(pack, actor())
        words = pack.words()
        del pack  # frees the heights before the cuts are counted
        cuts = graph.cuts(words, len(seeds))
        return PackEnd(cuts, unpack(words[None], int(cuts.argmax())))

    all_seeds = chain_seeds(np.random.default_rng(seed), chains)
    ends = finish_all([episode(seeds) for seeds in np.array_split(all_seeds, packs)], packs * pack_work)
    best = max(ends, key=lambda end: end.cuts.max())
    return np.concatenate([end.cuts for end in ends]), best.best_sides
