"""Least cuts at 3% imbalance against METIS and KaHIP, and teams against the same as a model. 40 minutes."""

import itertools
import sys
import time
from functools import lru_cache

import numpy as np
import pymetis
from common import SEEDS, data_folder, in_new_process, index_of, kept, show, verdict
from parts import warm_up
from scipy import sparse
from scipy.spatial import Delaunay

from hyperplane_env import load_graph, optimize

IMBALANCE = 0.03


@lru_cache(1)
def mesh(name):
    """A graph and its nodes' weights. A Delaunay mesh is (nodes, dimensions, whether one corner weighs 5)."""
    if isinstance(name, str):
        row = next(row for row in index_of("parts") if row["file"].startswith(name))
        graph = load_graph(data_folder() / "parts" / row["file"], format=row["format"])
        return graph, np.ones(graph.num_nodes, int)
    nodes, dimensions, weighted = name
    points = np.random.default_rng(SEEDS[0]).random((nodes, dimensions))
    starts, neighbours = Delaunay(points).vertex_neighbor_vertices
    graph = load_graph(sparse.csr_array((np.ones(len(neighbours)), neighbours, starts)))
    return graph, np.where(weighted & (np.linalg.norm(points, axis=1) < 0.5), 5, 1)


def ours(name, parts, seconds, seed):
    warm_up()
    graph, weights = mesh(name)
    options = {"minimize": True, "imbalance": IMBALANCE, "node_weights": weights}
    return optimize(graph, parts=parts, time_limit=seconds, seed=seed, **options).value


def metis(name, parts, tries):
    graph, weights = mesh(name)
    lists = pymetis.CSRAdjacency(graph.adjacency.indptr, graph.adjacency.indices)
    options = pymetis.Options(ufactor=round(1000 * IMBALANCE), ncuts=tries, seed=1)
    return pymetis.part_graph(parts, lists, vweights=weights, recursive=False, options=options)[0]


def kahip(name, parts):
    """The cut of its strong preset, and its seconds."""
    from kahip import kaffpa

    (graph, weights), began = mesh(name), time.perf_counter()
    starts, columns = graph.adjacency.indptr.tolist(), graph.adjacency.indices.tolist()
    strong = 2
    cut = kaffpa(weights.tolist(), starts, [1] * len(columns), columns, parts, IMBALANCE, True, 1, strong)[0]
    return cut, time.perf_counter() - began


def table(cases, seconds):
    """Prints the cuts, and returns our means over METIS's and KaHIP's."""
    lines, ratios = [], []
    for name, parts in cases:
        cuts = [kept(ours, name, parts, seconds, seed) for seed in SEEDS]
        best_of_ten, (strong, wall) = kept(metis, name, parts, 10), kept(kahip, name, parts)
        lines.append([name, parts, f"{np.mean(cuts):.1f} / {max(cuts)}", best_of_ten, strong, f"{wall:.0f}"])
        ratios.append([np.mean(cuts) / best_of_ten, np.mean(cuts) / strong])
        print(*lines[-1], file=sys.stderr, flush=True)
    show(["Mesh", "Parts", "Ours", "METIS", "KaHIP", "KaHIP's s"], lines)
    return np.array(ratios).T


def delaunay():
    names = itertools.product([60_000], (2, 3), (False, True))
    over_metis, over_kahip = table(itertools.product(names, (8, 64)), 5)
    verdict("over METIS, at most", f"{over_metis.max():.3f}", 0.95, over_metis.max() <= 0.95)
    verdict("over KaHIP, at most", f"{over_kahip.max():.3f}", 1.02, over_kahip.max() <= 1.02)


def archive():
    over_metis, over_kahip = table(itertools.product(("add20", "data", "3elt", "4elt"), (2, 8, 64)), 10)
    verdict("over METIS, at most", f"{over_metis.max():.3f}", 1, over_metis.max() <= 1)
    verdict("over KaHIP, on average", f"{over_kahip.mean():.3f}", 1, over_kahip.mean() <= 1)


def million():
    code = f"import meshes; print(*(meshes.ours((10**6, 2, False), 64, 10, seed) for seed in {SEEDS}))"
    printed, memory = in_new_process("-c", code, cwd=sys.path[0])
    cuts, theirs = list(map(int, printed.split())), kept(metis, (10**6, 2, False), 64, 1)
    measured = f"{np.mean(cuts):.0f} / {max(cuts)} against {theirs}, in {memory:.2f} GB"
    verdict("a million nodes", measured, "METIS's cut, 2 GB", max(cuts) <= theirs and memory < 2)


def team_cuts(seed):
    """120 people who each like ten others, in 20 teams, with 15 pairs together and 15 apart."""
    warm_up()
    rng, people, teams = np.random.default_rng(seed), range(120), range(20)
    likes = np.triu(rng.integers(1, 6, (120, 120)) * (rng.random((120, 120)) < 10 / 120), 1)
    together, apart = rng.permutation(120)[:60].reshape(2, 15, 2).tolist()
    options = {"parts": 20, "sizes": "equal", "minimize": True, "together": together, "apart": apart}
    terms = {((a, t), (b, t)): -int(likes[a, b]) for a, b in np.argwhere(likes).tolist() for t in teams}
    rules = [({(one, t): 1 for t in teams}, "==", 1) for one in people]
    rules += [({(one, t): 1 for one in people}, "==", 6) for t in teams]
    rules += [({(a, t): 1, (b, t): -1}, "==", 0) for a, b in together for t in teams]
    rules += [({(a, t): 1, (b, t): 1}, "<=", 1) for a, b in apart for t in teams]
    as_model = optimize(terms, kind="qubo", constraints=rules, time_limit=10, seed=seed).value
    return optimize(likes, time_limit=1, seed=seed, **options).value, int(likes.sum()) + as_model


def teams():
    cuts, as_model = np.array([kept(team_cuts, seed) for seed in SEEDS]).T
    verdict("teams in 1 s", cuts, f"the model's {as_model} in 10 s", (cuts <= as_model).all())


if __name__ == "__main__":
    for word in sys.argv[1:] or ("delaunay", "archive", "million", "teams"):
        globals()[word]()
