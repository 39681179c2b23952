"""A disk cache for compiled kernels that can be damaged, stale or unwritable at no cost but a recompilation.

Numba's own trusts its index, and misses edits to the files that a kernel draws on. Here each compiled
signature is one file, which starts with a digest of its content and of all the source behind it.
"""

import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize

from hyperplane_env.kernels.loading import STOPWATCH
from hyperplane_env.support.errors import WorkError
from hyperplane_env.support.files import cache_folder, write_atomically

_SEAL_BYTES = hashlib.sha256().digest_size
_sources: dict[str, bytes] = {}  # by module: a digest of it and of the modules that it takes names from


def note_source(module_name: str) -> bytes:
    """Call while the module is being imported, so that the digest is of the code that runs."""
    if module_name not in _sources:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
        homes = {
            value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
            for value in vars(module).values()
        }
        for home in sorted(homes & _sources.keys()):
            digest.update(_sources[home])
        _sources[module_name] = digest.digest()
    return _sources[module_name]


@cache
def _folders(source: Path) -> list[Path]:
    """The folders in which to look for compiled kernels, and to try to write them, in order."""
    place = hashlib.sha256(bytes(source.parent)).hexdigest()[:16]
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / f"hyperplane-{place}"]
    return [source.parent / "__pycache__", cache_folder() / "kernels" / place]


class KernelCache:
    """Stands in for a Numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._file = Path(inspect.getfile(function))
        self._name = function.__name__
        self._source = note_source(function.__module__)
        self.cache_path = str(self._file.parent)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return f"{self._file.stem}.{self._name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def _seal(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(self._source + name.encode() + content).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike Numba's own, this does not import the whole compiler first."""
        name = self._file_name(signature, context.codegen())
        for folder in _folders(self._file):
            with contextlib.suppress(Exception):  # whatever is wrong with the file, compiling repairs it
                data = (folder / name).read_bytes()
                content = data[_SEAL_BYTES:]
                if data[:_SEAL_BYTES] == self._seal(name, content):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        STOPWATCH.note_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which mean nothing to another process
            return
        name = self._file_name(signature, compiled.codegen)
        content = serialize.dumps(compiled._reduce())
        for folder in _folders(self._file):
            with contextlib.suppress(OSError, WorkError):
                folder.mkdir(parents=True, exist_ok=True)
                write_atomically(folder, {name: self._seal(name, content) + content}, shared=True)
                return

    def flush(self) -> None:
        """Stale files are recognised as they are loaded."""
