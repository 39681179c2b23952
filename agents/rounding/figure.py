"""The figure of a run of `solve`: its learning curve, and the values that its hyperplanes reach."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from agents.reports.figures import BLUE, GREEN, ORANGE, PINK, integer_ticks, panels, plain, png
from agents.rounding.learners import uniform_sampler
from agents.rounding.settings import Settings
from agents.rounding.state import RunState
from agents.rounding.subjects.base import Subject
from hyperplane_env import SDPSolution
from hyperplane_env.envs.common.batch import Batch

_FEW_STEPS = 10  # A shorter curve gets markers, since a line through so few points may not show.
_UNIFORM_BATCHES = 8  # These are enough for a smooth histogram of uniform hyperplanes.
_BINS = 40
_NO_SPREAD = 1e-9  # Values that differ by less than this share of their size are drawn as one.
_LARGEST_EXACT = 2**40  # Up to this size, floats hold the edges between integer bins with room to spare.


def run_figure(subject: Subject, sdp: SDPSolution, settings: Settings, state: RunState) -> bytes:
    """Draw a run whose agent has scored at least one batch."""
    figure, (left, right) = panels(2)
    figure.suptitle(plain(subject.problem.name))
    _draw_training(left, subject, sdp, settings, state)
    _draw_distributions(right, subject, sdp, settings, state)
    return png(figure, legend_columns=5)


def draw_learning(
    axes: Axes,
    steps: ArrayLike,
    batch_average: ArrayLike,
    batch_best: ArrayLike,
    pgw: Mapping[str, float],
    equal_budget: float | None,
    sign: int = 1,
) -> None:
    """Draw the paper's Figure 3: the average and the best of each batch, against pGW's "avg" and "max".

    `sign` is -1 if lower values are better.
    """
    marker = "o" if np.size(steps) < _FEW_STEPS else None
    extreme = "maximum" if sign > 0 else "minimum"
    best_so_far = sign * np.fmax.accumulate(sign * np.asarray(batch_best))
    axes.plot(
        steps, batch_best, color=BLUE, alpha=0.45, linewidth=1, marker=marker, label=f"agent, batch {extreme}"
    )
    axes.plot(steps, batch_average, color=BLUE, linewidth=1.6, marker=marker, label="agent, batch average")
    axes.plot(steps, best_so_far, color=PINK, linewidth=1.4, label="agent, best so far")
    for height, style, label in (
        (pgw.get("max"), "--", f"pGW {extreme}"),
        (pgw.get("avg"), "-", "pGW average"),
        (equal_budget, ":", "pGW at equal budget"),
    ):
        if height is not None:
            axes.axhline(height, color=ORANGE, linestyle=style, linewidth=1.2, label=label)
    axes.xaxis.set_major_locator(integer_ticks())
    axes.set(xlabel="step", ylabel="cut")


def _draw_training(
    axes: Axes, subject: Subject, sdp: SDPSolution, settings: Settings, state: RunState
) -> None:
    shown = subject.shown
    curve = np.array([[shown(average), shown(best)] for average, best in state.agent.curve], dtype=float)
    batch_average, batch_best = curve.T
    steps = np.arange(1, len(curve) + 1)
    pgw = {}
    if state.pgw.curve:
        pgw_average, pgw_best = state.pgw.curve[0]
        pgw = {"avg": shown(pgw_average), "max": shown(pgw_best)}
    equal_budget = shown(state.equal_budget.best.score)
    draw_learning(axes, steps, batch_average, batch_best, pgw, equal_budget, subject.sign)

    title = f"Training ({plain(settings.algo)})"
    steps_before_decay = (1 - settings.lr_decay) * len(curve)
    if 0 < settings.restart_steps < steps_before_decay:
        title += "; the drops are restarts"
    axes.set(title=title, ylabel=subject.task.problem.objective_noun)

    if state.refined.score is not None:
        refined = shown(state.refined.score)
        axes.axhline(refined, color=GREEN, linestyle="-.", linewidth=1.2, label="finishing search")
    if subject.known_bound(sdp) < np.inf:
        label = "upper bound" if subject.sign > 0 else "lower bound"
        axes.axhline(shown(sdp.upper_bound), color="black", linewidth=1, label=label)


def _draw_distributions(
    axes: Axes, subject: Subject, sdp: SDPSolution, settings: Settings, state: RunState
) -> None:
    """Draw a histogram of the agent's last batch over one of uniform hyperplanes."""
    last_batch = state.agent.last
    assert last_batch
    uniform_batches = []
    if not subject.costly:  # A black box is never called for the sake of a picture.
        sampler = uniform_sampler(subject, sdp, settings, subject.baseline, settings.polish)
        uniform_batches = [sampler.sample(seed) for seed in range(_UNIFORM_BATCHES)]
    uniform = subject.sign * _feasible_scores(uniform_batches)
    learned = subject.sign * _feasible_scores([last_batch])

    are_integers = last_batch.scores.dtype.kind == "i"
    edges = _bin_edges(np.append(uniform, learned), are_integers)
    for values, colour, label in (
        (uniform, ORANGE, "uniform hyperplanes"),
        (learned, BLUE, "agent's last batch"),
    ):
        if len(values):
            shares = np.full(len(values), 1 / len(values))
            axes.hist(values, edges.tolist(), weights=shares, color=colour, alpha=0.6, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=are_integers, min_n_ticks=1))

    noun = subject.task.problem.objective_noun
    title = "Distribution of cuts" if noun == "cut" else "Distribution of values"
    if settings.polish:
        title += f", after {settings.polish} sweeps of polish"
    axes.set(title=title, xlabel=noun, ylabel="share of hyperplanes")


def _feasible_scores(batches: Iterable[Batch]) -> np.ndarray:
    return np.array([score for batch in batches for score in batch.scores[batch.usable]], dtype=float)


def _bin_edges(values: np.ndarray, are_integers: bool) -> np.ndarray:
    low = 0
    high = 1
    if len(values):
        low = values.min()
        high = values.max()
    if are_integers and max(high, -low) < _LARGEST_EXACT:
        # Each bin holds equally many integers, or the bars would be ragged.
        width = np.ceil((high - low + 1) / _BINS)
        return np.arange(low - 0.5, high + width, width)
    if high - low > _NO_SPREAD * abs(high):
        return np.linspace(low, high, _BINS + 1)
    span = abs(low) / 100 if low else 1
    return np.linspace(low, low + span, _BINS + 1)
