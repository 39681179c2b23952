"""Generated graphs, such as "ba:200:4:1", and recipes that draw a fresh one each time: "ba:200-300:4"."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.sources import generators
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size

MAX_ER_NODES = 100_000  # the generator draws one number for each pair of nodes
MAX_WISHART_PRODUCTS = 10**12  # multiplications for the weights, which take about ten minutes
# Above this degree, as a share of the nodes, NetworkX's way to a regular graph needs dozens of attempts.
_DENSE_REGULAR = 0.75

_WEIGHTS: dict[str, Callable[[np.random.RandomState, int], np.ndarray]] = {
    "signed": lambda twister, edges: np.where(twister.random_sample(edges) < 0.5, -1.0, 1.0),
    "gaussian": lambda twister, edges: twister.standard_normal(edges),
}


def _sizes(text: str) -> range:
    """The sizes that "200" or "200-300" stands for."""
    is_range = "-" in text[1:]  # A leading minus is a sign.
    low, high = text.split("-") if is_range else (text, text)
    return range(int(low), int(high) + 1)


class _Kind(NamedTuple):
    example: str
    make: Callable[..., Arcs]
    """Takes the size, the parameters and the seed."""
    parameters: tuple[Callable[[str], Any], ...]
    """What reads each parameter after the size."""
    allows: Callable[..., bool]
    rule: str
    """What `allows` requires, in words."""
    edges: Callable[..., float]
    nodes: Callable[..., int] = lambda size, *_: size
    bytes_per_edge: int = 70
    bytes_per_node: int = 0
    """The two give the measured peak of memory. Python's lists and sets take more than arrays do."""


_KINDS = {
    "er:N:P": _Kind(
        example="er:1000:0.1",
        make=generators.erdos_renyi,
        parameters=(float,),
        allows=lambda n, p: n >= 1 and 0 <= p <= 1,
        rule="N must be at least 1, and the probability P from 0 to 1",
        edges=lambda n, p: p * math.comb(n, 2),
    ),
    "ba:N:M": _Kind(
        example="ba:200:4",
        make=generators.barabasi_albert,
        parameters=(int,),
        allows=lambda n, m: 1 <= m < n,
        rule="M must be from 1 to N - 1",
        edges=lambda n, m: n * m,
        bytes_per_node=40,
    ),
    "regular:N:D": _Kind(
        example="regular:200:3",
        make=generators.regular,
        parameters=(int,),
        allows=lambda n, d: 0 <= d < n and n * d % 2 == 0,
        rule="the degree D must be from 0 to N - 1, and N or D must be even",
        edges=lambda n, d: n * d / 2,
        bytes_per_edge=120,
        bytes_per_node=30,
    ),
    "dense-regular:N:D": _Kind(
        example="dense-regular:100:90",
        make=generators.dense_regular,
        parameters=(int,),
        allows=lambda n, d: n <= 2 * d < 2 * n and n * d % 2 == 0,
        rule="the degree D must be from N / 2 to N - 1, and N or D must be even",
        edges=lambda n, d: n * d / 2,
    ),
    "ws:N:K:P": _Kind(
        example="ws:200:6:0.1",
        make=generators.watts_strogatz,
        parameters=(int, float),
        allows=lambda n, k, p: 2 <= k < n and 0 <= p <= 1,
        rule="the degree K must be from 2 to N - 1, and the probability P from 0 to 1",
        edges=lambda n, k, _: n * (k // 2),
        bytes_per_edge=150,
    ),
    "rb:CLIQUES:SIZE": _Kind(
        example="rb:22:10",
        make=generators.model_rb,
        parameters=(_sizes,),
        allows=lambda cliques, size: cliques >= 2 and size >= 2,
        rule="there must be at least 2 CLIQUES, of a SIZE of at least 2",
        edges=lambda cliques, size: cliques * size * size * (0.5 + math.log(size)),
        nodes=lambda cliques, size: cliques * size,
        bytes_per_node=400,
    ),
    "planar:N": _Kind(
        example="planar:800",
        make=generators.planar,
        parameters=(),
        allows=lambda n: n >= 3,
        rule="N must be at least 3",
        edges=lambda n: 6 * n,
        bytes_per_edge=150,
    ),
    "torus:SIDE": _Kind(
        example="torus:30",
        make=generators.torus,
        parameters=(),
        allows=lambda side: side >= 3,
        rule="SIDE must be at least 3",
        edges=lambda side: 2 * side * side,
        nodes=lambda side: side * side,
    ),
    "sk:N": _Kind(
        example="sk:200",
        make=generators.sherrington_kirkpatrick,
        parameters=(),
        allows=lambda n: n >= 1,
        rule="N must be at least 1",
        edges=lambda n: math.comb(n, 2),
    ),
    "wishart:N:ALPHA": _Kind(
        example="wishart:128:0.8",
        make=generators.wishart,
        parameters=(float,),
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
    arguments: tuple[Any, ...]
    """The generator's arguments before the seed. Each size among them is a range."""
    seed: int | None
    weights: str | None

    @property
    def smallest(self) -> list[Any]:
        return [one[0] if isinstance(one, range) else one for one in self.arguments]

    @property
    def largest(self) -> list[Any]:
        return [one[-1] if isinstance(one, range) else one for one in self.arguments]

    @property
    def fixed(self) -> bool:
        """Whether it always gives the same graph."""
        return self.seed is not None and self.smallest == self.largest

    @property
    def most_nodes(self) -> int:
        return _KINDS[self.form].nodes(*self.largest)

    def draw(self, rng: np.random.Generator) -> str:
        """The source of one graph, such as "ba:263:4:915"."""
        name = self.form.partition(":")[0]
        arguments = [one[rng.integers(len(one))] if isinstance(one, range) else one for one in self.arguments]
        seed = rng.integers(2**63) if self.seed is None else self.seed
        if name == "regular" and self.seed is None:
            nodes, degree = arguments
            if degree > _DENSE_REGULAR * nodes:
                name = "dense-regular"
        parts = [name, *arguments, seed]
        if self.weights:
            parts.append(self.weights)
        return ":".join(map(str, parts))


def is_generated(source: object) -> bool:
    """Whether a source names a generator. A file of the same name wins, unless the name starts with er:."""
    if not isinstance(source, str) or ":" not in source:
        return False
    return source.startswith("er:") or (source.partition(":")[0] in _FORMS and not os.path.lexists(source))


def recipe_of(source: str) -> Recipe:
    """Parse and check a source for which `is_generated` holds."""
    name = source.partition(":")[0]
    recipe = _parsed(source)
    kind = _KINDS[recipe.form]
    sizes, *parameters = recipe.arguments
    if any(isinstance(one, range) and not one for one in recipe.arguments):
        raise InputError(f"{source}: write a range of sizes with the smaller first")
    if name == "er" and sizes[-1] > MAX_ER_NODES:
        raise InputError(
            f"{source}: past the limit of {MAX_ER_NODES:,} nodes for er:; pass a matrix or a file"
        )
    needs_even_size = name.endswith("regular") and parameters[0] % 2 == 1
    if needs_even_size and sizes[0] < sizes[-1]:
        even_sizes = range(sizes.start + sizes.start % 2, sizes.stop, 2)
        recipe = replace(recipe, arguments=(even_sizes, *parameters))
    if sizes[-1] > 0:
        check_size(recipe.most_nodes)
    if not kind.allows(*recipe.smallest):
        raise InputError(f"{source}: {kind.rule}")
    if name != "er" and (recipe.seed or 0) < 0:
        raise InputError(f"{source}: SEED must not be negative")
    if name == "wishart" and recipe.weights:
        raise InputError(
            f"{source}: its own weights plant its optimum; a complete graph with others is "
            f"sk:N:SEED:{recipe.weights}"
        )
    _check_cost(source, recipe)
    return recipe


def _parsed(source: str) -> Recipe:
    name, *fields = source.split(":")
    form = _FORMS[name]
    kind = _KINDS[form]
    readers = (_sizes, *kind.parameters)
    given = fields[: len(readers)]
    rest = fields[len(readers) :]
    # The weights may stand before the seed too, as when a program appends seeds to a recipe.
    weights = next((field for field in rest if field in _WEIGHTS), None)
    if weights:
        rest.remove(weights)
    seed = None
    try:
        arguments = tuple(read(field) for read, field in zip(readers, given, strict=True))
        if rest:
            (seed,) = map(int, rest)
    except ValueError:
        raise InputError(
            f"expected {form}:SEED, such as {kind.example}:1, not {source!r}; "
            "it may end in :signed or :gaussian"
        ) from None
    return Recipe(form, arguments, seed, weights)


def _check_cost(source: str, recipe: Recipe) -> None:
    """Refuse a graph that would take too much memory or time to make."""
    kind = _KINDS[recipe.form]
    edges = int(kind.edges(*recipe.largest))
    check_size(0, edges)
    memory = kind.bytes_per_edge * edges + kind.bytes_per_node * recipe.most_nodes
    if kind.make is generators.wishart:
        size, alpha = recipe.largest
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
    graph = build_graph(kind.make(*recipe.smallest, recipe.seed), source)
    if recipe.weights is None:
        return graph
    twister = generators.twister_of(f"the weights of {recipe.seed}")
    return replace(graph, weights=_WEIGHTS[recipe.weights](twister, graph.num_edges))
