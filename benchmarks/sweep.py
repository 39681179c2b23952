"""The sweep's policy alone, beside annealing at equal time. Name some parts, or none for all: 15 minutes."""

import importlib
import multiprocessing
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import networkx as nx
import numpy as np
from common import (
    ROOT,
    SEEDS,
    in_new_process,
    kept,
    on_release,
    peak_on_a_million_nodes,
    random_sparse_graph,
    release_folder,
    show,
    verdict,
    warm_up,
)
from scipy import sparse

import hyperplane_env
from hyperplane_env import load_graph, optimize

MAIN = {
    "G22": "gset:G22",
    "G35": "gset:G35",
    "Barabasi-Albert, 4000 nodes": f"ba:4000:4:{SEEDS[0]}",
    "Gaussian weights, 4000 nodes": "gaussian",
}
OTHERS = {
    "G14, planar": "gset:G14",
    "G55, degree 5": "gset:G55",
    "G70, degree 2": "gset:G70",
    "G32, a torus": "gset:G32",
}
ANNEALING_SWEEPS = (12, 25, 50, 100, 200, 400, 800, 1600, 3200, 6400, 12800)
BOOSTS = (1.0, 1.5)  # The annealer gets the better of its usual first temperature and its one for hubs.
GAUSSIAN_UNIT = 1000  # Gaussian weights are integers of this spread, so that both sides count alike.


@cache
def graph_of(source):
    if source != "gaussian":
        return load_graph(source)
    edges = random_sparse_graph(4000, 40_000, SEEDS[0])
    edges.data = np.rint(GAUSSIAN_UNIT * np.random.default_rng(SEEDS[0]).standard_normal(edges.nnz))
    edges.eliminate_zeros()
    return load_graph(edges)


def policy_named(name):
    policies = hyperplane_env.SweepPolicy
    return policies.untrained() if name == "untrained" else policies.load(name)


def swept(name, source, sweeps):
    """For each seed, the seconds of a whole `run` on one thread and the mean cut of its 64 chains."""
    policy = policy_named(name)
    policy.run(graph_of(source), 10, threads=1)
    runs = []
    for seed in SEEDS:
        began = time.perf_counter()
        values = policy.run(graph_of(source), sweeps, seed=seed, threads=1).values
        runs.append((time.perf_counter() - began, values.mean()))
    return runs


@cache
def cooler_of(source):
    """The annealer of this checkout or of the release, which keeps it under another name."""
    home = "solver" if hasattr(hyperplane_env, "SweepPolicy") else "families"
    graph = graph_of(source)
    integers = hyperplane_env.Graph(graph.labels, graph.tails, graph.heads, graph.weights.astype(np.int64))
    hot = importlib.import_module(f"hyperplane_env.{home}.annealing.temperatures").HOT
    return importlib.import_module(f"hyperplane_env.{home}.cuts.anneal.cooler").Anneal(integers).cooler, hot


def annealed(source, sweeps, boost):
    """For each seed, the seconds of one anneal and the mean cut of its 64 replicas."""
    from hyperplane_env.support.steps import finished

    cooler, hot = cooler_of(source)

    def anneal(count, rng):
        return finished(cooler.cool(cooler.laid_out([], rng), boost * hot, 1.0, count, rng))

    anneal(10, np.random.default_rng(0))
    runs = []
    for seed in SEEDS:
        began = time.perf_counter()
        cuts = anneal(sweeps, np.random.default_rng(seed)).cuts
        runs.append((time.perf_counter() - began, cuts.mean()))
    return runs


def mean_run(runs):
    seconds, cuts = zip(*runs, strict=True)
    return statistics.median(seconds), statistics.mean(cuts)


@cache
def annealing_curve(source):
    """The release's seconds and mean cuts, at lengths that double."""
    points = []
    for sweeps in ANNEALING_SWEEPS:
        of_boosts = [mean_run(on_release(annealed, source, sweeps, boost)) for boost in BOOSTS]
        points.append(max(of_boosts, key=lambda point: point[1]))
    seconds, cuts = np.transpose(points)
    return seconds, np.maximum.accumulate(cuts)


def lead(source, seconds, cut):
    """How many times longer annealing needs for this mean cut. Beyond its curve, that is an underestimate."""
    their_seconds, their_cuts = annealing_curve(source)
    return float(np.exp(np.interp(cut, their_cuts, np.log(their_seconds)))) / seconds


def speed():
    lines = []
    leads = {200: [], 1000: []}
    for title, source in (MAIN | OTHERS).items():
        for sweeps, of_main_graphs in leads.items():
            runs = kept(swept, "maxcut", source, sweeps)
            seconds, cut = mean_run(runs)
            worst = min(cut for _, cut in runs)
            untrained = mean_run(kept(swept, "untrained", source, sweeps))
            their_seconds, their_cuts = annealing_curve(source)
            at_equal_time = np.interp(np.log(seconds), np.log(their_seconds), their_cuts)
            unit = GAUSSIAN_UNIT if source == "gaussian" else 1
            cuts = [
                f"{cut / unit:.1f} / {worst / unit:.1f}",
                *(f"{one / unit:.1f}" for one in (untrained[1], at_equal_time)),
            ]
            ratios = [
                f"{lead(source, seconds, cut):.1f} / {lead(source, seconds, worst):.1f}",
                f"{lead(source, *untrained):.1f}",
            ]
            lines.append([title, sweeps, f"{1000 * seconds:.0f}", *cuts, *ratios])
            if title in MAIN:
                of_main_graphs.append(lead(source, seconds, cut))
    show(["Graph", "Sweeps", "ms", "Policy", "Untrained", "Annealing", "Lead", "Lead, untrained"], lines)
    for sweeps, target in ((200, 4), (1000, 2.5)):
        mean = statistics.geometric_mean(leads[sweeps])
        verdict(f"the geometric mean of the leads at {sweeps} sweeps", f"{mean:.1f}", target, mean >= target)
    verdict("the least lead at 200 sweeps", f"{min(leads[200]):.1f}", 2, min(leads[200]) >= 2)


def trained(seed):
    from agents import train

    path = ROOT / "results" / "benchmarks" / f"sweep-{seed}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    train("agents.walks.mixes:maxcut", "ppo", env="sweep", seconds=120, seed=seed, threads=1).policy.save(
        path
    )
    return str(path)


def training():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:  # Each run has one core.
        paths = list(pool.map(kept, [trained] * len(SEEDS), SEEDS))
    leads = np.array(
        [[lead(source, *mean_run(swept(path, source, 200))) for source in MAIN.values()] for path in paths]
    )
    show(["", *MAIN], [["Lead", *(f"{own.mean():.1f} / {own.min():.1f}" for own in leads.T)]])
    of_seeds = np.exp(np.log(leads).mean(axis=1))
    verdict(
        "the lead after 120 s of PPO",
        f"{of_seeds.mean():.1f} / {of_seeds.min():.1f}",
        2.5,
        of_seeds.mean() >= 2.5,
    )
    verdict("the least lead of any seed on any graph", f"{leads.min():.1f}", 1, leads.min() > 1)


def qubo(rng, fields):
    couplings = sparse.triu(sparse.random_array((1000, 1000), density=0.04, rng=rng), 1)
    couplings.data = rng.integers(-99, 100, couplings.nnz)
    return load_graph(couplings + sparse.diags_array(rng.integers(-fields, fields, 1000) * 1.0), kind="qubo")


def independent_set(rng):
    return load_graph(2 * np.triu(rng.random((300, 300)) < 0.05, 1) - np.eye(300), kind="qubo")


KINDS = {
    "Cliques": lambda rng: nx.disjoint_union_all(map(nx.complete_graph, rng.integers(5, 60, 20).tolist())),
    "Geometric, in the plane": lambda rng: nx.random_geometric_graph(1500, 0.06, seed=rng),
    "Geometric, in three dimensions": lambda rng: nx.random_geometric_graph(1500, 0.15, 3, seed=rng),
    "Small-world, degree 8": lambda rng: nx.watts_strogatz_graph(1500, 8, 0.1, rng),
    "Dense, positive weights": lambda rng: np.triu(rng.integers(1, 100, (600, 600)), 1),
    "Bipartite": lambda rng: nx.bipartite.random_graph(300, 1200, 0.02, rng),
    "Stars": lambda rng: nx.disjoint_union_all(map(nx.star_graph, rng.integers(3, 900, 4).tolist())),
    "QUBO with weak fields": lambda rng: qubo(rng, 100),
    "QUBO with strong fields": lambda rng: qubo(rng, 1000),
    "Small-world, degree 4": lambda rng: nx.watts_strogatz_graph(1500, 4, 0.1, rng),
    "Torus with signs": lambda rng: f"torus:40:{rng.integers(2**31)}",
    "Penalties: independent set": independent_set,
}


def kinds():
    warm_up()
    lines = []
    for kind, make in KINDS.items():
        shortfalls = []
        for seed in SEEDS:
            graph = load_graph(make(np.random.default_rng(seed)))
            best = optimize(graph, time_limit=0.5).value
            results = [policy_named(name).run(graph, seed=seed) for name in ("maxcut", "untrained")]
            shortfalls.append([100 * (1 - result.values.mean() / best) for result in results])
        lines.append([kind, *(f"{own.mean():.2f} / {own.max():.2f}" for own in np.transpose(shortfalls))])
    show(["Per cent short of optimize", "Policy", "Untrained"], lines)


def suites():
    """Each seed takes another hundred graphs of the suite."""
    from agents import compare

    methods = {"Policy": policy_named("maxcut"), "Untrained": policy_named("untrained"), "anneal": "anneal"}
    lines = []
    for suite, seconds, target in (("suite:ba-small", 0.02, 0.01), ("suite:ba-large", 0.1, 0.02)):
        shortfalls = []
        for number, seed in enumerate(SEEDS):
            part = f"{suite}:{100 * number + 1}-{100 * number + 100}"
            summary = compare(part, methods, [seed], seconds=seconds)["summary"]
            shortfalls.append([100 * (1 - row["ratio"]) for row in summary])
        lines.append(
            [suite, seconds, *(f"{own.mean():.3f} / {own.max():.3f}" for own in np.transpose(shortfalls))]
        )
        ours = np.mean(shortfalls, axis=0)[0]
        verdict(suite, f"{ours:.4f}% short", f"{target}%", ours <= target)
    show(["Per cent short of the reference", "Seconds", *methods], lines)


def memory():
    peak = peak_on_a_million_nodes("SweepPolicy.load('maxcut').run(graph, 20, threads=1)")
    verdict("64 chains on a million nodes of degree 20", f"{peak:.2f} GB", "1 GB", peak <= 1)


def seconds_with_an_empty_cache(call, folder):
    with tempfile.TemporaryDirectory() as empty:
        program = (
            f"import os; os.environ['NUMBA_CACHE_DIR'] = {empty!r}; from hyperplane_env import *; {call}"
        )
        began = time.perf_counter()
        in_new_process("-c", program, cwd=folder)
        return time.perf_counter() - began


def first_answer():
    graph = "'er:2000:0.01:1'"
    solving = f"optimize({graph}, time_limit=1)"
    for what, ours, theirs in (
        ("a policy", f"SweepPolicy.load('maxcut').run({graph})", f"NodePolicy.load('sparse').run({graph})"),
        ("optimize", solving, solving),
    ):
        now = seconds_with_an_empty_cache(ours, ROOT)
        before = seconds_with_an_empty_cache(theirs, release_folder())
        verdict(f"the first answer of {what}", f"{now:.1f} s", f"the release's {before:.1f} s", now <= before)


def sampled(source, sweeps):
    """As `annealed`, for dwave-samplers, which anneals one replica at a time."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    graph = graph_of(source)
    couplings = (graph.tails.astype(int), graph.heads.astype(int), graph.weights)
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(np.zeros(graph.num_nodes), couplings, 0, "SPIN")
    runs = []
    for seed in SEEDS:
        began = time.perf_counter()
        energy = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed).first.energy
        runs.append((time.perf_counter() - began, (graph.total_weight - energy) / 2))
    return runs


def figure():
    from matplotlib.figure import Figure

    lengths = (30, 60, 120, 250, 500, 1000, 2000, 4000)
    picture = Figure((9, 3.8), layout="constrained")
    for axes, (title, source) in zip(
        picture.subplots(1, 2), (("G22", "gset:G22"), ("G55", "gset:G55")), strict=True
    ):
        curves = {
            "the policy, trained by PPO": [kept(swept, "maxcut", source, sweeps) for sweeps in lengths],
            "the untrained policy": [kept(swept, "untrained", source, sweeps) for sweeps in lengths],
            "our annealer": [kept(annealed, source, sweeps, 1.0) for sweeps in (*lengths, 8000)],
            "dwave-samplers, one replica": [kept(sampled, source, sweeps) for sweeps in (*lengths[2:], 8000)],
        }
        for label, points in curves.items():
            seconds, cuts = np.transpose(points, (2, 0, 1))
            milliseconds = 1000 * np.median(seconds, axis=1)
            axes.plot(milliseconds, cuts.mean(axis=1), "o-", markersize=3, label=label)
            axes.fill_between(milliseconds, cuts.min(axis=1), cuts.max(axis=1), alpha=0.15)
        degree = 2 * graph_of(source).num_edges / graph_of(source).num_nodes
        axes.set(
            xscale="log",
            xlabel="milliseconds on one thread",
            title=f"{title}: random, of degree {degree:.0f}",
        )
        axes.spines[["top", "right"]].set_visible(False)
    picture.axes[0].set_ylabel("mean cut of a chain")
    handles, labels = picture.axes[0].get_legend_handles_labels()
    picture.legend(handles, labels, frameon=False, loc="outside lower center", ncols=len(labels))
    picture.savefig(ROOT / "docs/images/learning.png", dpi=110)


if __name__ == "__main__":
    # `memory` comes first, since a new process counts its parent's peak as its own.
    for word in sys.argv[1:] or ("memory", "first_answer", "speed", "training", "kinds", "suites", "figure"):
        globals()[word]()
