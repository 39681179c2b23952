"""The random graphs behind sources such as "ba:200:4:1".

A seed must give the same graph for good. So the graphs of the suites are made without NetworkX, from Python's
own generator and from NumPy's `RandomState`, whose draws NumPy has frozen.
"""

import math
import random
from collections import Counter
from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.regular_graphs import complement_edges, regular_edges

_DRAWS = 1 << 20  # random numbers that er: holds at a time
_LEAST_TIGHTNESS = 0.3  # The field draws an RB graph's p from this to 1.


def twister_of(seed: int | str) -> np.random.RandomState:
    """NumPy's frozen generator, in the state of `random.Random(seed)`."""
    _, state, _ = random.Random(seed).getstate()
    *key, position = state
    twister = np.random.RandomState()
    twister.set_state(("MT19937", np.array(key, dtype=np.uint32), position, 0, 0.0))
    return twister


def _unweighted(nodes: int, pairs: Any) -> Arcs:
    tails, heads = np.array(pairs, np.int64).reshape(-1, 2).T
    return Arcs(range(nodes), tails, heads, np.ones(len(tails)))


def erdos_renyi(nodes: int, chance: float, seed: int) -> Arcs:
    """The graph of `networkx.erdos_renyi_graph`: the same draws, made in bulk."""
    pairs = math.comb(nodes, 2) if chance else 0
    twister = twister_of(seed)
    hits = [np.zeros(0, dtype=np.int64)]
    for first in range(0, pairs, _DRAWS):
        hits.append(first + np.flatnonzero(twister.random_sample(min(_DRAWS, pairs - first)) < chance))
    chosen = np.concatenate(hits)
    row_starts = np.concatenate([[0], np.cumsum(np.arange(nodes - 1, 0, -1))])
    tails = np.searchsorted(row_starts, chosen, side="right") - 1
    return Arcs(range(nodes), tails, chosen - row_starts[tails] + tails + 1, np.ones(len(chosen)))


def barabasi_albert(nodes: int, links: int, seed: int) -> Arcs:
    """The graph of `networkx.barabasi_albert_graph`, from the same draws."""
    random_bits = random.Random(seed).getrandbits
    # Both ends of every edge, so that a uniform draw picks a node by its degree. The first edges are a star.
    ends = [0] * links + list(range(1, links + 1))
    for node in range(links + 1, nodes):
        count = len(ends)
        bits = count.bit_length()
        targets: set[int] = set()
        while len(targets) < links:
            drawn = random_bits(bits)
            if drawn < count:
                targets.add(ends[drawn])
        ends += targets
        ends += [node] * links
    by_node = np.array(ends).reshape(-1, 2, links)
    return Arcs(range(nodes), by_node[:, 0].ravel(), by_node[:, 1].ravel(), np.ones(len(ends) // 2))


def regular(nodes: int, degree: int, seed: int) -> Arcs:
    tails, heads = regular_edges(nodes, degree, seed)
    return Arcs(range(nodes), tails, heads, np.ones(len(tails)))


def dense_regular(nodes: int, degree: int, seed: int) -> Arcs:
    tails, heads = complement_edges(nodes, degree, seed)
    return Arcs(range(nodes), tails, heads, np.ones(len(tails)))


def watts_strogatz(nodes: int, degree: int, chance: float, seed: int) -> Arcs:
    """The graph of `networkx.watts_strogatz_graph`, from the same draws."""
    rng = random.Random(seed)
    reach = degree // 2
    tails = np.tile(np.arange(nodes), reach)
    heads = (tails + np.repeat(np.arange(1, reach + 1), nodes)) % nodes
    edges = set((np.minimum(tails, heads) * nodes + np.maximum(tails, heads)).tolist())
    degrees = [2 * reach] * nodes

    def key_of(node: int, other: int) -> int:
        return min(node, other) * nodes + max(node, other)

    def new_neighbour(node: int) -> int | None:
        other = rng.randrange(nodes)
        while other == node or key_of(node, other) in edges:
            other = rng.randrange(nodes)
            if degrees[node] == nodes - 1:
                return None
        return other

    for at, tail in enumerate(tails.tolist()):
        if rng.random() >= chance:
            continue
        head = new_neighbour(tail)
        if head is None:
            continue
        old_head = int(heads[at])
        edges.remove(key_of(tail, old_head))
        degrees[old_head] -= 1
        edges.add(key_of(tail, head))
        degrees[head] += 1
        heads[at] = head
    return Arcs(range(nodes), tails, heads, np.ones(len(tails)))


def model_rb(cliques: int, size: int, seed: int) -> Arcs:
    """Xu and Li's Model RB, as benchmarks of independent sets draw it: cliques, with edges between some.

    Each round picks two cliques, and joins a share p of the pairs of their nodes. As in the field's
    generator, a round that picks the same two in the same order joins pairs that the earlier ones left.
    """
    twister = twister_of(seed)
    tightness = twister.uniform(_LEAST_TIGHTNESS, 1)
    rounds = max(int(-cliques * math.log(size) / math.log(1 - tightness) - 1), 0)
    edges_a_round = int(tightness * size * size)
    firsts = twister.randint(cliques, size=rounds, dtype=np.int64)
    seconds = (firsts + twister.randint(1, cliques, size=rounds, dtype=np.int64)) % cliques
    # Each pair of cliques has a block of the adjacency matrix, in its upper triangle.
    blocks = {(clique, clique): np.triu(np.ones((size, size), bool), 1) for clique in range(cliques)}
    for (first, second), picks in Counter(zip(firsts.tolist(), seconds.tolist(), strict=True)).items():
        joined = twister.permutation(size * size).reshape(size, size) < picks * edges_a_round
        pair = (min(first, second), max(first, second))
        blocks[pair] = joined | blocks.get(pair, False)
    block, rows, columns = np.nonzero(list(blocks.values()))
    corners = size * np.array(list(blocks))
    tails = corners[block, 0] + rows
    heads = corners[block, 1] + columns
    return Arcs(range(cliques * size), tails, heads, np.ones(len(tails)))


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


def planar(nodes: int, seed: int) -> Arcs:
    rng = np.random.default_rng(seed)
    return _unweighted(nodes, list(triangulation(nodes, rng) | triangulation(nodes, rng)))


def _signs(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).choice([-1.0, 1.0], count)


def torus(side: int, seed: int) -> Arcs:
    grid = np.arange(side * side).reshape(side, side)
    heads = np.append(np.roll(grid, -1, axis=0), np.roll(grid, -1, axis=1))
    return Arcs(range(grid.size), np.append(grid, grid), heads, _signs(len(heads), seed))


def sherrington_kirkpatrick(nodes: int, seed: int) -> Arcs:
    tails, heads = np.triu_indices(nodes, 1)
    return Arcs(range(nodes), tails, heads, _signs(len(tails), seed))


def planted_spins(nodes: int, seed: int) -> np.ndarray:
    """The two sides, as -1 and 1, of the largest cut of "wishart:`nodes`:ALPHA:`seed`"."""
    return _signs(nodes, seed)


def wishart(nodes: int, alpha: float, seed: int) -> Arcs:
    """Weights Z Z' / n, where Z's Gaussian columns are orthogonal to the optimum (Hamze et al., 2020)."""
    count = max(round(alpha * nodes), 1)
    planted = planted_spins(nodes, seed)
    columns = np.random.default_rng([seed, 1]).standard_normal((nodes, count))
    columns -= np.outer(planted, (planted[:, None] * columns).mean(axis=0))
    tails, heads = np.triu_indices(nodes, 1)
    # Unlike a matrix product, einsum rounds the same way with any number of threads.
    return Arcs(range(nodes), tails, heads, np.einsum("ik,jk->ij", columns, columns)[tails, heads] / nodes)
