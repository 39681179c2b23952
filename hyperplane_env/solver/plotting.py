"""A picture of a solve: its value and its bound against time."""

import importlib
import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hyperplane_env.support.errors import InputError
from hyperplane_env.support.files import make_writable_folder, write_atomically
from hyperplane_env.support.text import printable

_SIZE = 6.4, 3.8  # inches
# First answers and bounds are far off, and would flatten the rest, so the axes fit what follows this share of
# the time.
_SETTLING = 0.05
_MARGIN = 0.1  # room above and below the curves, as a share of their range
_TITLE_WIDTH = 75  # characters that fit in one line of the title
_DOTS_AN_INCH = 120


def _matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from None


def draw_history(
    ax: Any, history: Sequence[tuple[float, Any, Any]], seconds: float, name: str, message: str
) -> Any:
    if ax is None:
        _, ax = _matplotlib("pyplot").subplots(figsize=_SIZE, layout="constrained")
    steps = list(history)
    if steps:  # the last value and bound hold until the end
        _, last_value, last_bound = steps[-1]
        steps.append((seconds, last_value, last_bound))
    times, values, bounds = np.array(steps, float).reshape(-1, 3).T
    ax.step(times, values, "-", where="post", label="best value", marker=".")
    ax.step(times, bounds, "--", where="post", label="bound", marker=".")
    settled = max(np.searchsorted(times, _SETTLING * seconds) - 1, 0)
    late = np.concatenate([values[settled:], bounds[settled:]])
    late = late[np.isfinite(late)]
    if len(late) and np.ptp(late):
        margin = _MARGIN * np.ptp(late)
        ax.set_ylim(late.min() - margin, late.max() + margin)
    title = textwrap.fill(printable(f"{name}: {message}"), _TITLE_WIDTH)
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax


class PlotFile:
    """The file of --plot. It is checked before the solve, so that no work is lost to a bad name."""

    def __init__(self, path: Path) -> None:
        try:
            self._figure = _matplotlib("figure").Figure(_SIZE, dpi=_DOTS_AN_INCH, layout="constrained")
        except ImportError as error:
            raise InputError(f"--plot: {error}") from None
        self._path = path.resolve()
        self._format = path.suffix[1:].lower()
        if self._format not in ("png", "svg", "pdf", "jpg", "jpeg") or (path.exists() and not path.is_file()):
            raise InputError(f"--plot must name a .png, .svg, .pdf or .jpg file, not {path}")
        make_writable_folder(self._path.parent)

    def write(self, solution: Any) -> None:
        solution.plot(self._figure.subplots())
        stream = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._figure.savefig(stream, format=self._format)
        write_atomically(self._path.parent, {self._path.name: stream.getvalue()})
