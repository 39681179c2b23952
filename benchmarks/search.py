"""`optimize` against best-known values, and against release 0.1's time to reach them. About 10 minutes."""

import statistics

from common import SEEDS, data_folder, kept, problem, show, spread, timed_search, verdict, with_release

# Seconds, and how far short the median may be: a count, or a share of the value.
CASES = {
    "labs010": (2, 0),
    "ms_03_050_002": (2, 0),
    "ising2.5-250_6666": (2, 0),
    "C500-9": (10, 0),
    "brock400-1": (10, 2),
    "frb45-21-3": (10, 2),
    "TSP48cities": (10, 2e-3),
    "p3000.1": (10, 0),
    "ea3d_L10": (10, 0),
    "torusg3-15": (10, 2e-4),
    "grid100": (10, 1e-4),
    "K2000": (30, 0),
    "G35": (30, 0),
    "G36": (30, 0),
    "G58": (30, 4),
    "G63": (30, 15),
    "G70": (30, 1),
    "G81": (30, 4),
}
PATIENCE = 4  # seconds; a run that has not arrived by then counts as that long
RELEASE_RUN = """
import json, time
from agents.runs.pipeline import Run
from agents.settings import resolve
from hyperplane_env import load_graph

def seconds(name, known, seed, patience):
    def watch(stage, done, cut):
        if cut is not None and cut >= known:
            raise EOFError
    graph, began = load_graph(f"gset:{{name}}"), time.perf_counter()
    run = Run(graph, resolve({{"algo": "pgw", "refine_seconds": patience, "seed": seed}})[0], watch=watch)
    try:
        run.prepare(), run.execute()
    except EOFError:
        pass
    return time.perf_counter() - began

seconds("G14", 10**9, 0, 0.1), seconds("G55", 10**9, 0, 0.1)
print(json.dumps([[seconds(name, known, seed, {patience}) for seed in {seeds}] for name, known in {graphs}]))
"""


def families():
    lines = []
    for name, (seconds, allowed) in CASES.items():
        short, walls, _ = zip(*(kept(timed_search, name, seconds, seed) for seed in SEEDS), strict=True)
        known = problem(name)[2]
        most = allowed * abs(known) if isinstance(allowed, float) else allowed
        verdict(
            f"{name}, {seconds} s", f"{sorted(short)} short", f"{most:.0f}", statistics.median(short) <= most
        )
        verdict(
            "    longest wall time",
            f"{max(walls):.2f} s",
            f"{1.1 * seconds + 0.3:.1f} s",
            max(walls) <= 1.1 * seconds + 0.3,
        )
        lines.append(
            [
                name,
                f"{known:.10g}",
                seconds,
                *spread(short),
                sum(x <= 0 for x in short),
                f"{statistics.median(walls):.2f}",
            ]
        )
    show(
        [
            "Problem",
            "Best known",
            "Limit, s",
            "Short: median",
            "mean",
            "worst",
            "Seeds at best known",
            "Median s",
        ],
        lines,
    )


def release_seconds(graphs):
    return with_release(RELEASE_RUN.format(graphs=graphs, seeds=list(SEEDS), patience=PATIENCE))


def time_to_best_known():
    names = sorted(path.stem for path in (data_folder() / "gset").glob("G*.txt") if path.stem not in CASES)
    ours = [[kept(timed_search, name, PATIENCE, seed)[1] for seed in SEEDS] for name in names]
    theirs = kept(release_seconds, [(name, problem(name)[2]) for name in names])
    now, before = (
        statistics.geometric_mean(min(statistics.median(t), PATIENCE) for t in runs)
        for runs in (ours, theirs)
    )
    show(
        ["Graph", "Median s", "mean", "worst", "Release 0.1, median s"],
        [[n, *spread(a, 2), spread(b, 2)[0]] for n, a, b in zip(names, ours, theirs, strict=True)],
    )
    verdict(
        "time to best known, geometric mean", f"{now:.2f} s", f"the release's {before:.2f} s", now <= before
    )


if __name__ == "__main__":
    families()
    time_to_best_known()
