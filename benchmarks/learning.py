"""The policy inside `optimize`: beside the release, with and without it, and against time. 45 minutes."""

import statistics
import sys
import time
from functools import lru_cache

import numpy as np
from common import (
    RESULTS,
    ROOT,
    SEEDS,
    beside_release,
    in_new_process,
    kept,
    on_release,
    random_sparse_graph,
    show,
    timed_search,
    verdict,
    warm_up,
)

from hyperplane_env import load_graph, optimize

# The usual seeds and graphs helped to choose how much time the policy gets, and how to train it.
WITHOUT_POLICY = "036acbd"  # version 0.2.0, the release that these figures compare with
FRESH_SEEDS = [seed + 200 for seed in SEEDS]


@lru_cache(1)
def graph_of(source):
    """A source, or the nodes and mean degree of a random graph."""
    if isinstance(source, tuple):
        return load_graph(random_sparse_graph(source[0], source[0] * source[1] // 2, FRESH_SEEDS[0]))
    return load_graph(source)


def solved(source, seconds, seed, options):
    warm_up()
    optimize(random_sparse_graph(9000, 90_000), time_limit=0.1)
    return optimize(graph_of(source), time_limit=seconds, seed=seed, **options).value


def gain(ours, theirs):
    """In per cent: the mean and the worst over the seeds."""
    gains = 100 * (np.array(ours) / np.mean(theirs) - 1)
    return gains.mean(), gains.min()


def large_graphs():
    for nodes, seconds, theirs, threads, target in (
        (30_000, 2, 2, 1, 0.15),
        (100_000, 5, 50, 2, 0),
        (10**6, 30, 30, 2, 0.2),
    ):
        options, pairs = {"threads": threads}, []
        for seed in FRESH_SEEDS:
            ours = kept(solved, (nodes, 20), seconds, seed, options)
            pairs.append(
                (ours, on_release(solved, (nodes, 20), theirs, seed, options, commit=WITHOUT_POLICY))
            )
        mean, worst = gain(*zip(*pairs, strict=True))
        what = f"{nodes:,} nodes in {seconds} s, above the release in {theirs} s"
        verdict(what, f"{mean:.3f}% / {worst:.3f}%", f"{target}%", mean > target)


def memory():
    code = "import learning; learning.solved((10**6, 20), 30, 0, {})"
    _, peak = in_new_process("-c", code, cwd=ROOT / "benchmarks")
    verdict("a million nodes of degree 20", f"{peak:.2f} GB", "3 GB", peak <= 3)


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
        theirs = [
            on_release(time_to_planted, *one, {"seed": seed}, commit=WITHOUT_POLICY) for one in problems
        ]
        runs.append(np.sum([ours, theirs], axis=1))
    (found, seconds), (their_found, their_seconds) = np.transpose(runs, (1, 2, 0))
    measured = f"{found.mean()} / {found.min()}; the release {their_found.mean()} / {their_found.min()}"
    verdict("planted optima of 20", measured, 19, found.mean() >= 19)
    measured = f"{seconds.mean() / 20:.2f} s against {their_seconds.mean() / 20:.2f} s, with a miss as 3 s"
    verdict("mean time", measured, "five times sooner", 5 * seconds.sum() <= their_seconds.sum())


def complete_graph():
    runs = [beside_release(timed_search, "K2000", 30, seed, commit=WITHOUT_POLICY) for seed in FRESH_SEEDS]
    ours, theirs = (statistics.mean(wall for _, wall, _ in side) for side in zip(*runs, strict=True))
    verdict("K2000 to 33337", f"{ours:.1f} s against {theirs:.1f} s", "half the time", 2 * ours <= theirs)


KINDS = {
    "Random, degree 20, 2000 nodes": (2000, 20),
    "Random, degree 20, 30,000 nodes": (30_000, 20),
    "Random, degree 6, 30,000 nodes": (30_000, 6),
    "Cubic, 30,000 nodes": "regular:30000:3:1",
    "Barabasi-Albert, 30,000 nodes": "ba:30000:4:1",
    "Planar, 10,000 nodes": "planar:10000:1",
    "Torus, 10,000 nodes": "torus:100:1",
    "Dense random, 3000 nodes": "er:3000:0.1:1",
    "Spin glass, 2000 nodes": "sk:2000:1",
}


def ablation():
    lines = []
    for kind, source in KINDS.items():
        runs = [
            [kept(solved, source, 1, seed, {"policy": on}) for on in (True, False)] for seed in FRESH_SEEDS
        ]
        values = [f"{np.mean(side):.0f} / {min(side)}" for side in zip(*runs, strict=True)]
        lines.append([kind, *values, f"{gain(*zip(*runs, strict=True))[0]:+.3f}%"])
    show(["Graph, 1 s", "With the policy", "Without", "Gain"], lines)


def timed_value(tool, effort, seed):
    """The seconds and the cut of one tool on one thread. `effort` is its steps, sweeps or seconds."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    from hyperplane_env import NodePolicy

    graph = graph_of((30_000, 20))
    if tool == "dwave-samplers":
        couplings = graph.tails, graph.heads, graph.weights
        model = dimod.BinaryQuadraticModel.from_numpy_vectors(np.zeros(graph.num_nodes), couplings, 0, "SPIN")
    began = time.perf_counter()
    if tool == "dwave-samplers":
        energy = SimulatedAnnealingSampler().sample(model, num_sweeps=effort, seed=seed).first.energy
        value = (graph.total_weight - energy) / 2
    elif tool == "the policy alone":
        value = NodePolicy.load("large").run(graph, effort, seed=seed, threads=1).value
    else:
        value = optimize(graph, time_limit=effort, seed=seed, threads=1, policy=tool == "optimize").value
    return time.perf_counter() - began, value


def figure():
    from matplotlib.figure import Figure

    warm_up()
    axes, limits = Figure((7, 4), layout="constrained").subplots(), (0.25, 0.5, 1, 2, 4)
    efforts = {
        "optimize": limits,
        "the policy alone": (50, 150, 500, 2000),
        "optimize, policy=False": limits,
        "dwave-samplers": (100, 300, 1000, 3000),
    }
    for tool, own in efforts.items():
        runs = np.array([[kept(timed_value, tool, effort, seed) for seed in FRESH_SEEDS] for effort in own])
        seconds, values = runs[..., 0].mean(axis=1), runs[..., 1]
        axes.plot(seconds, values.mean(axis=1), "o-", label=tool)
        axes.fill_between(seconds, values.min(axis=1), values.max(axis=1), alpha=0.2)
    axes.set(xscale="log", xlabel="seconds on one thread", ylabel="cut")
    axes.set_title("A random graph of 30,000 nodes and degree 20: mean and range of the seeds", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    axes.figure.savefig(ROOT / "docs/images/learning.png", dpi=110)


if __name__ == "__main__":
    # `memory` comes first, since a new process counts its parent's peak as its own.
    for word in sys.argv[1:] or ("memory", "large_graphs", "wishart", "complete_graph", "ablation", "figure"):
        globals()[word]()
