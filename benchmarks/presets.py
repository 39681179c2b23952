"""The two presets against the paper and each other, and learning with polish. No finishing search."""

import statistics

from common import SEEDS, show, verdict

from agents import solve
from agents.studies.paper import paper_rows


def run(source, **options):
    return solve(source, refine=False, **options).to_dict()


def paper_against_fast():
    run("gset:G43", steps=4), run("gset:G43", preset="paper", steps=10)  # compile and warm up
    paper = run("gset:G43", preset="paper")
    pgw, agent = paper["pgw"]["avg"], paper["agent"]
    verdict("paper preset, G43, pGW average", f"{pgw:.1f}", "within 8 of 6404", abs(pgw - 6404) <= 8)
    met = agent["avg"] >= 6546.6 and agent["max"] >= 6576
    verdict("paper preset, G43, agent", f"{agent['avg']:.1f} / {agent['max']}", "6546.6 / 6576", met)
    fast = statistics.median(run("gset:G43", seed=seed)["agent"]["seconds"] for seed in SEEDS)
    measured = f"{agent['seconds'] / fast:.0f} times less ({fast:.2f} s against {agent['seconds']:.1f} s)"
    verdict("training time, fast against paper", measured, "50 times", agent["seconds"] >= 50 * fast)


def fast_on_tables_1_and_2():
    published = [row for row in paper_rows() if row["table"] <= 2]
    for seed in range(3):
        lines, wins = [], 0
        for row in published:
            result = run(row["source"], seed=seed)
            agent, uniform = result["agent"], result["pgw_equal_budget"]["max"]
            wins += (
                agent["avg"] >= row["agent_avg"]
                and agent["max"] >= row["agent_max"]
                and agent["best"] > uniform
            )
            pairs = f"{row['agent_avg']} / {agent['avg']:.1f}", f"{row['agent_max']} / {agent['max']}"
            lines.append([row["source"], *pairs, agent["best"], uniform, f"{agent['seconds']:.1f}"])
        if seed == 0:
            show(
                ["Graph", "Avg, paper / ours", "Max, paper / ours", "Best", "pGW, equal budget", "Seconds"],
                lines,
            )
        verdict(f"fast preset, seed {seed}, rows won", wins, "24", wins == 24)


def polish():
    lines = []
    for name in ("G43", "G51", "G22", "G55"):
        results = [run(f"gset:{name}", polish=8, seed=seed) for seed in SEEDS]
        pairs = [(result["agent"]["best"], result["pgw_equal_budget"]["max"]) for result in results]
        learned, uniform = map(statistics.mean, zip(*pairs, strict=True))
        lines.append([name, f"{learned:.1f}", f"{uniform:.1f}", sum(a > b for a, b in pairs)])
        verdict(f"polish 8, {name}", f"{learned:.1f}", f"above uniform's {uniform:.1f}", learned > uniform)
    show(["Graph", "PPO", "Uniform", "Seeds won, of 5"], lines)


if __name__ == "__main__":
    paper_against_fast()
    fast_on_tables_1_and_2()
    polish()
