"""Cells share the user's SB3 callbacks, and each finds their attributes as the user gave them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# The attributes are kept on the callback itself, so that they travel with it to a worker.
_AS_GIVEN = "_as_given"


@contextmanager
def callbacks_as_given(callbacks: Iterable[Any]) -> Iterator[None]:
    """Remember the callbacks' attributes, so that `reset_callbacks` can restore them within the block."""
    objects = _callback_objects(list(callbacks))
    for callback in objects:
        attributes = vars(callback)
        attributes[_AS_GIVEN] = {name: value for name, value in attributes.items() if name != _AS_GIVEN}
    try:
        yield
    finally:
        for callback in objects:
            vars(callback).pop(_AS_GIVEN, None)


def reset_callbacks(given: Any) -> None:
    """Restore the attributes of a callback or a list of them, so that their counters start afresh."""
    for callback in _callback_objects(given):
        vars(callback).update(getattr(callback, _AS_GIVEN, {}))


def _callback_objects(given: Any) -> list[Any]:
    """List SB3's callback objects, with those that they hold. Plain functions are left out."""
    if isinstance(given, list | tuple):
        return [found for item in given for found in _callback_objects(item)]
    if not hasattr(given, "n_calls"):  # Asking for SB3's own class would load torch.
        return []
    held = [getattr(given, "callbacks", []), getattr(given, "callback", None)]
    return [given, *_callback_objects(held)]
