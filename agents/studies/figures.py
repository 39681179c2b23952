"""The learning curves of a comparison and of the paper's reproduction."""

import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from agents.reports.figures import COLOURS, panels, plain, png
from agents.rounding.figure import draw_learning
from agents.studies.names import by_distinct_names
from agents.studies.records import Record
from agents.studies.rows import Series

_LINE_STYLES = ("-", "--", ":")  # Once the colours are used up, they come again in the next style.
_LEGEND_COLUMNS_PER_PANEL = 3
_MOST_LEGEND_COLUMNS = 8


def curves_figure(all_series: list[Series]) -> bytes:
    """Draw each method's best value against its evaluations, with one panel for each graph."""
    graphs = list(dict.fromkeys(series.graph.name for series in all_series))
    methods = list(dict.fromkeys(series.method for series in all_series))
    # Shortening two long names can make them equal, and the legend would then show only one.
    labels = list(by_distinct_names([(plain(method), method) for method in methods]))
    figure, all_axes = panels(len(graphs))
    for series in all_series:
        axes = all_axes[graphs.index(series.graph.name)]
        axes.set(
            title=plain(series.graph.name), xscale="log", xlabel="evaluations", ylabel=f"best {series.noun}"
        )
        place = methods.index(series.method)
        colour = COLOURS[place % len(COLOURS)]
        if series.records[0].curve_evaluations:
            style = _LINE_STYLES[place // len(COLOURS) % len(_LINE_STYLES)]
            _draw_curves(axes, series.records, colour, style, labels[place])
        else:
            level = statistics.fmean(record.best for record in series.records)
            axes.axhline(level, color=colour, linestyle="-.", label=labels[place])
    return png(figure, legend_columns=min(_LEGEND_COLUMNS_PER_PANEL * len(graphs), _MOST_LEGEND_COLUMNS))


def _draw_curves(axes: Axes, records: list[Record], colour: str, style: str, label: str) -> None:
    """Draw the mean over the seeds, in a band from the worst seed to the best."""
    # Seeds that had equal time may have got unequally far, so all are drawn as far as the shortest.
    shortest = min(records, key=lambda record: record.curve_evaluations[-1])
    evaluations = shortest.curve_evaluations
    bests = np.array([np.interp(evaluations, one.curve_evaluations, one.curve_best) for one in records])
    marker = "o" if len(evaluations) == 1 else None
    axes.plot(evaluations, bests.mean(axis=0), style, marker=marker, color=colour, label=label)
    axes.fill_between(evaluations, bests.min(axis=0), bests.max(axis=0), color=colour, alpha=0.1, linewidth=0)


def figure_3(results: list[dict[str, Any]], published: Mapping[str, dict[str, Any]]) -> bytes:
    """Draw the learning curves of runs of `solve`, with the paper's final figures for the same graphs."""
    figure, all_axes = panels(len(results))
    for axes, result in zip(all_axes, results, strict=True):
        curve = result["curve"]
        equal_budget = result["pgw_equal_budget"]["max"]
        draw_learning(axes, curve["step"], curve["avg"], curve["max"], result["pgw"], equal_budget)
        graph = result["graph"]["name"]
        axes.set_title(graph)
        if graph in published:
            paper = published[graph]
            last_step = curve["step"][-1]
            axes.plot(last_step, paper["agent_max"], "^", color="black", label="paper's final maximum")
            axes.plot(last_step, paper["agent_avg"], "o", color="black", label="paper's final average")
    return png(figure)
