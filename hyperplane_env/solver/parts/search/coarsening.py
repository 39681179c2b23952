"""Ever coarser graphs, from joining nodes that attract each other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, merged, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.random import next_random, uniform

_PIECES = 16  # a cluster weighs at most this share of a part, so that the sizes can still be met
_LEAST_SHRINKING = 0.85  # coarsening stops at a level that keeps more than this share of the nodes
_NOISE = 0.3  # relative noise in an edge's rating, so that no two hierarchies are alike


class _Clustering(NamedTuple):
    masses: np.ndarray  # each node's mass
    clusters: np.ndarray  # each node's cluster, or FREE while it is alone
    totals: np.ndarray  # each cluster's mass


@kernel
def _join(
    rows: Adjacency,
    order: np.ndarray,
    keys: np.ndarray,
    most: int,
    clustering: _Clustering,
    noise: float,
    seed: np.uint64,
) -> int:
    """Let each lone node join the cluster that attracts it most for its mass, and return how many there are.

    Only nodes of one key are joined, and those whose key is FREE stay alone. No cluster outgrows `most`.
    """
    starts, columns, weights = rows
    masses, clusters, totals = clustering
    count = 0
    for i in order:
        if clusters[i] != FREE:
            continue
        best = signed(i)
        highest = 0.0
        for e in range(starts[i], starts[i + 1]):
            j = signed(columns[e])
            mass = masses[j] if clusters[j] == FREE else totals[clusters[j]]
            if keys[j] == keys[i] and keys[i] != FREE and mass + masses[i] <= most:
                seed = next_random(seed)
                rating = -weights[e] * (1 + noise * uniform(seed)) / max(mass, 1)
                if rating > highest:
                    best = j
                    highest = rating
        if clusters[best] == FREE:
            clusters[best] = count
            totals[count] = masses[best]
            count += 1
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
    clustering = _Clustering(
        masses=division.each_mass.astype(np.int64),
        clusters=np.full(graph.num_nodes, FREE, np.int64),
        totals=np.zeros(graph.num_nodes, np.int64),
    )
    keys = np.where(division.fixed == FREE, keys, FREE)
    most = int(clustering.masses.sum()) // (_PIECES * parts)
    if division.apart:
        keys[division.apart.tails] = keys[division.apart.heads] = FREE
    seed = np.uint64(rng.integers(2**63))
    visits = np.arange(graph.num_nodes) if orderly else rng.permutation(graph.num_nodes)
    count = _join(rows_of(graph), visits, keys, most, clustering, 0.0 if orderly else _NOISE, seed)
    # Clusters keep the order of their nodes, whose neighbours often lie close in memory.
    firsts = np.empty(count, np.int64)
    firsts[clustering.clusters[::-1]] = np.arange(graph.num_nodes)[::-1]
    order = np.argsort(firsts)
    places = np.empty(count, np.uint32)
    places[order] = np.arange(count)
    clusters = places[clustering.clusters]
    coarse = merged(count, clusters[graph.tails], clusters[graph.heads], graph.weights)
    if count > _LEAST_SHRINKING * graph.num_nodes or not coarse.num_edges:
        return None
    apart = division.apart
    if apart:
        apart = merged(count, clusters[apart.tails], clusters[apart.heads], apart.weights)
    fixed = division.fixed[firsts[order]]
    return replace(
        division, graph=coarse, fixed=fixed, masses=clustering.totals[order], apart=apart
    ), clusters
