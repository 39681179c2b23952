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


def _matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from None


def draw_history(
    ax: Any, history: Sequence[tuple[float, Any, Any]], seconds: float, name: str, message: str
) -> Any:
    ax = _matplotlib("pyplot").subplots(figsize=_SIZE, layout="constrained")[1] if ax is None else ax
    rows = np.array([*history, *((seconds, *last[1:]) for last in history[-1:])], float).reshape(-1, 3)
    for column, label, style in ((1, "best value", "-"), (2, "bound", "--")):
        ax.step(rows[:, 0], rows[:, column], style, where="post", label=label, marker=".")
    late = rows[max(np.searchsorted(rows[:, 0], _SETTLING * seconds) - 1, 0) :, 1:]
    if len(late := late[np.isfinite(late)]) and (spread := np.ptp(late)):
        ax.set_ylim(late.min() - 0.1 * spread, late.max() + 0.1 * spread)
    ax.set_title(textwrap.fill(printable(f"{name}: {message}"), 75), parse_math=False, fontsize="medium")
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax


class PlotFile:
    """It is checked before the solve, so that no work is lost to a bad name."""

    def __init__(self, path: Path) -> None:
        try:
            self._figure = _matplotlib("figure").Figure(_SIZE, dpi=120, layout="constrained")
        except ImportError as error:
            raise InputError(f"--plot: {error}") from None
        self._path = path.resolve()
        self._format = path.suffix[1:].lower()
        if self._format not in ("png", "svg", "pdf", "jpg", "jpeg") or (path.exists() and not path.is_file()):
            raise InputError(f"--plot must name a .png, .svg, .pdf or .jpg file, not {path}")
        make_writable_folder(self._path.parent)

    def write(self, solution: Any) -> None:
        solution.plot(self._figure.subplots())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._figure.savefig(stream := io.BytesIO(), format=self._format)
        write_atomically(self._path.parent, {self._path.name: stream.getvalue()})
