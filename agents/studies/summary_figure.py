"""The figure of a comparison's summary. Its size does not depend on the number of graphs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter

from agents.reports.figures import BLUE, panels, plain, png
from agents.studies.summary import Standing
from hyperplane_env.support.text import counted

_MOST_SETS = 12  # More panels would not fit on a page.
_MOST_DOTS = 200  # More dots in one line would hide their own density.
_PANEL_WIDTH = 7.0  # inches
_LINE_HEIGHT = 0.36  # inches for each method
_MARGIN_HEIGHT = 1.1  # inches for a panel's title and its axis
_SCATTER = 0.22  # Dots lie this share of a line above and below it, so that equal ones can be told apart.
_DOT_OPACITY = 0.35  # Where dots overlap, they show as a darker patch.
_AXIS_MARGIN = 0.2  # Room at each end of the axis, so that no dot is cut in half.
# The axis is logarithmic over this many decades and linear below, so that strong methods stay apart.
_DECADES = 4


def summary_figure(standings: list[Standing]) -> bytes:
    """Draw how far each method is from the best known values, with one panel for each set."""
    by_set: dict[str, list[Standing]] = {}
    for standing in standings:
        by_set.setdefault(standing.row["set"], []).append(standing)
    shown = list(by_set.values())[:_MOST_SETS]
    height = _MARGIN_HEIGHT + _LINE_HEIGHT * len(shown[0])
    figure, all_axes = panels(len(shown), across=2, size=(_PANEL_WIDTH, height))
    if len(shown) < len(by_set):
        figure.suptitle(f"The first {len(shown)} of {len(by_set):,} sets")
    for axes, of_set in zip(all_axes, shown, strict=True):
        _draw_set(axes, of_set)
    return png(figure)


def _draw_set(axes: Axes, standings: list[Standing]) -> None:
    has_ratios = any(standing.row["ratio"] is not None for standing in standings)
    graphs = standings[0].row["graphs"]
    dot_label = "each problem, or each seed if there is only one"
    rng = np.random.default_rng(0)
    furthest = 0.0
    for line, standing in enumerate(standings):
        if not standing.samples:
            continue
        distances = _distances(standing.samples, has_ratios)
        dots = rng.permutation(distances)[:_MOST_DOTS]
        heights = line + rng.uniform(-_SCATTER, _SCATTER, len(dots))
        axes.plot(dots, heights, ".", color=BLUE, alpha=_DOT_OPACITY, markeredgewidth=0, label=dot_label)
        mean = distances.mean()
        ends = _interval(standing.row, has_ratios)
        axes.plot(ends, [line] * len(ends), "|-", color="black", label="95% interval")
        axes.plot(mean, line, "o", color="black", markersize=5, label="mean")
        furthest = max(furthest, dots.max(), mean, *ends)

    # The axis ends at a power of ten, so that it always has labelled ticks.
    end = 10.0 ** np.ceil(np.log10(furthest)) if furthest else 1.0
    linear_part = end / 10**_DECADES
    axes.set_xscale("symlog", linthresh=linear_part, linscale=0.5)
    axes.set_xlim(-_AXIS_MARGIN * linear_part, (1 + _AXIS_MARGIN) * end)
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set_xlabel(
        "shortfall from the best known value (%)" if has_ratios else "distance from the best known value"
    )
    axes.set_yticks(range(len(standings)), [_label(standing.row) for standing in standings])
    axes.set_ylim(len(standings) - 0.5, -0.5)
    axes.set_title(f"{plain(standings[0].row['set'])} ({counted(graphs, standings[0].noun)})")


def _distances(figures: list[float], are_ratios: bool) -> np.ndarray:
    """Gaps as they are, and ratios as the percentage by which they fall short of 1."""
    return 100 * (1 - np.array(figures)) if are_ratios else np.array(figures)


def _interval(row: dict[str, Any], has_ratios: bool) -> np.ndarray:
    """The two ends of the row's interval, or none."""
    name = "ratio" if has_ratios else "gap"
    ends = [row[f"{name}_low"], row[f"{name}_high"]]
    return _distances([end for end in ends if end is not None], has_ratios)


def _label(row: dict[str, Any]) -> str:
    notes = []
    if row["seconds"] is not None:
        notes.append(f"{row['seconds']:.2g} s" if row["seconds"] < 10 else f"{row['seconds']:,.0f} s")
    if row["failed"]:
        notes.append(f"{row['failed']:,} failed")
    return f"{plain(row['algo'])} ({', '.join(notes)})"
