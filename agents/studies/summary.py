"""The summary of a comparison: one row for each set of graphs and each method.

Each cell is measured against the best value known for its own graph, so that the spread of the graphs' sizes
plays no part in an interval.
"""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from agents.reports.tables import Table
from agents.studies.rows import Series
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.support.text import number

_UPPER_QUANTILE = 0.975  # This is the upper end of a two-sided 95% interval.
# A cell overruns if it passes its seconds by this share and by this many seconds more. Less is only jitter.
_OVERRUN_SHARE = 0.1
_OVERRUN_SECONDS = 0.002


class _Result(NamedTuple):
    """One cell's value beside the best that is known for its graph."""

    value: float | None
    """None if the cell failed."""
    best: float | None
    """None if every cell on this graph failed."""


class _Estimate(NamedTuple):
    mean: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Standing:
    """How one method did on one set."""

    row: dict[str, Any]
    """Its row of the summary."""
    samples: list[float]
    """The ratios, or without those the gaps, over which the row's interval is taken."""
    noun: str
    """What the set's members are called: "graph" or "problem"."""


def standings_of(all_series: list[Series]) -> list[Standing]:
    by_set: dict[str, dict[str, list[Series]]] = {}
    for series in all_series:
        by_set.setdefault(series.graph.set_name, {}).setdefault(series.method, []).append(series)
    standings = []
    for by_method in by_set.values():
        of_set = [series for of_method in by_method.values() for series in of_method]
        bests = _best_values(of_set)
        has_ratios = all(map(_has_ratios, of_set))
        has_ratios = has_ratios and all(best > 0 for best in bests.values())
        standings += [_standing(of_method, bests, has_ratios) for of_method in by_method.values()]
    return standings


def _instance(series: Series, seed: int) -> tuple[str, int | None]:
    """What tells one graph from another. A source that varies is another graph for each seed."""
    return series.graph.name, seed if series.graph.varies else None


def _best_values(of_set: list[Series]) -> dict[Any, float]:
    """For each graph, the best of its reference and of all that any method found."""
    bests: dict[Any, float] = {}
    for series in of_set:
        better = max if series.maximized else min
        for seed, record in series.records_by_seed.items():
            instance = _instance(series, seed)
            values = [record.best, record.refined, series.graph.best_known, bests.get(instance)]
            bests[instance] = better(value for value in values if value is not None)
    return bests


def _has_ratios(series: Series) -> bool:
    """Whether the values are sizes, which are never negative and have no arbitrary constant in them."""
    if any(record.best < 0 for record in series.records):
        return False
    return not any(map(_may_have_offset, series.graph.problems.values()))


def _may_have_offset(problem: Problem) -> bool:
    if problem.objective_noun != "objective":  # Cuts and the weights of clauses have a natural zero.
        return False
    if isinstance(problem, Quadratic):
        return problem.offset != 0
    if isinstance(problem, Model):
        is_constant = np.diff(problem.polynomial.starts) == 0
        return bool(problem.polynomial.coefficients[is_constant].any())
    return True


def _standing(of_method: list[Series], bests: dict[Any, float], has_ratios: bool) -> Standing:
    by_instance: dict[Any, list[_Result]] = {}
    for series in of_method:
        for seed in series.graph.problems:
            instance = _instance(series, seed)
            record = series.records_by_seed.get(seed)
            result = _Result(record.best if record else None, bests.get(instance))
            by_instance.setdefault(instance, []).append(result)
    groups = list(by_instance.values())
    results = [result for group in groups for result in group]
    values = [result.value for result in results if result.value is not None]
    failed = len(results) - len(values)

    # A mean over only the finished cells could flatter a method that fails on the hard graphs.
    gaps = [] if failed else _samples([list(map(_gap, group)) for group in groups])
    ratios = _samples([list(map(_ratio, group)) for group in groups]) if has_ratios and values else []
    ratio = _estimate(ratios, most=1.0)
    gap = _estimate(gaps, most=math.inf)
    seconds = [used for series in of_method for used in series.seconds]
    mean_seconds = statistics.fmean(seconds) if seconds else None
    row = {
        "set": of_method[0].graph.set_name,
        "algo": of_method[0].method,
        "graphs": len(groups),
        "mean": None if failed else statistics.fmean(values),
        "ratio": ratio.mean,
        "ratio_low": ratio.low,
        "ratio_high": ratio.high,
        "gap": gap.mean,
        "gap_low": gap.low,
        "gap_high": gap.high,
        "seconds": mean_seconds,
        "seconds_max": max(seconds, default=None),
        "overruns": _overruns(seconds, of_method[0].budget),
        "failed": failed,
    }
    noun = "graph" if of_method[0].noun == "cut" else "problem"
    return Standing(row, ratios if has_ratios else gaps, noun)


def _gap(result: _Result) -> float:
    assert result.value is not None and result.best is not None
    return abs(result.best - result.value)


def _ratio(result: _Result) -> float:
    """The smaller over the larger, so that 1 is best in either sense. A failed cell counts as 0."""
    if result.value is None or result.best is None:
        return 0.0
    return min(result.value, result.best) / max(result.value, result.best)


def _samples(by_graph: list[list[float]]) -> list[float]:
    """Each graph's mean over its seeds. If there is only one graph, its seeds are the samples."""
    if len(by_graph) == 1:
        return by_graph[0]
    return [statistics.fmean(of_seeds) for of_seeds in by_graph]


def _estimate(samples: list[float], most: float) -> _Estimate:
    """The mean with Student's 95% interval, which is cut off at 0 and at `most`."""
    if not samples:
        return _Estimate()
    mean = statistics.fmean(samples)
    count = len(samples)
    if count == 1:
        return _Estimate(mean)
    standard_error = np.std(samples, ddof=1) / math.sqrt(count)
    margin = float(stdtrit(count - 1, _UPPER_QUANTILE) * standard_error)
    return _Estimate(mean, max(mean - margin, 0.0), min(mean + margin, most))


def _overruns(seconds: Iterable[float], budget: float | None) -> int:
    if budget is None:
        return 0
    limit = (1 + _OVERRUN_SHARE) * budget + _OVERRUN_SECONDS
    return sum(used > limit for used in seconds)


def summary_table(summary: list[dict[str, Any]]) -> Table:
    lines = [_texts_by_title(row) for row in summary]
    header = list(lines[0])
    return Table(header, [list(line.values()) for line in lines], names=2).without_empty_columns()


def _texts_by_title(row: dict[str, Any]) -> dict[str, str]:
    gap = _with_interval(row, "gap", ".4g") if row["ratio"] is None else ""
    seconds = "" if row["seconds"] is None else f"{row['seconds']:.3f}"
    failed = f"{row['failed']:,}" if row["failed"] else ""
    overruns = f"{row['overruns']:,} (up to {row['seconds_max']:.3g} s)" if row["overruns"] else ""
    return {
        "Set": row["set"],
        "Method": row["algo"],
        "Graphs": f"{row['graphs']:,}",
        "Mean": number(row["mean"], 2),
        "Ratio (95% interval)": _with_interval(row, "ratio", ".5f"),
        "Gap (95% interval)": gap,
        "Seconds": seconds,
        "Overruns": overruns,
        "Failed cells": failed,
    }


def _with_interval(row: dict[str, Any], name: str, precision: str) -> str:
    if row[name] is None:
        return ""
    text = format(row[name], precision)
    if row[f"{name}_low"] is None:
        return text
    return f"{text} ({row[f'{name}_low']:{precision}} to {row[f'{name}_high']:{precision}})"
