"""Ways in which a run that began well can end early."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hyperplane_env.support.errors import WorkError
from hyperplane_env.support.signals import Interrupted


class RunError(WorkError):
    """The policy diverged or the run could not be saved. `result` holds the best answer so far, if any."""

    result: Any = None


class RunInterrupted(Interrupted):
    """Ctrl-C or SIGTERM stopped a run. `result` holds the best answer so far, if any."""

    result: Any = None


class Diverged(ArithmeticError):
    """A policy's weights or its output are no longer finite. Each kind of run decides what follows."""


@contextmanager
def as_run_errors() -> Iterator[None]:
    """Turn a `WorkError` or an interruption into the errors that can carry a result."""
    try:
        yield
    except (RunError, RunInterrupted):
        raise
    except WorkError as error:
        raise RunError(*error.args) from error
    except Interrupted as stop:
        raise RunInterrupted(stop.signal_number) from None
    except KeyboardInterrupt:
        raise RunInterrupted() from None
