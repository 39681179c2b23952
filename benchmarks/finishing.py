"""The finishing search against best-known cuts and proven optima, from uniform hyperplanes unless stated."""

import csv
import statistics

from common import PAPER_GRAPHS, SEEDS, data_folder, show, verdict

from agents import solve
from hyperplane_env.problems.gset import facts


def shortfalls(names, seconds, seeds):
    """{graph: how far each seed falls short of the best known cut}."""
    short = {
        name: [
            facts()[name].best_known
            - solve(f"gset:{name}", "pgw", seed=seed, refine_seconds=seconds).best_cut
            for seed in seeds
        ]
        for name in names
    }
    lines = [[name, facts()[name].best_known, ", ".join(map(str, values))] for name, values in short.items()]
    show(["Graph", "Best known", f"Short after {seconds} s, by seed"], lines)
    return short


def paper_graphs():
    short = shortfalls(PAPER_GRAPHS, 5, SEEDS)
    hits = [sum(values[seed] <= 0 for values in short.values()) for seed in SEEDS]
    worst = max(max(values) / facts()[name].best_known for name, values in short.items())
    verdict("best known, of nine, by seed", hits, "7 or more", min(hits) >= 7)
    verdict("worst gap", f"{worst:.3%}", "0.05%", worst <= 5e-4)


def largest_graph():
    gaps = [value / facts()["G81"].best_known for value in shortfalls(["G81"], 30, range(3))["G81"]]
    verdict("G81", f"mean {statistics.mean(gaps):.3%}, worst {max(gaps):.3%}", "0.4%", max(gaps) <= 4e-3)


def biq_mac():
    """With every default, so after PPO."""
    folder = data_folder() / "biqmac"
    with (folder / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    for problem, answer in (("maxcut", "best_cut"), ("qubo", "objective")):
        hits = [
            getattr(solve(folder / row["name"], seed=seed), answer) == int(row["optimum"])
            for row in rows
            if row["problem"] == problem
            for seed in SEEDS
        ]
        verdict(f"Biq Mac {problem} optima, files x seeds", sum(hits), len(hits), all(hits))


if __name__ == "__main__":
    biq_mac()
    paper_graphs()
    largest_graph()
