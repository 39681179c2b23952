"""From the ways in which users give callbacks to Stable-Baselines3's callback objects."""

import inspect
from collections.abc import Callable
from typing import Any

from hyperplane_env import InputError
from hyperplane_env.support.errors import signature_mismatch
from hyperplane_env.support.paths import imported, is_import_path

NO_CALLBACK = "none"
"""Given to a resumed run, this drops the callbacks that run.json names."""


def listed_callbacks(given: Any) -> list[Any]:
    """The entries of the keyword `callback`, as they were given."""
    if given is None:
        return []
    entries = given if isinstance(given, list | tuple) else [given]
    return [entry for entry in entries if entry != NO_CALLBACK]


def callback_objects(given: Any) -> list[Any]:
    """Import, make and check each entry of the keyword `callback`. SB3 is imported only if there is one."""
    objects = []
    for entry in listed_callbacks(given):
        if not isinstance(entry, str):
            objects += _objects_of(entry, getattr(entry, "__qualname__", repr(entry)), may_make=True)
        elif is_import_path(entry):
            objects += _objects_of(imported(entry, "callback"), entry, may_make=True)
        else:
            raise InputError(
                f"a callback is written module:name, as mine:MyCallback for one in mine.py, not {entry!r}"
            )
    return objects


def _objects_of(found: Any, name: str, may_make: bool) -> list[Any]:
    """`may_make` says whether `found` may be a class or a function that makes callbacks."""
    from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback

    if isinstance(found, BaseCallback):
        if not hasattr(found, "n_calls"):
            raise InputError(f"the callback {name} must call super().__init__() in its own __init__")
        return [found]
    if isinstance(found, list | tuple):
        return [one for item in found for one in _objects_of(item, name, may_make)]
    if may_make and _is_maker(found):
        return _objects_of(_made_by(found, name), name, may_make=False)
    if _is_step_function(found):
        return [ConvertCallback(found)]
    raise InputError(
        f"the callback {name} gives {found!r}, which is no callback. It must be an SB3 callback object, a "
        "function(locals, globals), a list of those, or a class or function that makes one from no arguments"
    )


def _is_maker(found: Any) -> bool:
    """Whether it is a class, or a function that needs no argument and has no `*args`."""
    if isinstance(found, type):
        return True
    try:
        signature = inspect.signature(found)
        signature.bind()
    except (TypeError, ValueError):
        return False
    return all(parameter.kind is not parameter.VAR_POSITIONAL for parameter in signature.parameters.values())


def _is_step_function(found: Any) -> bool:
    """Whether it can be called as `function(locals, globals)`."""
    if isinstance(found, type):
        return False
    return signature_mismatch(found, ("locals", "globals")) is None


def _made_by(maker: Callable[[], Any], name: str) -> Any:
    try:
        return maker()
    except Exception as error:  # This runs the user's code.
        raise InputError(
            f"cannot make the callback {name} from no arguments: {type(error).__name__}: {error}"
        ) from error
