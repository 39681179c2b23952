"""The policy inside `optimize`: beside the release, and with and without it. About 30 minutes."""

import sys
import time
from functools import lru_cache

import numpy as np
from common import (
    RESULTS,
    SEEDS,
    beside_release,
    kept,
    on_release,
    peak_on_a_million_nodes,
    problem,
    random_sparse_graph,
    show,
    timed_search,
    verdict,
    warm_up,
)

from hyperplane_env import load_graph, optimize

# The usual seeds and graphs helped to choose how much time the policy gets, and how to train it.
FRESH_SEEDS = [seed + 200 for seed in SEEDS]
ONE_THREAD = {"threads": 1}


@lru_cache(1)
def graph_of(source):
    """A source, or the nodes and mean degree of a random graph."""
    if isinstance(source, tuple):
        return load_graph(random_sparse_graph(source[0], source[0] * source[1] // 2, FRESH_SEEDS[0]))
    return load_graph(source)


def solved(source, seconds, seed, options):
    warm_up()
    optimize(random_sparse_graph(20_000, 200_000), time_limit=0.3)
    return optimize(graph_of(source), time_limit=seconds, seed=seed, **options).value


def mean_and_least(values):
    return f"{np.mean(values):.0f} / {min(values)}"


def large_graphs():
    for nodes in (30_000, 100_000):
        ours = [kept(solved, (nodes, 20), 2, seed, ONE_THREAD) for seed in FRESH_SEEDS]
        theirs = [on_release(solved, (nodes, 20), 10, seed, ONE_THREAD) for seed in FRESH_SEEDS]
        target = f"the release's {mean_and_least(theirs)} in 10 s"
        verdict(f"{nodes:,} nodes in 2 s", mean_and_least(ours), target, np.mean(ours) >= np.mean(theirs))


def searched(name, seconds, seed, threads):
    """The shortfall, and the seconds that it took."""
    return timed_search(name, seconds, seed, threads=threads)[:2]


def short_limits():
    for name in ("G36", "G58", "G63"):
        runs = [beside_release(searched, name, 1, seed, 1) for seed in FRESH_SEEDS]
        ours, theirs = np.transpose(runs)[0]
        target = f"half of the release's {theirs.mean():.1f} / {theirs.max():.0f}"
        measured = f"{ours.mean():.1f} / {ours.max():.0f} short"
        verdict(f"{name} in 1 s", measured, target, 2 * ours.mean() <= theirs.mean())


def best_known_cuts():
    for name in ("G36", "G58"):
        short = [kept(searched, name, 10, seed, 2)[0] for seed in FRESH_SEEDS]
        verdict(f"{name} in 10 s on two threads", f"{short} short", "0 on most seeds", np.median(short) <= 0)


def memory():
    peak = peak_on_a_million_nodes("optimize(graph, time_limit=10, threads=1)")
    verdict("optimize on a million nodes of degree 20", f"{peak:.2f} GB", "1 GB", peak <= 1)


def time_to_planted(matrix_file, optimum, options):
    warm_up()
    graph, began = load_graph(np.load(matrix_file)), time.perf_counter()
    value = optimize(graph, time_limit=3, threads=1, target=optimum - 1e-7, **options).value
    return value > optimum - 1e-7, time.perf_counter() - began


def wishart():
    from agents import train
    from hyperplane_env.sources.generators import planted_spins

    folder, problems, runs = RESULTS / "wishart", [], []
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(FRESH_SEEDS[0], FRESH_SEEDS[0] + 20):
        graph, file = load_graph(f"wishart:256:0.8:{seed}"), folder / f"{seed}.npy"
        np.save(file, graph.adjacency.toarray())
        problems.append((file, graph.cut(dict(enumerate((planted_spins(256, seed) > 0).astype(int))))))
    for seed in FRESH_SEEDS:
        # On problems this small a walk often finds the planted optimum, and so learns to.
        run = folder / f"run-{seed}"
        recipe = {"hidden": 1, "horizon": 600, "n_envs": 128, "algo_kwargs": {"inertia": 1, "ranked": False}}
        train(["wishart:80-100:0.8"], "es", seconds=120, seed=seed, out=run, overwrite=True, **recipe)
        ours = [time_to_planted(*one, {"policy": run, "seed": seed}) for one in problems]
        theirs = [time_to_planted(*one, {"policy": False, "seed": seed}) for one in problems]
        runs.append(np.sum([ours, theirs], axis=1))
    (found, seconds), (their_found, their_seconds) = np.transpose(runs, (1, 2, 0))
    measured = (
        f"{found.mean()} / {found.min()}; without the policy {their_found.mean()} / {their_found.min()}"
    )
    verdict("planted optima of 20", measured, 19, found.mean() >= 19)
    measured = f"{seconds.mean() / 20:.2f} s against {their_seconds.mean() / 20:.2f} s, with a miss as 3 s"
    verdict("mean time", measured, "five times sooner", 5 * seconds.sum() <= their_seconds.sum())


def complete_graph():
    cuts = [problem("K2000")[2] - kept(searched, "K2000", 0.5, seed, 1)[0] for seed in FRESH_SEEDS]
    verdict("K2000 in 0.5 s", mean_and_least(cuts), 33300, np.mean(cuts) >= 33300)
    runs = [beside_release(searched, "K2000", 30, seed, 1) for seed in FRESH_SEEDS]
    ours, theirs = np.transpose(runs)[1]
    measured = f"{ours.mean():.1f} / {ours.max():.1f} s against {theirs.mean():.1f} / {theirs.max():.1f} s"
    verdict(
        "K2000 to 33337, with a miss as 30 s", measured, "half the time", 2 * ours.mean() <= theirs.mean()
    )


KINDS = {
    "Random, degree 20, 5000 nodes": (5000, 20),
    "Random, degree 20, 30,000 nodes": (30_000, 20),
    "Random, degree 6, 30,000 nodes": (30_000, 6),
    "Barabasi-Albert, 30,000 nodes": "ba:30000:4:1",
    "Planar, 10,000 nodes": "planar:10000:1",
    "Dense random, 3000 nodes": "er:3000:0.1:1",
    "Spin glass, 2000 nodes": "sk:2000:1",
}


def ablation():
    lines = []
    for kind, source in KINDS.items():
        ours, without = (
            [kept(solved, source, 1, seed, ONE_THREAD | {"policy": on}) for seed in FRESH_SEEDS]
            for on in (True, False)
        )
        gain = np.mean(ours) / np.mean(without) - 1
        lines.append([kind, mean_and_least(ours), mean_and_least(without), f"{gain:+.3%}"])
    show(["Graph, 1 s on one thread", "With the policy", "Without", "Gain"], lines)


PARTS = ("memory", "large_graphs", "short_limits", "complete_graph", "best_known_cuts", "ablation", "wishart")

if __name__ == "__main__":
    # `memory` comes first, since a new process counts its parent's peak as its own.
    for word in sys.argv[1:] or PARTS:
        globals()[word]()
