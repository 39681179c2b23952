"""The distributions that the shipped policies are trained on, as in `--graphs agents.walks.mixes:sparse`.

A policy collapses on what it has never met, such as hubs or a dense graph of positive weights, so `sparse`
and `dense` each have a little of everything, in at most 800 nodes.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse as matrices

from hyperplane_env import load_graph

Rng = np.random.Generator
_UNWEIGHTED = 0.75  # the share of unweighted graphs in `large`; the rest teach it signs and fields


def _size(rng: Rng) -> int:
    """An even number of nodes from 500 to 800. A regular graph of odd degree needs an even one."""
    return 2 * int(rng.integers(250, 401))


def _dense_size(rng: Rng) -> int:
    return int(rng.integers(120, 241))


def _between(rng: Rng, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def _seed(rng: Rng) -> int:
    return int(rng.integers(2**31))


def _random_graph(rng: Rng) -> str:
    nodes = _size(rng)
    return f"er:{nodes}:{_between(rng, 4, 30) / nodes}:{_seed(rng)}"


def _dense_graph(rng: Rng) -> str:
    return f"er:{_dense_size(rng)}:{_between(rng, 0.1, 0.8)}:{_seed(rng)}"


def _matrix(source: str, rng: Rng, draw: Callable[[Rng, int], np.ndarray]) -> matrices.coo_array:
    """The edges of a source, with new weights, as an upper triangle."""
    graph = load_graph(source)
    weights = draw(rng, graph.num_edges)
    return matrices.coo_array((weights, (graph.tails, graph.heads)), shape=(graph.num_nodes, graph.num_nodes))


def _signed(source: str, rng: Rng) -> Any:
    """Weights that are -1 and 1, or Gaussian."""
    upper = _matrix(source, rng, Rng.standard_normal)
    if rng.random() < 0.5:
        upper = upper.sign()
    return upper + upper.T


def _qubo(source: str, rng: Rng) -> Any:
    upper = _matrix(source, rng, Rng.standard_normal)
    return load_graph(upper + matrices.diags_array(rng.standard_normal(upper.shape[0])), kind="qubo")


def _penalties(rng: Rng) -> Any:
    """A weighted independent set as a QUBO, whose fields and couplings nearly cancel."""
    penalty = rng.uniform(1, 3)
    upper = _matrix(_random_graph(rng), rng, lambda _, count: np.full(count, penalty))
    return load_graph(upper - matrices.diags_array(rng.uniform(0.5, 1, upper.shape[0])), kind="qubo")


def _geometric(rng: Rng) -> Any:
    """Points in a square, with an edge between near ones: many triangles."""
    points = rng.random((_size(rng) // 2, 2)) @ [1, 1j]  # as complex numbers
    mean_degree = _between(rng, 6, 30)
    reach = np.sqrt(mean_degree / (np.pi * len(points)))
    distances = np.abs(points[:, None] - points)
    return matrices.coo_array((distances < reach) & (distances > 0), dtype=float)


_KINDS: dict[str, Callable[[Rng], Any]] = {
    "random": _random_graph,
    "signed": lambda rng: _signed(_random_graph(rng), rng),
    "hubs": lambda rng: f"ba:{_size(rng)}:{rng.integers(2, 7)}",
    "signed hubs": lambda rng: _signed(f"planar:{_size(rng)}:{_seed(rng)}", rng),
    "planar": lambda rng: f"planar:{_size(rng)}",
    "regular": lambda rng: f"regular:{_size(rng)}:{rng.integers(3, 6)}",
    "torus": lambda rng: "torus:20-28",
    "geometric": _geometric,
    "qubo": lambda rng: _qubo(_random_graph(rng), rng),
    "penalties": _penalties,
    "dense": _dense_graph,
    "nearly complete": lambda rng: f"er:{_dense_size(rng)}:{rng.choice([0.9, 0.97, 1, 1])}:{_seed(rng)}",
    "dense signed": lambda rng: _signed(_dense_graph(rng), rng),
    "dense qubo": lambda rng: _qubo(_dense_graph(rng), rng),
    "spin glass": lambda rng: f"sk:{_dense_size(rng)}",
}


def _draw(rng: Rng, shares: Mapping[str, int]) -> Any:
    """Draw a graph of a random kind. Each kind is as likely as its share says."""
    lots = [kind for kind, share in shares.items() for _ in range(share)]
    return _KINDS[rng.choice(lots)](rng)


def sparse(rng: Rng) -> Any:
    """Mostly graphs whose mean degree is from 3 to 30."""
    shares = {"random": 10, "signed": 1, "hubs": 2, "planar": 3, "regular": 1, "torus": 1}
    others = {"signed hubs": 1, "geometric": 1, "qubo": 1, "dense": 1, "nearly complete": 1}
    return _draw(rng, shares | others)


def dense(rng: Rng) -> Any:
    """Mostly graphs in which a tenth or more of all pairs are edges."""
    shares = {"dense": 3, "nearly complete": 2, "dense signed": 3, "dense qubo": 2, "spin glass": 5}
    return _draw(rng, shares | {"random": 2, "hubs": 1, "geometric": 1, "penalties": 1})


def large(rng: Rng) -> Any:
    """Random graphs of mean degree 8 to 50, too large for a walk of a thousand steps to solve."""
    nodes = int(rng.integers(2500, 3501))
    source = f"er:{nodes}:{_between(rng, 8, 50) / nodes}:{_seed(rng)}"
    if rng.random() < _UNWEIGHTED:
        return source
    if rng.integers(2) == 0:
        return _signed(source, rng)
    return _qubo(source, rng)
