"""What a comparison shows of its cells' records: rows, a table and a picture, in each problem's own terms."""

import statistics
from collections.abc import Iterable
from typing import Any

import numpy as np

from agents.reports.tables import Table
from agents.rounding.result import FORMAT_VERSION, bound_in
from agents.studies.names import by_distinct_names
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.solver.subject import Subject
from hyperplane_env.support.text import number, percent


class Outcome:
    """A cell's record, with its figures as values of the problem's own objective."""

    def __init__(self, subject: Subject, record: dict[str, Any]) -> None:
        self.record = record
        self.maximized = subject.maximized
        self.noun = subject.problem.objective_noun
        self.best_known = subject.best_known if self.noun == "cut" else None
        self._task = subject.task
        # The record of a QUBO, for one, holds the cuts of its Max-Cut form.
        self._in_cuts = record["format_version"] <= FORMAT_VERSION

    def values(self, figures: Any) -> Any:
        """Convert a figure of the record, or a list of them. None stays None."""
        if figures is None or not self._in_cuts:
            return figures
        return np.asarray(self._task.figures(np.asarray(figures))["value"]).tolist()

    def value(self, stage: str, figure: str) -> Any:
        """None if the stage did not run."""
        return self.values(self.record[stage][figure]) if self.record[stage] else None

    @property
    def bound(self) -> float | None:
        return self.value("sdp", "upper_bound") if self._in_cuts else bound_in(self.record)


Grid = dict[tuple[str, str], list[Outcome]]
"""For each graph and algorithm, the outcome of each seed."""


def _mean(values: Iterable[Any]) -> Any:
    listed = list(values)
    return None if None in listed else statistics.fmean(listed)


def row_of(graph: str, algo: str, outcomes: list[Outcome]) -> dict[str, Any]:
    first = outcomes[0]
    bests = [one.value("agent", "best") for one in outcomes]
    best = statistics.fmean(bests)
    bound = _mean(one.bound for one in outcomes)
    known = first.best_known
    spread = float(statistics.stdev(bests)) if len(bests) > 1 else None
    best_of_all = max(bests) if first.maximized else min(bests)
    gap_to_known = (known - best) / known if known else None
    row = {
        "graph": graph,
        "algo": algo,
        "seeds": len(outcomes),
        "evaluations": round(_mean(one.record["agent"]["samples"] for one in outcomes)),
        "best_mean": best,
        "best_std": spread,
        "best_max": best_of_all,
        "last_avg": _mean(one.value("agent", "avg") for one in outcomes),
        "pgw_equal_budget": _mean(one.value("pgw_equal_budget", "max") for one in outcomes),
        "seconds": _mean(one.record["agent"]["seconds"] for one in outcomes),
        "upper_bound": bound if first.maximized else None,
        "gap_to_bound": gap_between(best, bound),
        "best_known": known,
        "gap_to_best_known": gap_to_known,
        "refined_mean": _mean(one.value("refined", "best") for one in outcomes),
    }
    if first.noun != "cut":
        row["figures"] = "objective"
    if not first.maximized:
        row["sense"] = "minimize"
        row["lower_bound"] = bound
    return row


def comparison_table(rows: list[dict[str, Any]]) -> Table:
    only_cuts = not any("figures" in row for row in rows)
    problem_title = "Graph" if only_cuts else "Problem"
    best_title = "Best cut" if only_cuts else "Best objective"
    only_maximized = not any("sense" in row for row in rows)

    def line(row: dict[str, Any]) -> dict[str, str]:
        best = number(row["best_mean"], 1)
        if row["best_std"] is not None:
            places = ".1f" if abs(row["best_mean"]) >= 100 else ".2g"
            best += f" ± {row['best_std']:{places}}"
        return {
            problem_title: row["graph"],
            "Algorithm": row["algo"],
            "Seeds": str(row["seeds"]),
            "Evaluations": f"{row['evaluations']:,}",
            "Sense": "" if only_maximized else row.get("sense", "maximize"),
            best_title: best,
            "Last avg": number(row["last_avg"], 1),
            "pGW, equal budget": number(row["pgw_equal_budget"], 1),
            "Seconds": f"{row['seconds']:.2f}",
            "Gap to bound": percent(row["gap_to_bound"]),
            "Gap to best known": percent(row["gap_to_best_known"]),
            "After finishing": number(row["refined_mean"], 1),
        }

    lines = [line(row) for row in rows]
    header = list(lines[0]) if lines else ["Problem", "Algorithm"]
    return Table(header, [list(one.values()) for one in lines], names=2).without_empty_columns()


def comparison_figure(grid: Grid) -> bytes:
    """The best value against evaluations: the mean over seeds, in a band from the worst seed to the best."""
    from agents.reports.figures import COLOURS, panels, plain, png

    graphs = list(dict.fromkeys(graph for graph, _ in grid))
    algos = list(dict.fromkeys(algo for _, algo in grid))
    # Shortening two long names can make them equal, and the legend would then show only one.
    labels = list(by_distinct_names([(plain(algo), algo) for algo in algos]))
    figure, axes = panels(len(graphs))
    for (graph, algo), outcomes in grid.items():
        panel = axes[graphs.index(graph)]
        panel.set(title=plain(graph), xscale="log", xlabel="evaluations", ylabel=f"best {outcomes[0].noun}")
        at = algos.index(algo)
        colour = COLOURS[at % len(COLOURS)]
        curves = [one.record["curve"] for one in outcomes]
        if not curves[0]["step"]:  # a policy, which has no curve
            level = statistics.fmean(one.value("agent", "best") for one in outcomes)
            panel.axhline(level, color=colour, linestyle="-.", label=labels[at])
            continue
        steps = np.array(min((curve["step"] for curve in curves), key=lambda own: own[-1]))
        bests = np.array(
            [
                np.interp(steps, curve["step"], one.values(curve["best"]))
                for one, curve in zip(outcomes, curves, strict=True)
            ]
        )
        evaluations = steps * outcomes[0].record["settings"]["n_envs"]
        style = ("-", "--", ":")[at // len(COLOURS) % 3]
        marker = "o" if len(steps) == 1 else None
        panel.plot(evaluations, bests.mean(axis=0), style, marker=marker, color=colour, label=labels[at])
        panel.fill_between(
            evaluations, bests.min(axis=0), bests.max(axis=0), color=colour, alpha=0.1, linewidth=0
        )
    return png(figure, legend_columns=min(3 * len(graphs), 8))
