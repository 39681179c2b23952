"""The rows of a comparison and its table, made from its cells' records."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from agents.reports.tables import Table
from agents.studies.records import Record
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.support.text import number, percent

_LARGE_VALUE = 100  # From this size on, `number` shows one decimal, and so does the spread beside it.


@dataclass(frozen=True, kw_only=True)
class Series:
    """The finished cells of one method on one graph. They make one row of the table, and one curve."""

    graph: str
    method: str
    records: list[Record]
    """One record for each seed that finished."""
    noun: str
    """What the problem calls its values: "cut" or "objective"."""
    maximized: bool
    best_known: float | None


def row_of(series: Series) -> dict[str, Any]:
    """Sum up the seeds as one row of comparison.json."""
    records = series.records
    bests = [record.best for record in records]
    best_mean = statistics.fmean(bests)
    best_std = float(statistics.stdev(bests)) if len(bests) > 1 else None
    best_of_all = max(bests) if series.maximized else min(bests)
    bound = _mean(record.bound for record in records)
    known = series.best_known if series.noun == "cut" else None
    gap_to_known = (known - best_mean) / known if known else None
    row = {
        "graph": series.graph,
        "algo": series.method,
        "seeds": len(records),
        "evaluations": round(statistics.fmean(record.evaluations for record in records)),
        "best_mean": best_mean,
        "best_std": best_std,
        "best_max": best_of_all,
        "last_avg": _mean(record.last_avg for record in records),
        "pgw_equal_budget": _mean(record.pgw_equal_budget for record in records),
        "seconds": statistics.fmean(record.seconds for record in records),
        "upper_bound": bound if series.maximized else None,
        "gap_to_bound": gap_between(best_mean, bound),
        "best_known": known,
        "gap_to_best_known": gap_to_known,
        "refined_mean": _mean(record.refined for record in records),
    }
    if series.noun != "cut":
        row["figures"] = "objective"
    if not series.maximized:
        row["sense"] = "minimize"
        row["lower_bound"] = bound
    return row


def _mean(figures: Iterable[Any]) -> float | None:
    """The mean over the seeds, or None if any of them lacks the figure."""
    listed = list(figures)
    return None if None in listed else statistics.fmean(listed)


def comparison_table(rows: list[dict[str, Any]]) -> Table:
    if not rows:
        return Table(["Problem", "Algorithm"], [], names=2)
    only_cuts = not any("figures" in row for row in rows)
    only_maximized = not any("sense" in row for row in rows)
    problem_title = "Graph" if only_cuts else "Problem"
    best_title = "Best cut" if only_cuts else "Best objective"

    def texts_by_title(row: dict[str, Any]) -> dict[str, str]:
        return {
            problem_title: row["graph"],
            "Algorithm": row["algo"],
            "Seeds": str(row["seeds"]),
            "Evaluations": f"{row['evaluations']:,}",
            "Sense": "" if only_maximized else row.get("sense", "maximize"),
            best_title: _with_spread(row["best_mean"], row["best_std"]),
            "Last avg": number(row["last_avg"], 1),
            "pGW, equal budget": number(row["pgw_equal_budget"], 1),
            "Seconds": f"{row['seconds']:.2f}",
            "Gap to bound": percent(row["gap_to_bound"]),
            "Gap to best known": percent(row["gap_to_best_known"]),
            "After finishing": number(row["refined_mean"], 1),
        }

    lines = [texts_by_title(row) for row in rows]
    header = list(lines[0])
    return Table(header, [list(line.values()) for line in lines], names=2).without_empty_columns()


def _with_spread(mean: float, spread: float | None) -> str:
    if spread is None:
        return number(mean, 1)
    precision = ".1f" if abs(mean) >= _LARGE_VALUE else ".2g"
    return f"{number(mean, 1)} ± {spread:{precision}}"
