"""A digest of a value and of the user's code in it, by which a later comparison recognises both.

It follows a function to its closure and to the globals that it names, and so through the user's own modules
and classes. Installed code is known by its name and version.
"""

import dis
import hashlib
import importlib.util
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle

from hyperplane_env.support.paths import path_of
from hyperplane_env.support.version import package_version

_OUR_PACKAGES = ("agents", "hyperplane_env")
_PROTOCOL = 4  # The next protocol writes an array differently if it is read-only.
_IMMUTABLE = (str, bytes, int, float, bool, tuple, type(None))
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"),  # of a class
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),  # of a module
    "__warningregistry__",
}


class Digest(NamedTuple):
    text: str
    own_modules: list[ModuleType]
    """The user's own Python modules whose code the value uses."""


def digest_of(value: Any) -> Digest | None:
    """Return None if the value holds something that could not be recognised later, such as an open file."""
    hasher = hashlib.sha256()
    pickler = _Describer(SimpleNamespace(write=hasher.update))
    try:
        pickler.dump(value)
    except Exception:  # Pickling runs the user's code.
        return None
    return Digest(hasher.hexdigest(), list(pickler.own_modules))


class _Describer(cloudpickle.Pickler):
    """Pickles code by its content, and leaves out whatever differs between two runs of one program."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream, _PROTOCOL)
        self.fast = True  # Pickle's own memo would tell equal strings apart by their addresses.
        self.own_modules: set[ModuleType] = set()
        self._places: dict[int, int] = {}
        self._seen: list[Any] = []  # This keeps the objects alive, so that no id is used twice.

    def persistent_id(self, value: Any) -> Any:
        """What to pickle in place of the value, or None to pickle the value itself."""
        if type(value) in _IMMUTABLE:
            return None
        if id(value) in self._places:
            return "seen", self._places[id(value)]
        self._places[id(value)] = len(self._seen)
        self._seen.append(value)
        if isinstance(value, set | frozenset):
            return "set", sorted(value, key=repr)
        if isinstance(value, PurePath):
            return str(value), _file_stamp(value)
        if isinstance(value, CodeType):
            return _code(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        torch = sys.modules.get("torch")
        if torch is not None and isinstance(value, torch.Tensor):  # Its own pickle holds an address.
            return "tensor", value.detach().cpu().numpy()
        return self._callable(value) if callable(value) else None

    def _module(self, module: ModuleType) -> Any:
        name = module.__name__
        if _is_installed(name):
            return name, _version_of(name)
        file = getattr(module, "__file__", None) or ".py"
        if not file.endswith(".py"):  # It is compiled, so its code cannot be read.
            return name, _file_stamp(file)
        self.own_modules.add(module)
        return name, _members(module)

    def _callable(self, value: Any) -> Any:
        if type(value).__module__.startswith(("numba.", "functools")) and hasattr(value, "__wrapped__"):
            return type(value), value.__wrapped__, getattr(value, "targetoptions", None)
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        is_installed = module is not None and _is_installed(module.__name__)
        path = path_of(value)
        if path and is_installed:
            return path, module
        is_compiled = path and not str(getattr(module, "__file__", ".py")).endswith(".py")
        if is_compiled:
            return path, module
        if isinstance(value, type) and is_installed:
            return value.__qualname__, module
        if not isinstance(value, FunctionType | type):
            return None
        if module is not None and not is_installed:
            self.own_modules.add(module)
        if isinstance(value, type):
            return value.__qualname__, value.__bases__, _members(value)
        return _function(value)


def _members(namespace: type | ModuleType) -> list[tuple[str, Any]]:
    return [(name, member) for name, member in vars(namespace).items() if name not in _BOOKKEEPING]


def _code(code: CodeType) -> Any:
    """What a piece of code does, without its place in its file."""
    files = [_file_stamp(constant) for constant in code.co_consts if isinstance(constant, str)]
    return code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable, files


def _function(function: FunctionType) -> Any:
    used_globals = {}
    for instruction in _instructions(function.__code__):
        name = instruction.argval
        if instruction.opname == "IMPORT_NAME" and not _is_installed(name):
            raise pickle.PicklingError(f"the code of the module {name} is not known until the function runs")
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            used_globals[name] = function.__globals__[name]
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    values = [*used_globals.values(), *closure, *defaults]
    files = [_file_stamp(value) for value in values if isinstance(value, str)]
    return function.__code__, list(used_globals), values, files, vars(function)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of the code, and of the functions and classes that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _file_stamp(path: str | PurePath) -> tuple[int, int] | None:
    """The size of a file and the time of its last change, or None if the text names no file."""
    if not os.path.isfile(path):
        return None
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _version_of(module_name: str) -> Any:
    """The version of an installed module's package, or if it states none, when it was installed."""
    package_name = module_name.partition(".")[0]
    if package_name in _OUR_PACKAGES:
        return package_version()  # A new release may change a baseline, the solver or an environment.
    if package_name in sys.stdlib_module_names:
        return None
    package = vars(sys.modules[package_name])
    if "__version__" in package:
        return str(package["__version__"])
    return _file_stamp(package.get("__file__") or "")


def _is_installed(module_name: str) -> bool:
    """Whether the module comes with Python or with an installed package, and so is not being edited."""
    package_name = module_name.partition(".")[0]
    if package_name == "__main__":  # The user's script may be run by an installed tool, such as a profiler.
        return False
    if package_name in _OUR_PACKAGES or package_name in sys.builtin_module_names:
        return True
    if package_name in sys.modules:
        file = getattr(sys.modules[package_name], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(package_name), "origin", None)
    return file is not None and file.startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(folder, "") for folder in folders)
