"""Classes and functions by their import paths, such as "torch.nn:ReLU"."""

import functools
import importlib
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from hyperplane_env.support.errors import InputError

_PATH = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_PLAIN_TEXT = ("tensorboard_log",)  # settings that are folders, in which a colon means nothing


def is_import_path(text: str) -> bool:
    return _PATH.fullmatch(text) is not None


def imported(path: str, what: str) -> Any:
    module, _, name = path.partition(":")
    # `python -m` looks for modules in the current folder, but an installed command does not.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import the {what} {path!r}: {type(error).__name__}: {error}") from error


def path_of(value: Any) -> str | None:
    """The import path of a class or function, or None unless importing it gives this very object."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", "")
    found: Any = sys.modules.get(module or "")
    for part in name.split("."):
        found = getattr(found, part, None)
    return f"{module}:{name}" if found is value else None


def with_paths(value: Any, name: str, strict: bool) -> Any:
    """A setting as JSON can hold it. Whatever has no path is refused if `strict`, and else described."""
    if isinstance(value, Mapping):
        return {key: with_paths(item, f"{name}.{key}".lstrip("."), strict) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_paths(item, name, strict) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    if path := path_of(value):
        return path
    if not strict:
        return repr(value)
    raise InputError(
        f"the setting {name.removeprefix('hyper.')} cannot be stored, since {value!r} is neither a plain "
        "value nor a class or function that can be imported; define it at the top level of a module"
    )


def with_objects(value: Any, name: str) -> Any:
    """A setting with each import path in it replaced by what it names."""
    if isinstance(value, Mapping):
        return {key: item if key in _PLAIN_TEXT else with_objects(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [with_objects(item, name) for item in value]
    if isinstance(value, str) and is_import_path(value):
        return imported(value, name)
    return value
