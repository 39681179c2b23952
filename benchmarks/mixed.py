"""Linear models against HiGHS alone, and quadratic constraints against published values. 25 minutes."""

import lzma
import math
import sys
import tempfile
from pathlib import Path

import highspy
import numpy as np
from common import SEEDS, data_folder, index_of, kept, show, verdict

from hyperplane_env import load_graph, optimize

SECONDS = 10


def ours(folder, file, seed, target=None):
    model = load_graph(data_folder() / folder / file)
    optimize(model, time_limit=0.2)  # loads the kernels
    value = optimize(model, time_limit=SECONDS, seed=seed, target=target).value
    return math.inf if value is None else value


def unpacked(file, folder):
    (path := Path(folder, "model.mps")).write_bytes(
        lzma.decompress((data_folder() / "linear" / file).read_bytes())
    )
    return str(path)


def highs_alone(file):
    """With its own defaults, under which every run is the same."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": float(SECONDS)}.items():
        highs.setOptionValue(name, value)
    with tempfile.TemporaryDirectory() as folder:
        highs.readModel(unpacked(file, folder))
    highs.run()
    return highs.getInfo().objective_function_value


def linear():
    lines, behind = [], []
    for row in (row for row in index_of("linear") if row["best_seen"]):
        values = [kept(ours, "linear", row["file"], seed) for seed in SEEDS]
        theirs = kept(highs_alone, row["file"])
        lines.append(
            [row["file"], row["best_seen"], f"{np.mean(values):.1f} / {max(values):.1f}", f"{theirs:.1f}"]
        )
        behind.append(np.mean(values) / theirs - 1)
        print(*lines[-1], file=sys.stderr, flush=True)
    show(["Model", "Best seen", "Ours", "HiGHS alone"], lines)
    verdict("behind HiGHS, at most", f"{max(behind):.2%}", "0.5%", max(behind) <= 0.005)


def cp_sat():
    from ortools.linear_solver.python import model_builder

    for file in ("lots.mps.xz", "jobshop.mps.xz"):
        model, solver = model_builder.Model(), model_builder.Solver("sat")
        with tempfile.TemporaryDirectory() as folder:
            model.import_from_mps_file(unpacked(file, folder))
        solver.set_time_limit_in_seconds(SECONDS)
        print(file, solver.solve(model).name, solver.objective_value, f"{solver.wall_time:.1f} s")


def quadratic():
    lines, gaps, leads = [], [], []
    for row in index_of("qplib_quadratic"):
        known, gurobi = float(row["best_known"]), row["gurobi_heuristic_10s"]
        values = [kept(ours, "qplib_quadratic", row["file"], seed, known) for seed in SEEDS]
        gaps.append(100 * (np.array(values) - known) / abs(known))
        leads.append(np.sign(float(gurobi) - np.mean(values)) if gurobi else 0)
        theirs = f"{100 * (float(gurobi) - known) / abs(known):.1f}" if gurobi else ""
        lines.append([row["file"], f"{gaps[-1].mean():.1f} / {gaps[-1].max():.1f}", theirs])
        print(*lines[-1], file=sys.stderr, flush=True)
    show(["Per cent above the best known", "Ours", "Gurobi, published"], lines)
    worst = np.mean(gaps, axis=1).max()
    verdict("the largest mean gap", f"{worst:.1f}%", "5%", worst <= 5)
    verdict(
        "against Gurobi",
        f"ahead on {leads.count(1)}, behind on {leads.count(-1)}",
        "more ahead",
        sum(leads) > 0,
    )


if __name__ == "__main__":
    for word in sys.argv[1:] or ("linear", "quadratic"):
        globals()[word]()
