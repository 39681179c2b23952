"""Generated graphs, such as "ba:200:4:1", and recipes that draw a fresh one each time: "ba:200-300:4"."""

import math
import os
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size

MAX_ER_NODES = 100_000  # the generator draws one number for each pair of nodes
MAX_WISHART_PRODUCTS = 10**12  # multiplications for the weights, which take about ten minutes
_DRAWS = 1 << 20  # random numbers that er: holds at a time


def _unweighted(nodes: int, pairs: Any) -> Arcs:
    tails, heads = np.array(pairs, np.int64).reshape(-1, 2).T
    return Arcs(range(nodes), tails, heads, np.ones(len(tails)))


def _erdos_renyi(nodes: int, chance: float, seed: int) -> Arcs:
    """The graph of `networkx.erdos_renyi_graph`: the same draws, made in bulk."""
    _, state, _ = random.Random(seed).getstate()
    *key, position = state
    pairs = math.comb(nodes, 2) if chance else 0
    twister = np.random.RandomState()
    twister.set_state(("MT19937", np.array(key, dtype=np.uint32), position, 0, 0.0))
    hits = [np.zeros(0, dtype=np.int64)]
    for first in range(0, pairs, _DRAWS):
        hits.append(first + np.flatnonzero(twister.random_sample(min(_DRAWS, pairs - first)) < chance))
    chosen = np.concatenate(hits)
    row_starts = np.concatenate([[0], np.cumsum(np.arange(nodes - 1, 0, -1))])
    tails = np.searchsorted(row_starts, chosen, side="right") - 1
    return Arcs(range(nodes), tails, chosen - row_starts[tails] + tails + 1, np.ones(len(chosen)))


def _barabasi_albert(nodes: int, links: int, seed: int) -> Arcs:
    import networkx

    return _unweighted(nodes, list(networkx.barabasi_albert_graph(nodes, links, seed).edges))


def _regular(nodes: int, degree: int, seed: int) -> Arcs:
    import networkx

    return _unweighted(nodes, list(networkx.random_regular_graph(degree, nodes, seed).edges))


def triangulation(nodes: int, rng: np.random.Generator) -> set[tuple[int, int]]:
    """The edges of a planar graph in which each node in turn splits a random triangle into three."""
    edges = {(0, 1), (0, 2), (1, 2)}
    faces = [(0, 1, 2), (0, 1, 2)]
    for node, draw in enumerate(rng.random(nodes - 3).tolist(), 3):
        at = int(draw * len(faces))
        a, b, c = faces[at]
        faces[at] = (a, b, node)
        faces += [(a, c, node), (b, c, node)]
        edges |= {(a, node), (b, node), (c, node)}
    return edges


def _planar(nodes: int, seed: int) -> Arcs:
    rng = np.random.default_rng(seed)
    return _unweighted(nodes, list(triangulation(nodes, rng) | triangulation(nodes, rng)))


def _signs(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice([-1.0, 1.0], count)


def _torus(side: int, seed: int) -> Arcs:
    grid = np.arange(side * side).reshape(side, side)
    heads = np.append(np.roll(grid, -1, axis=0), np.roll(grid, -1, axis=1))
    return Arcs(range(grid.size), np.append(grid, grid), heads, _signs(len(heads), seed))


def _sherrington_kirkpatrick(nodes: int, seed: int) -> Arcs:
    tails, heads = np.triu_indices(nodes, 1)
    return Arcs(range(nodes), tails, heads, _signs(len(tails), seed))


def planted_spins(nodes: int, seed: int) -> np.ndarray:
    """The two sides, as -1 and 1, of the largest cut of "wishart:`nodes`:ALPHA:`seed`"."""
    return _signs(nodes, seed)


def _wishart(nodes: int, alpha: float, seed: int) -> Arcs:
    """Weights Z Z' / n, where Z's Gaussian columns are orthogonal to the optimum (Hamze et al., 2020)."""
    count = max(round(alpha * nodes), 1)
    planted = planted_spins(nodes, seed)
    columns = np.random.default_rng([seed, 1]).standard_normal((nodes, count))
    columns -= np.outer(planted, (planted[:, None] * columns).mean(axis=0))
    tails, heads = np.triu_indices(nodes, 1)
    # Unlike a matrix product, einsum rounds the same way with any number of threads.
    return Arcs(range(nodes), tails, heads, np.einsum("ik,jk->ij", columns, columns)[tails, heads] / nodes)


class _Kind(NamedTuple):
    example: str
    make: Callable[..., Arcs]
    """Takes the size, the parameter if there is one, and the seed."""
    parameter: Callable[[str], Any] | None
    allows: Callable[..., bool]
    rule: str
    """What `allows` requires, in words."""
    edges: Callable[..., float]
    nodes: Callable[[int], int] = int
    bytes_per_edge: int = 70
    bytes_per_node: int = 0
    """The two give the measured peak of memory. NetworkX and Python's sets take more than arrays do."""


_KINDS = {
    "er:N:P": _Kind(
        example="er:1000:0.1",
        make=_erdos_renyi,
        parameter=float,
        allows=lambda n, p: n >= 1 and 0 <= p <= 1,
        rule="N must be at least 1, and the probability P from 0 to 1",
        edges=lambda n, p: p * math.comb(n, 2),
    ),
    "ba:N:M": _Kind(
        example="ba:200:4",
        make=_barabasi_albert,
        parameter=int,
        allows=lambda n, m: 1 <= m < n,
        rule="M must be from 1 to N - 1",
        edges=lambda n, m: n * m,
        bytes_per_edge=230,
        bytes_per_node=340,
    ),
    "regular:N:D": _Kind(
        example="regular:200:3",
        make=_regular,
        parameter=int,
        allows=lambda n, d: 0 <= d < n and n * d % 2 == 0,
        rule="the degree D must be from 0 to N - 1, and N or D must be even",
        edges=lambda n, d: n * d / 2,
        bytes_per_edge=230,
        bytes_per_node=400,
    ),
    "planar:N": _Kind(
        example="planar:800",
        make=_planar,
        parameter=None,
        allows=lambda n: n >= 3,
        rule="N must be at least 3",
        edges=lambda n: 6 * n,
        bytes_per_edge=150,
    ),
    "torus:SIDE": _Kind(
        example="torus:30",
        make=_torus,
        parameter=None,
        allows=lambda side: side >= 3,
        rule="SIDE must be at least 3",
        edges=lambda side: 2 * side * side,
        nodes=lambda side: side * side,
    ),
    "sk:N": _Kind(
        example="sk:200",
        make=_sherrington_kirkpatrick,
        parameter=None,
        allows=lambda n: n >= 1,
        rule="N must be at least 1",
        edges=lambda n: math.comb(n, 2),
    ),
    "wishart:N:ALPHA": _Kind(
        example="wishart:128:0.8",
        make=_wishart,
        parameter=float,
        allows=lambda n, alpha: n >= 2 and 0 < alpha * n < math.inf,
        rule="N must be at least 2, and ALPHA above 0",
        edges=lambda n, _: math.comb(n, 2),
    ),
}
_FORMS = {form.partition(":")[0]: form for form in _KINDS}


@dataclass(frozen=True)
class Recipe:
    """A kind of generated graph, with its range of sizes and, if it has one, its seed."""

    form: str
    sizes: range
    parameters: tuple[Any, ...]
    seed: int | None

    @property
    def fixed(self) -> bool:
        """Whether it always gives the same graph."""
        return self.seed is not None and len(self.sizes) == 1

    @property
    def most_nodes(self) -> int:
        return _KINDS[self.form].nodes(self.sizes[-1])

    def draw(self, rng: np.random.Generator) -> str:
        """The source of one graph, such as "ba:263:4:915"."""
        size = self.sizes[rng.integers(len(self.sizes))]
        seed = rng.integers(2**63) if self.seed is None else self.seed
        return ":".join(map(str, [self.form.partition(":")[0], size, *self.parameters, seed]))


def is_generated(source: object) -> bool:
    """Whether a source names a generator. A file of the same name wins, unless the name starts with er:."""
    if not isinstance(source, str) or ":" not in source:
        return False
    return source.startswith("er:") or (source.partition(":")[0] in _FORMS and not os.path.lexists(source))


def recipe_of(source: str) -> Recipe:
    """Parse and check a source for which `is_generated` holds."""
    name, size, *rest = source.split(":")
    form = _FORMS[name]
    kind = _KINDS[form]
    is_range = "-" in size[1:]  # A leading minus is a sign.
    low_and_high = size.split("-") if is_range else [size, size]
    seed = None
    try:
        low, high = map(int, low_and_high)
        parameters: Any = (kind.parameter(rest.pop(0)),) if kind.parameter else ()
        if rest:
            (seed,) = map(int, rest)
    except (ValueError, IndexError):
        raise InputError(f"expected {form}:SEED, such as {kind.example}:1, not {source!r}") from None
    if low > high:
        raise InputError(f"{source}: write a range of sizes with the smaller first")
    if name == "er" and high > MAX_ER_NODES:
        raise InputError(
            f"{source}: past the limit of {MAX_ER_NODES:,} nodes for er:; pass a matrix or a file"
        )
    check_size(kind.nodes(max(high, 0)))
    sizes = range(low, high + 1)
    if name == "regular" and parameters[0] % 2 and low < high:  # An odd degree needs an even size.
        sizes = range(low + low % 2, high + 1, 2)
    if not kind.allows(sizes[0], *parameters):
        raise InputError(f"{source}: {kind.rule}")
    if name != "er" and (seed or 0) < 0:
        raise InputError(f"{source}: SEED must not be negative")
    _check_cost(source, kind, sizes[-1], parameters)
    return Recipe(form, sizes, parameters, seed)


def _check_cost(source: str, kind: _Kind, size: int, parameters: tuple[Any, ...]) -> None:
    """Refuse a graph that would take too much memory or time to make."""
    edges = int(kind.edges(size, *parameters))
    check_size(0, edges)
    memory = kind.bytes_per_edge * edges + kind.bytes_per_node * kind.nodes(size)
    if kind.make is _wishart:
        (alpha,) = parameters
        gaussians = alpha * size * size
        if gaussians * size > MAX_WISHART_PRODUCTS:
            raise InputError(f"{source}: ALPHA * N^3 is past the limit of {MAX_WISHART_PRODUCTS:.0e}")
        memory += 16 * gaussians  # float64, and one temporary copy
    check_memory(memory, f"making {source}", "ask for a smaller graph")


@lru_cache(maxsize=1)
def generate(source: str) -> Graph:
    recipe = recipe_of(source)
    kind = _KINDS[recipe.form]
    if not recipe.fixed:
        raise InputError(
            f"expected {recipe.form}:SEED, such as {kind.example}:1, not {source!r}; "
            "a range of sizes or a missing seed is for where several graphs are accepted"
        )
    return build_graph(kind.make(recipe.sizes[0], *recipe.parameters, recipe.seed), source)
