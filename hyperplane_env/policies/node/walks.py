"""Compiled walks of a network on a graph: one group of 16 chains, or any number of groups on all threads."""

import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.walk.dynamics import check_steps
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.policies.node.kernel import KernelWalk
from hyperplane_env.policies.node.layout import CHAINS, KernelGraph
from hyperplane_env.policies.result import check_chains
from hyperplane_env.support.errors import require_choice
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.steps import Work
from hyperplane_env.support.threads import finish_all

_CHAIN_BYTES = 200  # of a chain's share of its job and its results, beside a byte for each node's side
_layouts: weakref.WeakKeyDictionary[WalkGraph, KernelGraph] = weakref.WeakKeyDictionary()


class GroupEnd(NamedTuple):
    """Where a group of chains ended."""

    cuts: np.ndarray  # (chains,)
    sides: np.ndarray  # (chains, nodes and anchor)


def check_walks(steps: int, chains: int, start: str, steps_name: str = "steps") -> None:
    """Check the user's arguments for `walk_chains`."""
    check_steps(steps_name, steps)
    check_chains(chains)
    require_choice("start", start, STARTS)


def laid_out(graph: WalkGraph) -> KernelGraph:
    """The graph as the kernel takes it. The layout is kept for as long as the graph lives."""
    if graph not in _layouts:
        _layouts[graph] = KernelGraph(graph.couplings)
    return _layouts[graph]


def walk_group(
    graph: WalkGraph,
    parameters: np.ndarray,
    steps: int,
    start: str,
    seed: Sequence[int],
    threaded: bool = False,
) -> Work[GroupEnd]:
    """Walk 16 chains, under one network's parameters or under a network for each."""
    rng = np.random.default_rng(seed)
    walk = KernelWalk(laid_out(graph), parameters, graph.first_heights(rng, CHAINS, start), steps, rng)
    yield from walk.slices(threaded)
    sides = graph.couplings.sides(walk.heights.T)
    del walk  # frees its state before the cuts are counted
    return GroupEnd(graph.count(sides), sides)


def walk_chains(
    graph: WalkGraph, parameters: np.ndarray, steps: int, chains: int, start: str, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Walk any number of chains. Return the last cut of each, and the sides of the best."""
    needed = float(chains) * (_CHAIN_BYTES + graph.nodes)
    check_memory(needed, f"a walk of {chains:,} chains on {graph.nodes:,} nodes", "use fewer chains")
    groups = math.ceil(chains / CHAINS)
    # Several groups take a thread each. A single group shares each of its steps among the threads.
    threaded = groups == 1
    jobs = [walk_group(graph, parameters, steps, start, [seed, group], threaded) for group in range(groups)]
    ends = finish_all(jobs, laid_out(graph).work * steps * groups)
    cuts = np.concatenate([end.cuts for end in ends])[:chains]
    best_group, best_chain = divmod(int(cuts.argmax()), CHAINS)
    return cuts, ends[best_group].sides[best_chain]
