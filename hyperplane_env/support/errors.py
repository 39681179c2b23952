"""What we raise or warn with, and checks of plain arguments."""

import math
import numbers
import warnings
from collections.abc import Collection


class InputError(ValueError):
    """A graph, file, action or setting cannot be used. The message names the cause."""


class WorkError(RuntimeError):
    """Work that began well cannot go on, as when a disk is full. The message names the cause."""


class InputWarning(UserWarning):
    """The input was usable, but we changed it or chose between two readings of it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> None:
    """Require a finite number from `low` to `high`; `above` leaves out `low` itself."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        span = f"{'above' if above else 'at least'} {low:g}"
        span += f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a finite number {span}, not {value!r}")
