"""What all figures share. They use no pyplot, so they leave a user's own figures alone."""

import io
import math
import warnings

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hyperplane_env.support.text import printable

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
COLOURS = (BLUE, ORANGE, GREEN, PINK, "#E69F00", "#56B4E9", "#8B4513", "#555555")

_LONGEST_NAME = 60  # A name of this many characters fits over one panel.
_NAME_START = 28  # The characters that are kept from the start of a longer name.
_ELLIPSIS = "..."
_LEGEND_INCHES = 0.5


def plain(name: str) -> str:
    """Make a user's name into text that Matplotlib neither typesets as mathematics nor hides."""
    if len(name) > _LONGEST_NAME:
        start = name[:_NAME_START] + _ELLIPSIS
        room_for_end = _LONGEST_NAME - len(start)
        name = start + name[-room_for_end:]
    name = printable(name).replace("$", r"\$")
    if name.startswith("_"):  # A legend leaves such labels out.
        return f" {name}"
    return name


def panels(count: int, across: int = 3, size: tuple[float, float] = (5.2, 3.9)) -> tuple[Figure, list[Axes]]:
    """Make a figure of `count` panels, with at most `across` in a line. `size` is one panel's, in inches."""
    across = min(across, count)
    down = math.ceil(count / across)
    width, height = size
    figure = Figure(figsize=(width * across, height * down + _LEGEND_INCHES), layout="constrained")
    all_axes = [figure.add_subplot(down, across, number) for number in range(1, count + 1)]
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.2)
    return figure, all_axes


def integer_ticks() -> MaxNLocator:
    """Ticks for an axis of steps, which may span as little as one step."""
    return MaxNLocator(6, integer=True, min_n_ticks=1)


def png(figure: Figure, legend_columns: int = 4) -> bytes:
    """Render the figure as a PNG, with one legend below all of its panels."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        for label, handle in zip(labels, handles, strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=legend_columns, frameon=False)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A user's name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
