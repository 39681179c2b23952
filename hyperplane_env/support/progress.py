"""A display of progress, which is shown only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from hyperplane_env.support.text import printable

# It is called with the stage's name, the share of the stage that is done, and the best value or a note.
Watch = Callable[[str, float | None, float | str | None], None]
_UPDATE_SECONDS = 0.05  # the least time between two updates, so that the display does not slow the work


def _note(best: float | str | None) -> str:
    if best is None:
        return ""
    if isinstance(best, str):
        return best
    return f"best {best:,.10g}"


class _Display(event.Listener):
    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._stage = ""
        self._shown = 0.0
        self._compiling = 0
        self._task = bar.add_task("", total=None, note="")
        compiling = "Compiling for this processor: once only, and not on the clock"
        self._compiler = bar.add_task(compiling, total=None, note="", visible=False)

    def __call__(self, stage: str, done: float | None, best: float | str | None) -> None:
        if stage != self._stage:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(printable(stage), total=None if done is None else 1, note="")
            self._stage = stage
        has_news = done is not None or best is not None
        if has_news and time.monotonic() - self._shown > _UPDATE_SECONDS:
            self._shown = time.monotonic()
            self._bar.update(self._task, completed=done, note=_note(best))

    def on_start(self, _: Any) -> None:
        self._compiling += 1
        self._bar.update(self._compiler, visible=True, refresh=self._compiling == 1)

    def on_end(self, _: Any) -> None:
        self._compiling -= 1
        self._bar.update(self._compiler, visible=self._compiling > 0)


@contextmanager
def progress_display(wanted: bool) -> Iterator[Watch]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(12),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        display = _Display(bar)
        with event.install_listener("numba:compile", display):
            yield display
