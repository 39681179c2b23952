"""`optimize` against best-known values, beside the release. About 25 minutes."""

import statistics
import sys

from common import SEEDS, beside_release, data_folder, kept, problem, show, spread, timed_search, verdict

CASES = {  # and their limits, in seconds
    **dict.fromkeys(("labs010", "ms_03_050_002", "ising2.5-250_6666"), 2),
    **dict.fromkeys(("C500-9", "brock400-1", "frb45-21-3", "TSP48cities"), 6),
    **dict.fromkeys(("p3000.1", "ea3d_L10", "torusg3-15", "grid100"), 6),
    **dict.fromkeys(("K2000", "G35", "G36", "G58", "G63", "G64", "G70", "G81"), 6),
}
LONG_RUNS = {
    "C500-9": 10,
    "TSP48cities": 10,
    **dict.fromkeys(("brock400-1", "frb45-21-3", "G58", "G63", "G64"), 60),
}
PATIENCE = 2  # seconds for the other Gset graphs; a run that has not arrived by then counts as that long
MANY_SEEDS = range(SEEDS[0], SEEDS[0] + 10)  # their times vary fivefold from seed to seed


def runs(name, seconds, seeds):
    """Ours and the release's: shortfalls, and wall times."""
    pairs = [beside_release(timed_search, name, seconds, seed) for seed in seeds]
    return [list(zip(*side, strict=True))[:2] for side in zip(*pairs, strict=True)]


def figures_of(short, walls):
    return [" / ".join(spread(short)[1:]), sum(x <= 0 for x in short), f"{statistics.mean(walls):.2f}"]


def long_runs():
    lines = []
    for name, seconds in LONG_RUNS.items():
        short, walls, _ = zip(*(kept(timed_search, name, seconds, seed) for seed in SEEDS), strict=True)
        lines.append([name, f"{problem(name)[2]:.10g}", seconds, *figures_of(short, walls)])
    show(["Problem", "Best known", "Limit, s", "Short", "Seeds at best known", "Mean s"], lines)


def hard_problems():
    lines, late = [], 0.0
    for name, seconds in CASES.items():
        line = [name, f"{problem(name)[2]:.10g}", seconds]
        for short, walls in (both := runs(name, seconds, SEEDS)):
            line += figures_of(short, walls)
        lines.append(line)
        late = max(late, max(both[0][1]) - seconds)
    figures = ["Short", "Seeds at best known", "Mean s"]
    show(["Problem", "Best known", "Limit, s", *figures, *(f"Release: {one}" for one in figures)], lines)
    verdict("the longest overrun", f"{late:.2f} s", "0.3 s", late <= 0.3)


def time_to_best_known():
    names = sorted(path.stem for path in (data_folder() / "gset").glob("G*.txt") if path.stem not in CASES)
    walls = [[side[1] for side in runs(name, PATIENCE, MANY_SEEDS)] for name in names]
    show(
        ["Graph", "Median s", "mean", "worst", "Release: median s", "mean", "worst"],
        [
            [name, *spread(ours, 2), *spread(theirs, 2)]
            for name, (ours, theirs) in zip(names, walls, strict=True)
        ],
    )
    now, before = (statistics.geometric_mean(t for pair in walls for t in pair[side]) for side in (0, 1))
    verdict(
        "time to best known, geometric mean",
        f"{now:.3f} s",
        f"the release's {before:.3f} s",
        now <= 1.1 * before,
    )


if __name__ == "__main__":
    for word in sys.argv[1:] or ("time_to_best_known", "hard_problems", "long_runs"):
        globals()[word]()
