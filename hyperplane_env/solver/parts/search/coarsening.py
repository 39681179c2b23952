"""Ever coarser graphs, from joining nodes that attract each other."""

from dataclasses import replace

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, merged, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.random import next_random, uniform

_PIECES = 16  # a cluster weighs at most this share of a part, so that the sizes can still be met
_LEAST_SHRINKING = 0.85  # coarsening stops at a level that keeps more than this share of the nodes
_NOISE = 0.3  # relative noise in an edge's rating, so that no two hierarchies are alike


@kernel
def _join(
    rows: Adjacency,
    order: np.ndarray,
    keys: np.ndarray,
    most: int,
    state: np.ndarray,
    noise: float,
    seed: np.uint64,
) -> int:
    """Each lone node joins the cluster of its key that attracts it most for its mass. FREE keys stay lone."""
    starts, columns, weights = rows
    masses = state[0]
    clusters = state[1]
    totals = state[2]
    count = 0
    for i in order:
        if clusters[i] != FREE:
            continue
        best = signed(i)
        highest = 0.0
        for e in range(starts[i], starts[i + 1]):
            j = signed(columns[e])
            mass = masses[j] if clusters[j] == FREE else totals[clusters[j]]
            if keys[j] == keys[i] != FREE and mass + masses[i] <= most:
                seed = next_random(seed)
                rating = -weights[e] * (1 + noise * uniform(seed)) / max(mass, 1)
                if rating > highest:
                    best = j
                    highest = rating
        if clusters[best] == FREE:
            clusters[best], totals[count], count = count, masses[best], count + 1
        if best != i:
            clusters[i] = clusters[best]
            totals[clusters[i]] += masses[i]
    return count


def coarsened(
    division: Division, keys: np.ndarray, orderly: bool, rng: np.random.Generator
) -> tuple[Division, np.ndarray] | None:
    """The next level and each node's cluster in it, if that is any use. Only nodes of one key are joined.

    An `orderly` pass leaves nothing to chance, which turns a regular mesh into a regular one.
    """
    graph = division.graph
    parts = 2 if division.unlimited else division.parts
    if not division.attraction:
        return None
    state = np.full((3, graph.num_nodes), FREE)
    state[0] = division.each_mass
    keys = np.where(division.fixed == FREE, keys, FREE)
    most = int(state[0].sum()) // (_PIECES * parts)
    if division.apart:
        keys[division.apart.tails] = keys[division.apart.heads] = FREE
    seed = np.uint64(rng.integers(2**63))
    visits = np.arange(graph.num_nodes) if orderly else rng.permutation(graph.num_nodes)
    count = _join(rows_of(graph), visits, keys, most, state, 0.0 if orderly else _NOISE, seed)
    # Clusters keep the order of their nodes, whose neighbours often lie close in memory.
    firsts = np.empty(count, np.int64)
    firsts[state[1, ::-1]] = np.arange(graph.num_nodes)[::-1]
    order = np.argsort(firsts)
    places = np.empty(count, np.uint32)
    places[order] = np.arange(count)
    clusters = places[state[1]]
    coarse = merged(count, clusters[graph.tails], clusters[graph.heads], graph.weights)
    if count > _LEAST_SHRINKING * graph.num_nodes or not coarse.num_edges:
        return None
    if apart := division.apart:
        apart = merged(count, clusters[apart.tails], clusters[apart.heads], apart.weights)
    fixed = division.fixed[firsts[order]]
    return replace(division, graph=coarse, fixed=fixed, masses=state[2, order], apart=apart), clusters
