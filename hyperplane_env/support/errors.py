"""What we raise or warn with, and checks of plain arguments."""

import contextlib
import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable

import numpy as np


class InputError(ValueError):
    """A graph, file, action or setting cannot be used. The message names the cause."""


class WorkError(RuntimeError):
    """Work that began well cannot go on, as when a disk is full. The message names the cause."""


class InputWarning(UserWarning):
    """The input was usable, but we changed it or chose between two readings of it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def signature_mismatch(function: Callable[..., object], names: Iterable[str]) -> str | None:
    """Why the function cannot be called with one argument for each name, or None if it may be."""
    try:
        inspect.signature(function).bind(*names)
    except TypeError as error:
        return str(error)
    except ValueError:  # A compiled function may not tell its signature.
        return None
    return None


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")


def require_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> None:
    """Require a finite number from `low` to `high`; `above` leaves out `low` itself."""
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):  # an integer beyond the range of floats
            number = float(value)
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        span = ""
        if low > -math.inf:
            span += f" above {low:g}" if above else f" at least {low:g}"
        if high < math.inf:
            span += f" and at most {high:g}"
        raise InputError(f"{name} must be a finite number{span}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            if close:
                raise InputError(f"unknown option {name!r}; did you mean {close[0]!r}?")
            raise InputError(f"unknown option {name!r}; the options are {', '.join(known) or 'none'}")
