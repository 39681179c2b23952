"""The graphs that walks run on: one that is loaded, and a distribution of them."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from hyperplane_env.envs.rounding.chains import checked_actions
from hyperplane_env.envs.rounding.env import check_keywords, task_of
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.walk.dynamics import STARTS, Walk, check_steps, first_heights
from hyperplane_env.policies.node.kernel import KernelWalk
from hyperplane_env.policies.node.layout import CHAINS, KernelGraph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.generated import is_generated, recipe_of
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.paths import imported, is_import_path
from hyperplane_env.support.steps import Work
from hyperplane_env.support.threads import finish_all

Draw: TypeAlias = Callable[[np.random.Generator], Source]
GraphsLike: TypeAlias = Sequence[Source | Draw] | Draw | str
_PROBES = 20  # graphs drawn from a function, to see how large they are
_HEADROOM = 1.25  # if those differ in size, room is left for one that is this much larger than all
_MOST_CHAINS = 10_000_000  # walks of one policy on one graph; on the smallest graph, these take minutes
_CHAIN_BYTES = 200  # of a chain's share of its job and its results, beside a byte for each node's side


def check_walks(steps: int, chains: int, start: str, steps_name: str = "steps") -> None:
    """Check the arguments of `WalkGraph.walks`."""
    check_steps(steps_name, steps)
    require_count("chains", chains)
    if chains > _MOST_CHAINS:
        raise InputError(f"{chains:,} chains is past the limit of {_MOST_CHAINS:,}")
    require_choice("start", start, STARTS)


class WalkGraph:
    """A Max-Cut, QUBO or Ising problem, with what each walk on it needs."""

    def __init__(self, source: Source | Task, **options: Any) -> None:
        self.task = task_of(source, **options)
        self.couplings, self._count, self.answer = self.task.walkable()
        self.nodes = self.couplings.nodes

    @cached_property
    def for_kernel(self) -> KernelGraph:
        return KernelGraph(self.couplings)

    @cached_property
    def _vectors(self) -> np.ndarray:
        return self.task.relax(None).vectors

    def first_heights(self, rng: np.random.Generator, chains: int, start: str) -> np.ndarray:
        return first_heights(rng, self.nodes, chains, self._vectors if start == "sdp" else None)

    def checked(self, heights: Any) -> np.ndarray:
        """The user's own first heights."""
        return checked_actions(heights, (self.nodes,), "heights").clip(-1, 1).astype(np.float32)

    def cuts(self, heights: np.ndarray) -> np.ndarray:
        """The cut of each row of (chains, nodes) heights."""
        return self._count(self.couplings.sides(heights))

    def walk(
        self, parameters: np.ndarray, steps: int, start: str, seed: Sequence[int], threaded: bool = False
    ) -> Work[tuple[np.ndarray, np.ndarray]]:
        """The last cuts and sides of 16 chains, under one network's parameters or a network for each."""
        rng = np.random.default_rng(seed)
        walk = KernelWalk(self.for_kernel, parameters, self.first_heights(rng, CHAINS, start), steps, rng)
        yield from walk.slices(threaded)
        sides = self.couplings.sides(walk.heights.T)
        del walk  # frees its state before the cuts are counted
        return self._count(sides), sides

    def walks(
        self, parameters: np.ndarray, steps: int, chains: int, start: str, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The last cut of each of any number of chains, and the sides of the best, on all threads."""
        needed = float(chains) * (_CHAIN_BYTES + self.nodes)
        check_memory(needed, f"a walk of {chains:,} chains on {self.nodes:,} nodes", "use fewer chains")
        groups = -(-chains // CHAINS)
        jobs = [self.walk(parameters, steps, start, [seed, at], groups == 1) for at in range(groups)]
        ends = finish_all(jobs, self.for_kernel.work * steps * groups)
        cuts = np.concatenate([cuts for cuts, _ in ends])[:chains]
        group, chain = divmod(int(cuts.argmax()), CHAINS)
        return cuts, ends[group][1][chain]


def walk_on(
    graphs: Sequence[WalkGraph],
    rng: np.random.Generator,
    start: str,
    horizon: int,
    device: str,
    slots: int = 0,
    given: Any = None,
) -> Walk:
    """One chain on each graph, side by side, padded to `slots`. `given` may be each one's first heights."""
    firsts = np.cumsum([0, *(graph.nodes for graph in graphs)]).tolist()
    if given is None:
        heights = [graph.first_heights(rng, 1, start)[:, 0] for graph in graphs]
    else:
        heights = [graph.checked(given) for graph in graphs]
    padded = np.concatenate([*heights, np.zeros(max(slots - firsts.pop(), 0))])
    return Walk([graph.couplings for graph in graphs], firsts, padded, horizon, device)


def names_a_function(source: object) -> bool:
    """Whether a source is a function that draws graphs, or "module:function"."""
    if isinstance(source, str):
        known = source.startswith("gset:") or is_generated(source) or os.path.lexists(source)
        return is_import_path(source) and not known
    return callable(source) and not isinstance(source, Problem)


def varies(source: object) -> bool:
    """Whether a source stands for a fresh graph each time."""
    return names_a_function(source) or (is_generated(source) and not recipe_of(str(source)).fixed)


def listed(graphs: GraphsLike) -> list[Any]:
    sources = list(graphs) if isinstance(graphs, list | tuple) else [graphs]
    if not sources:
        raise InputError('give at least one graph, as in graphs=["ba:200-300:4"]')
    return sources


def drawn_source(source: Any, rng: np.random.Generator) -> Source:
    """One graph's source, for a source that may vary."""
    if names_a_function(source):
        function = imported(source, "graphs") if isinstance(source, str) else source
        if not callable(function) or (source := function(rng)) is None:
            raise InputError(f"graphs needs a function from a NumPy generator to a source, not {function!r}")
    return recipe_of(source).draw(rng) if is_generated(source) and varies(source) else source


class Graphs:
    """A distribution in which each source is equally likely."""

    def __init__(self, graphs: GraphsLike, **options: Any) -> None:
        """`options` apply to every source, also to each that a function draws later."""
        check_keywords(options)
        self._posing = options
        self.members: list[Any] = [one if varies(one) else self.load(one) for one in listed(graphs)]
        """A `WalkGraph` for each fixed graph, and the source of each that varies."""

    def load(self, source: Source | WalkGraph) -> WalkGraph:
        return source if isinstance(source, WalkGraph) else WalkGraph(source, **self._posing)

    def draw(self, rng: np.random.Generator, index: int | None = None) -> WalkGraph:
        """A graph of the member with this index, counted round and round, or else of a random member."""
        at = rng.integers(len(self.members)) if index is None else index % len(self.members)
        return self.draw_from(self.members[at], rng)

    def draw_from(self, source: Any, rng: np.random.Generator) -> WalkGraph:
        """A graph of this source, which need not be a member."""
        return self.load(drawn_source(source, rng))

    @cached_property
    def most_nodes(self) -> int:
        """For a function, this is an estimate."""
        return max(map(self._most_nodes, self.members))

    def _most_nodes(self, member: Any) -> int:
        if not names_a_function(member):
            return member.nodes if isinstance(member, WalkGraph) else recipe_of(member).most_nodes
        rng = np.random.default_rng(0)
        sizes = {self._size(drawn_source(member, rng)) for _ in range(_PROBES)}
        return max(sizes) if len(sizes) == 1 else int(_HEADROOM * max(sizes))

    def _size(self, source: Any) -> int:
        return recipe_of(source).most_nodes if is_generated(source) else self.load(source).nodes
