"""The distributions that the shipped policies are trained on, as in `--graphs agents.walks.mixes:sparse`.

A policy collapses on what it has never met, such as hubs or a dense graph of positive weights, so `sparse`
and `dense` each have a little of everything, in at most 800 nodes. `clusters` and `big_cliques` have what
they lack: dense clusters that are only a part of the graph. A policy that has not met those moves all nodes
of a cluster from side to side together, and cuts none of its edges.

A stored run names its mix, and draws its validation graphs from it again. So a mix never changes what it
draws: other graphs need a new name.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse as matrices

from hyperplane_env import load_graph

Rng = np.random.Generator
_UNWEIGHTED = 0.75  # the share of unweighted graphs in `large`; the rest teach it signs and fields
_CLUSTERED = 0.15  # the share of graphs with clusters; more costs a policy some skill on the other graphs
_MORE_PENALTIES = 0.15  # the policy "dense" starts from one that fails on penalty models, so it needs more
_BARBELLS = 0.25  # the share of lollipops with a second clique; a single clique is the harder case
_CLUSTER_NODES = (5, 150)  # the range of a graph's largest cluster
_CLUSTER_RATIO = 3  # the largest cluster is at most this many times the smallest
_LEAST_CLUSTER = 3  # a triangle, the smallest clique that cannot be cut whole
_BIG_CLIQUE_NODES = (60, 200)  # the range of the largest of `big_cliques`
_BIG_CLIQUE_SPREAD = 10  # the other big ones have up to this many nodes fewer
_SMALL_CLIQUE_NODES = (_LEAST_CLUSTER, 12)
_SMALL_CLIQUES = (10, 60)  # the range of how many stand beside a big one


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


def _adjacency(edges: Any) -> Any:
    """The symmetric matrix of the edges above the diagonal."""
    upper = matrices.triu(edges, 1).astype(float)
    return upper + upper.T


def _cluster_sizes(rng: Rng) -> list[int]:
    """The sizes of two or more clusters, which are within a factor of three of each other."""
    largest = _between(rng, *_CLUSTER_NODES)
    count = max(2, round(_dense_size(rng) / largest))
    sizes = [round(_between(rng, largest / _CLUSTER_RATIO, largest)) for _ in range(count)]
    return [max(_LEAST_CLUSTER, size) for size in sizes]


def _same_cluster(sizes: list[int]) -> np.ndarray:
    """For each pair of nodes, whether they are in one cluster."""
    cluster_of_node = np.repeat(np.arange(len(sizes)), sizes)
    return cluster_of_node[:, None] == cluster_of_node


def _cliques(rng: Rng) -> Any:
    """Cliques with no edges between them."""
    return _adjacency(_same_cluster(_cluster_sizes(rng)))


def _windmill(rng: Rng) -> Any:
    """Cliques that share one node."""
    edges = _same_cluster(_cluster_sizes(rng))
    edges[0] = True
    return _adjacency(edges)


def _communities(rng: Rng) -> Any:
    """Dense clusters with few edges between them, as in a caveman graph."""
    inside = _same_cluster(_cluster_sizes(rng))
    chance_inside = rng.uniform(0.5, 1)
    chance_between = _between(rng, 0.1, 3) / len(inside)
    return _adjacency(rng.random(inside.shape) < np.where(inside, chance_inside, chance_between))


def _clique(rng: Rng) -> Any:
    nodes = round(_between(rng, 12, 120))
    return _adjacency(np.ones((nodes, nodes)))


def _lollipop(rng: Rng) -> Any:
    """A path with a clique at one end or, as in a barbell, at both."""
    path_nodes = round(_between(rng, 150, 1500))
    parts = [_clique(rng), matrices.coo_array((path_nodes, path_nodes))]
    if rng.random() < _BARBELLS:
        parts.append(_clique(rng))
    cliques = matrices.block_diag(parts)
    path = matrices.eye_array(cliques.shape[0], k=1)
    return _adjacency(path.maximum(cliques))


def _planted_clique(rng: Rng) -> Any:
    """A clique in a random graph of low degree."""
    nodes = _size(rng)
    source = f"er:{nodes}:{_between(rng, 2, 8) / nodes}:{_seed(rng)}"
    others = _matrix(source, rng, _ones)
    clique = _clique(rng)
    clique.resize(others.shape)
    return _adjacency(others.maximum(clique))


def _signed_beside_clique(rng: Rng) -> Any:
    """A clique in a graph with many negative weights, where nodes may observe no common pull."""
    return matrices.block_diag([_signed(_dense_graph(rng), rng), _clique(rng)])


def _large_size(rng: Rng) -> int:
    """800 to 4000 nodes. On fewer, luck decides a sweep's cut more than its policy does."""
    return round(_between(rng, 800, 4000))


def _large_random_graph(rng: Rng, draw: Callable[[Rng, int], np.ndarray]) -> Any:
    """Random pairs with drawn weights. Unlike "er:", this takes no time for the pairs that are not edges."""
    nodes = _large_size(rng)
    mean_degree = _between(rng, 4, 40)
    ends = np.sort(rng.integers(nodes, size=(2, round(nodes * mean_degree / 2))), axis=0)
    tails, heads = np.divmod(np.unique(ends[0] * nodes + ends[1]), nodes)
    proper = tails < heads
    weights = draw(rng, int(proper.sum()))
    return matrices.coo_array((weights, (tails[proper], heads[proper])), shape=(nodes, nodes))


def _ones(_: Rng, count: int) -> np.ndarray:
    return np.ones(count)


def _signs(rng: Rng, count: int) -> np.ndarray:
    return rng.choice([-1.0, 1.0], count)


def _with_fields(rng: Rng) -> Any:
    """A QUBO or an Ising problem, whose fields may be weak or strong beside its couplings."""
    upper = _large_random_graph(rng, Rng.standard_normal)
    fields = _between(rng, 0.1, 3) * rng.standard_normal(upper.shape[0])
    return load_graph(upper + matrices.diags_array(fields), kind=str(rng.choice(["qubo", "ising"])))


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
    "cliques": _cliques,
    "windmill": _windmill,
    "communities": _communities,
    "lollipop": _lollipop,
    "planted clique": _planted_clique,
    "signed beside a clique": _signed_beside_clique,
    "large random": lambda rng: _large_random_graph(rng, _ones),
    "large signed": lambda rng: _large_random_graph(rng, _signs),
    "large gaussian": lambda rng: _large_random_graph(rng, Rng.standard_normal),
    "large hubs": lambda rng: f"ba:{_large_size(rng)}:{rng.integers(2, 9)}",
    "large planar": lambda rng: f"planar:{_large_size(rng)}",
    "large signed planar": lambda rng: f"planar:{_large_size(rng)}:signed",
    "small world": lambda rng: f"ws:{_large_size(rng)}:{2 * rng.integers(2, 8)}:{_between(rng, 0.02, 0.5)}",
    "fields": _with_fields,
    "large spin glass": lambda rng: f"sk:{rng.integers(300, 501)}",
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


def clusters(rng: Rng) -> Any:
    """Graphs in which cliques, or dense clusters of positive weights, are only a part of the whole."""
    shares = {"cliques": 3, "windmill": 1, "communities": 1, "lollipop": 5}
    return _draw(rng, shares | {"planted clique": 1, "signed beside a clique": 1})


def big_cliques(rng: Rng) -> Any:
    """A few cliques of 50 to 200 nodes, at times beside many small ones. These are the first to collapse."""
    largest = round(_between(rng, *_BIG_CLIQUE_NODES))
    sizes = rng.integers(largest - _BIG_CLIQUE_SPREAD, largest + 1, size=rng.integers(2, 4)).tolist()
    if rng.integers(2) == 0:
        sizes[1:] = rng.integers(*_SMALL_CLIQUE_NODES, size=rng.integers(*_SMALL_CLIQUES)).tolist()
    return _adjacency(_same_cluster(sizes))


def sparse_and_clusters(rng: Rng) -> Any:
    """The graphs of a first run from untrained weights, on which the shipped policies build."""
    if rng.random() < _CLUSTERED:
        return clusters(rng)
    return sparse(rng)


def _with_clusters(rng: Rng, mix: Callable[[Rng], Any], share: float) -> Any:
    """Draw from `mix`, except for this share of the graphs, which are `clusters` or `big_cliques`."""
    if rng.random() >= share:
        return mix(rng)
    if rng.integers(2) == 0:
        return clusters(rng)
    return big_cliques(rng)


def shipped_sparse(rng: Rng) -> Any:
    """The graphs that the shipped policy "sparse" is trained on."""
    return _with_clusters(rng, sparse, _CLUSTERED)


def shipped_dense(rng: Rng) -> Any:
    """The graphs that the shipped policy "dense" is trained on."""
    if rng.random() < _MORE_PENALTIES:
        return _penalties(rng)
    return _with_clusters(rng, dense, _CLUSTERED)


def shipped_large(rng: Rng) -> Any:
    """The graphs that the shipped policy "large" is trained on. It sees few, so more of them are clusters."""
    return _with_clusters(rng, large, 2 * _CLUSTERED)


def maxcut(rng: Rng) -> Any:
    """The graphs that the shipped `SweepPolicy` "maxcut" is trained on: all kinds, of up to 4000 nodes."""
    random_graphs = {"large random": 10, "large signed": 2, "large gaussian": 4, "fields": 3}
    structured = {"large hubs": 8, "large planar": 8, "large signed planar": 1, "small world": 3, "torus": 1}
    dense_graphs = {"large spin glass": 2, "dense": 1, "dense qubo": 1}
    clustered = {"geometric": 1, "cliques": 1, "windmill": 1, "lollipop": 1}
    return _draw(rng, random_graphs | structured | dense_graphs | clustered)
