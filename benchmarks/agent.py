"""The agent alone, with no finishing search, on ten seeds. Cells are kept in results/benchmarks/agent.

The release imports this script too, so private names are imported inside the functions that use them.
"""

import multiprocessing
import os
import statistics
import sys
from functools import cache

import numpy as np
from common import RESULTS, beside_release, kept, show, verdict

from agents import solve
from hyperplane_env import load_graph, solve_sdp

SEEDS = range(100, 110)
GRAPHS = [*(f"gset:G{number}" for number in (1, 14, 22, 35, 43, 51, 55)), "er:200:0.1:1"]


def runs(cases):
    """{(source, algorithm): a result for each seed}."""
    from agents.rounding.resolution import resolve
    from agents.studies.rounding_cells import rounding_cell
    from agents.studies.study import Study

    given = {"refine": False, "steps": 600}
    graphs = {source: load_graph(source) for source, _ in cases}
    cells = {
        (source, algo): [
            rounding_cell(graphs[source], resolve(given | {"algo": algo, "seed": seed})) for seed in SEEDS
        ]
        for source, algo in cases
    }
    study = Study(RESULTS / "agent", os.cpu_count())
    study.run([cell for group in cells.values() for cell in group])
    assert not study.failures, study.failures
    return {case: [study.records[cell.key].details for cell in group] for case, group in cells.items()}


def figures(results, stage="agent", name="best"):
    return [result[stage][name] for result in results]


def mean_and_worst(values):
    return f"{statistics.mean(values):.1f} / {min(values):.10g}"


def best_cut(source, algo, seed, polish):
    from agent_alone import best_score_of_agent

    return best_score_of_agent(load_graph(source), sdp_of(source), algo=algo, seed=seed, polish=polish)


sdp_of = cache(solve_sdp)


def against_cross_entropy(polish):
    cases, lines = [(source, algo) for source in GRAPHS for algo in ("ppo", "cem")], []
    with multiprocessing.get_context("spawn").Pool() as pool:
        cuts = pool.starmap(kept, [(best_cut, *case, seed, polish) for case in cases for seed in SEEDS], 1)
    results = {case: cuts[at * len(SEEDS) : (at + 1) * len(SEEDS)] for at, case in enumerate(cases)}
    leads, spreads = [], []
    for source in GRAPHS:
        ppo, cem = results[source, "ppo"], results[source, "cem"]
        leads.append(statistics.mean(ppo) / statistics.mean(cem) - 1)
        spreads.append(1 - min(ppo) / max(ppo))
        lines.append([source.removeprefix("gset:"), *map(mean_and_worst, (ppo, cem)), f"{spreads[-1]:.3%}"])
    show(["Graph", "PPO", "Cross-entropy", "PPO's worst below its best"], lines)
    above = sum(lead > 0 for lead in leads)
    met = above >= 5 and (polish or min(leads) >= -2e-4)
    verdict(
        f"polish {polish}, above cross-entropy search", f"on {above}; least lead {min(leads):.3%}", "5", met
    )
    if not polish:
        verdict("worst seed below the best", f"{max(spreads):.3%}", "0.1%", max(spreads) <= 1e-3)


def tables_1_and_2():
    from agents.studies.paper import paper_rows

    published = [row for row in paper_rows() if row["table"] <= 2]
    results, lines, wins = runs([(row["source"], "ppo") for row in published]), [], 0
    for row in published:
        own = results[row["source"], "ppo"]
        columns = [
            *(figures(own, name=name) for name in ("avg", "max", "best")),
            figures(own, "pgw_equal_budget", "max"),
        ]
        won = sum(
            a >= row["agent_avg"] and m >= row["agent_max"] and b > u
            for a, m, b, u in zip(*columns, strict=True)
        )
        averages = [round(average, 1) for average in columns[0]]
        lines.append(
            [
                row["source"],
                row["agent_avg"],
                row["agent_max"],
                *map(mean_and_worst, (averages, *columns[2:])),
                won,
            ]
        )
        wins += won
    show(["Graph", "Paper's avg", "Paper's max", "Last avg", "Best", "pGW, equal budget", "Won"], lines)
    verdict("Tables 1-2, runs won", wins, 10 * len(published), wins == 10 * len(published))


def algorithms():
    from agents.rounding.presets import ALGORITHMS

    results = runs([("gset:G43", algo) for algo in ALGORITHMS])
    lines, uniform = [], statistics.mean(figures(results["gset:G43", "pgw"]))
    for (_, algo), own in results.items():
        means = (statistics.mean(figures(own, name=name)) for name in ("avg", "seconds"))
        lines.append(
            [algo, own[0]["settings"]["reward"], mean_and_worst(figures(own)), *(f"{x:.1f}" for x in means)]
        )
    show(["Algorithm", "Reward", "Best", "Last avg", "Seconds"], lines, names=2)
    lowest = min(statistics.mean(figures(own)) for (_, algo), own in results.items() if algo != "pgw")
    verdict("the weakest learner's mean best on G43", lowest, f"above {uniform}", lowest > uniform)


def best_and_seconds(source, seed):
    agent = solve(source, seed=seed, refine=False).to_dict()["agent"]
    return agent["best"], agent["seconds"]


def against_release():
    lines, ratios = [], []
    for source in GRAPHS[1:-1]:
        pairs = np.array([beside_release(best_and_seconds, source, seed) for seed in SEEDS[:5]])
        ratios.append(np.divide(*pairs.mean(axis=0)))
        cuts, seconds = pairs.T
        lines.append([source, *map(mean_and_worst, cuts), *seconds.mean(axis=1).round(2)])
    show(["Graph", "PPO", "The release's", "Seconds", "The release's"], lines)
    cut, seconds = np.mean(ratios, axis=0)
    measured = f"{cut:.5f} times its cut, in {seconds:.2f} times its time"
    verdict("beside the release", measured, "no worse beyond noise", cut > 0.9998 and seconds < 1.1)


def without_polish():
    against_cross_entropy(0)


def with_polish():
    against_cross_entropy(8)


if __name__ == "__main__":
    every = ("against_release", "without_polish", "tables_1_and_2", "algorithms", "with_polish")
    for word in sys.argv[1:] or every:
        globals()[word]()
