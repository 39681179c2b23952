"""Figures, as PNG bytes. They use no pyplot, so they leave a user's own figures alone."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agents.runs.learners import uniform_sampler
from agents.runs.pipeline import Run
from hyperplane_env.support.text import printable

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8B4513", "#555555")
_AGENT, _UNIFORM, _SEARCH, _BEST = COLOURS[:4]


def plain(name: str) -> str:
    """A user's name that Matplotlib will neither typeset as mathematics nor hide from a legend."""
    name = printable(name if len(name) <= 60 else f"{name[:28]}...{name[-29:]}").replace("$", r"\$")
    return f" {name}" if name.startswith("_") else name


def panels(count: int, across: int = 3, size: tuple[float, float] = (5.2, 3.9)) -> tuple[Figure, list[Any]]:
    across = min(across, count)
    down = -(-count // across)
    figure = Figure(figsize=(size[0] * across, size[1] * down + 0.5), layout="constrained")
    axes = [figure.add_subplot(down, across, at + 1) for at in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.ticklabel_format(useOffset=False)
        one.grid(alpha=0.2)
    return figure, axes


def png(figure: Figure, legend_columns: int = 4) -> bytes:
    """With one legend, below, for all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {
            label: handle for label, handle in zip(labels, handles, strict=True) if label not in entries
        }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=legend_columns, frameon=False)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def draw_learning(
    axes: Any, steps: Any, average: Any, top: Any, pgw: Mapping[str, float], equal_budget: float | None
) -> None:
    """The paper's Figure 3: each batch's average and maximum, against pGW's."""
    marker = "o" if len(steps) < 10 else None
    axes.plot(steps, top, color=_AGENT, alpha=0.45, linewidth=1, marker=marker, label="agent, batch maximum")
    axes.plot(steps, average, color=_AGENT, linewidth=1.6, marker=marker, label="agent, batch average")
    axes.plot(steps, np.maximum.accumulate(top), color=_BEST, linewidth=1.4, label="agent, best so far")
    axes.axhline(pgw["max"], color=_UNIFORM, linestyle="--", linewidth=1.2, label="pGW maximum")
    axes.axhline(pgw["avg"], color=_UNIFORM, linewidth=1.2, label="pGW average")
    if equal_budget is not None:
        axes.axhline(equal_budget, color=_UNIFORM, linestyle=":", label="pGW at equal budget")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="step", ylabel="cut")


def run_figure(run: Run) -> bytes:
    state, settings = run.state, run.settings
    assert run.sdp and state.agent.last
    figure, (left, right) = panels(2)
    figure.suptitle(plain(run.graph.name))
    average, top = np.array(state.agent.curve, dtype=float).T
    pgw = dict(zip(("avg", "max"), state.pgw.curve[0], strict=True))
    draw_learning(left, np.arange(1, len(top) + 1), average, top, pgw, state.equal_budget.best.cut)
    restarts = "; the drops are restarts" * (0 < settings.restart_steps < (1 - settings.lr_decay) * len(top))
    left.set_title(f"Training ({plain(settings.algo)}){restarts}")
    if state.refined.cut is not None:
        left.axhline(
            state.refined.cut, color=_SEARCH, linestyle="-.", linewidth=1.2, label="finishing search"
        )
    left.axhline(run.sdp.upper_bound, color="black", linewidth=1, label="upper bound")

    sampler = uniform_sampler(run.graph, run.sdp, settings, "gram", settings.polish)
    uniform = np.concatenate([sampler.sample(seed).scores for seed in range(8)]).astype(float)
    learned = state.agent.last.scores.astype(float)
    low, high = min(uniform.min(), learned.min()), max(uniform.max(), learned.max())
    bins = np.linspace(low, high if high - low > 1e-9 * abs(high) else low + (abs(low) / 100 or 1), 41)
    if run.graph.integral and high < 2**40:  # bins that each hold equally many whole numbers
        width = np.ceil((high - low + 1) / 40)
        bins = np.arange(low - 0.5, high + width, width)
    for cuts, colour, label in (
        (uniform, _UNIFORM, "uniform hyperplanes"),
        (learned, _AGENT, "agent's last batch"),
    ):
        right.hist(
            cuts, bins, weights=np.full(len(cuts), 1 / len(cuts)), color=colour, alpha=0.6, label=label
        )
    right.xaxis.set_major_locator(MaxNLocator(5, integer=run.graph.integral, min_n_ticks=1))
    polish = f", after {settings.polish} sweeps of polish" * bool(settings.polish)
    right.set(title=f"Distribution of cuts{polish}", xlabel="cut", ylabel="share of hyperplanes")
    return png(figure, legend_columns=5)
