"""Figures, as PNG bytes. They use no pyplot, so they leave a user's own figures alone."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agents.rounding.learners import uniform_sampler
from agents.rounding.pipeline import Run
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
    """Render the figure as a PNG, with one legend below all of its panels."""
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
    axes: Any,
    steps: Any,
    average: Any,
    top: Any,
    pgw: Mapping[str, float],
    equal_budget: float | None,
    sign: int = 1,
) -> None:
    """The paper's Figure 3: each batch's average and maximum, against pGW's."""
    marker = "o" if len(steps) < 10 else None
    extreme = "maximum" if sign > 0 else "minimum"
    axes.plot(
        steps, top, color=_AGENT, alpha=0.45, linewidth=1, marker=marker, label=f"agent, batch {extreme}"
    )
    axes.plot(steps, average, color=_AGENT, linewidth=1.6, marker=marker, label="agent, batch average")
    so_far = sign * np.fmax.accumulate(sign * np.asarray(top))
    axes.plot(steps, so_far, color=_BEST, linewidth=1.4, label="agent, best so far")
    for height, style, label in (
        (pgw.get("max"), "--", f"pGW {extreme}"),
        (pgw.get("avg"), "-", "pGW average"),
        (equal_budget, ":", "pGW at equal budget"),
    ):
        if height is not None:
            axes.axhline(height, color=_UNIFORM, linestyle=style, linewidth=1.2, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="step", ylabel="cut")


def run_figure(run: Run) -> bytes:
    state = run.state
    settings = run.settings
    subject = run.subject
    shown = run.subject.shown
    assert run.sdp and state.agent.last
    figure, (left, right) = panels(2)
    figure.suptitle(plain(run.problem.name))
    average, top = np.array([list(map(shown, point)) for point in state.agent.curve], dtype=float).T
    pgw = dict(zip(("avg", "max"), map(shown, state.pgw.curve[0]), strict=True)) if state.pgw.curve else {}
    equal_budget = shown(state.equal_budget.best.cut)
    draw_learning(left, np.arange(1, len(top) + 1), average, top, pgw, equal_budget, subject.sign)
    left.set_ylabel(noun := subject.task.problem.objective_noun)
    restarts = "; the drops are restarts" * (0 < settings.restart_steps < (1 - settings.lr_decay) * len(top))
    left.set_title(f"Training ({plain(settings.algo)}){restarts}")
    if state.refined.cut is not None:
        finished = shown(state.refined.cut)
        left.axhline(finished, color=_SEARCH, linestyle="-.", linewidth=1.2, label="finishing search")
    if subject.known_bound(run.sdp) < np.inf:
        label = f"{'upper' if subject.sign > 0 else 'lower'} bound"
        left.axhline(shown(run.sdp.upper_bound), color="black", linewidth=1, label=label)

    sampler = uniform_sampler(subject, run.sdp, settings, subject.baseline, settings.polish)
    uniform, learned = (
        subject.sign * np.concatenate([[], *(batch.scores[batch.usable] for batch in batches)])
        for batches in (map(sampler.sample, range(0 if subject.costly else 8)), [state.agent.last])
    )
    both = np.append(uniform, learned)
    low, high = (both.min(), both.max()) if len(both) else (0, 1)
    integer = state.agent.last.scores.dtype.kind == "i"
    bins = np.linspace(low, high if high - low > 1e-9 * abs(high) else low + (abs(low) / 100 or 1), 41)
    if integer and max(high, -low) < 2**40:  # bins that each hold equally many integers
        width = np.ceil((high - low + 1) / 40)
        bins = np.arange(low - 0.5, high + width, width)
    for cuts, colour, label in (
        (uniform, _UNIFORM, "uniform hyperplanes"),
        (learned, _AGENT, "agent's last batch"),
    ):
        if len(cuts):
            shares = np.full(len(cuts), 1 / len(cuts))
            right.hist(cuts, bins, weights=shares, color=colour, alpha=0.6, label=label)
    right.xaxis.set_major_locator(MaxNLocator(5, integer=integer, min_n_ticks=1))
    polish = f", after {settings.polish} sweeps of polish" * bool(settings.polish)
    title = f"Distribution of {'cuts' if noun == 'cut' else 'values'}{polish}"
    right.set(title=title, xlabel=noun, ylabel="share of hyperplanes")
    return png(figure, legend_columns=5)


def training_figure(curve: np.ndarray, result: Mapping[str, Any]) -> bytes:
    """The curve of a run of `train`: all of it, and its better half enlarged."""
    figure, both = panels(2)
    figure.suptitle(plain(f"{result['settings']['algo']} on {', '.join(result['graphs'])}"))
    steps = curve[:, 0]
    shares = 100 * curve[:, 2]
    where = "held-out" if result["validation"]["held_out"] else "training"
    kept = "the network that the saved policy imitates" if result["distilled"] else "the policy that is kept"
    for axes, title in zip(both, ("All of training", "Near the best"), strict=True):
        axes.plot(steps, shares, ".-", color=_AGENT, label=f"mean last cut on {where} graphs")
        axes.plot(steps[shares.argmax()], shares.max(), "o", color=_BEST, label=kept)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.set(title=title, xlabel="step", ylabel="weight that is right (%)")
    reach = shares.max() - np.median(shares) or 0.1
    both[1].set_ylim(shares.max() - 3 * reach, shares.max() + reach / 2)
    return png(figure)
