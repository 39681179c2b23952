"""The rows of a comparison and its table, made from its cells' records."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agents.reports.tables import Table
from agents.studies.cells import Cell
from agents.studies.graphs import ComparedGraph
from agents.studies.records import Record
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.support.text import number, percent

_LARGE_VALUE = 100  # From this size on, `number` shows one decimal, and so does the spread beside it.


@dataclass(frozen=True, kw_only=True)
class Series:
    """The cells of one method on one graph. They make one row of the table, and one curve."""

    graph: ComparedGraph
    method: str
    records_by_seed: dict[int, Record]
    """The record of each seed that finished."""
    seconds: list[float]
    """The time that each of those used."""
    budget: float | None
    """The seconds that each was given."""
    maximized: bool

    @property
    def records(self) -> list[Record]:
        return list(self.records_by_seed.values())

    @property
    def noun(self) -> str:
        """What the problem calls its values: "cut" or "objective"."""
        return next(iter(self.graph.problems.values())).objective_noun


def series_of(graph: ComparedGraph, cells: Sequence[Cell], records: Mapping[str, Record]) -> Series:
    """Gather one method's cells on the graph. `records` has those that finished, by their keys."""
    finished = [cell for cell in cells if cell.key in records]
    return Series(
        graph=graph,
        method=cells[0].name,
        records_by_seed={cell.seed: records[cell.key] for cell in finished},
        seconds=[cell.seconds_used(records[cell.key]) for cell in finished],
        budget=cells[0].seconds,
        maximized=cells[0].maximized,
    )


def row_of(series: Series) -> dict[str, Any]:
    """Sum up the seeds as one row of comparison.json."""
    records = series.records
    bests = [record.best for record in records]
    best_mean = statistics.fmean(bests)
    best_std = float(statistics.stdev(bests)) if len(bests) > 1 else None
    best_of_all = max(bests) if series.maximized else min(bests)
    bound = _mean(record.bound for record in records)
    known = series.graph.best_known
    evaluations = _mean(record.evaluations for record in records)
    gap_to_known = (known - best_mean) / known if known else None
    if evaluations is not None:
        evaluations = round(evaluations)
    row = {
        "graph": series.graph.name,
        "algo": series.method,
        "seeds": len(records),
        "evaluations": evaluations,
        "best_mean": best_mean,
        "best_std": best_std,
        "best_max": best_of_all,
        "last_avg": _mean(record.last_avg for record in records),
        "pgw_equal_budget": _mean(record.pgw_equal_budget for record in records),
        "seconds": statistics.fmean(series.seconds),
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
        evaluations = "" if row["evaluations"] is None else f"{row['evaluations']:,}"
        return {
            problem_title: row["graph"],
            "Algorithm": row["algo"],
            "Seeds": str(row["seeds"]),
            "Evaluations": evaluations,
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
