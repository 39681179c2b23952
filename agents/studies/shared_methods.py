"""A method as all of its cells share it: known by one digest, and sent to each worker as one object."""

import contextlib
import pickle
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from agents.studies.digests import digest_of
from agents.studies.methods.method import Method
from hyperplane_env import InputError
from hyperplane_env.support.errors import WorkError
from hyperplane_env.support.files import write_atomically

_ALIASES = ".aliases"  # Each file in this folder is named by a digest, and holds the one that it stands for.
_METHODS_IN_A_WORKER = 64  # This is more than a table has rows.


class SharedMethod:
    def __init__(self, method: Method) -> None:
        self.method = method
        self.is_warm = False
        """Whether it has had its warm-up call in this process."""
        self.digest: str | None = None
        """What its stored cells know it by, or None if nothing could recognise it later."""
        self._pickled = b""

    def recognise(self, out: Path | None) -> None:
        """Work out the digest. `out` is the comparison's folder."""
        digest = digest_of(self.method)
        if digest is None:
            return
        self.digest = digest.text
        if out is not None:
            with contextlib.suppress(OSError, ValueError):
                self.digest = (out / _ALIASES / digest.text).read_text()

    def pack_for_workers(self, name: str) -> None:
        """Pickle the method with the user's own code, since a worker may have imported an older version."""
        digest = digest_of(self.method)
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [one for one in digest.own_modules if one.__name__ not in registered] if digest else []
        try:
            with contextlib.ExitStack() as stack:
                for module in modules:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
                self._pickled = cloudpickle.dumps(self.method)
        except Exception as error:  # Pickling runs the user's code.
            raise InputError(
                f"the method {name!r} cannot be sent to a worker ({type(error).__name__}: {error}); "
                "let it make that object itself, or run without jobs and scheduler"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._pickled, self.digest)


class _ReceivedMethod(SharedMethod):
    """It is unpickled only when a cell runs, so that an error in that fails the cell and not the worker."""

    def __init__(self, pickled: bytes, digest: str | None) -> None:
        self.is_warm = False
        self.digest = digest
        self._pickled = pickled

    @cached_property
    def method(self) -> Method:  # type: ignore[override]
        return pickle.loads(self._pickled)


@lru_cache(maxsize=_METHODS_IN_A_WORKER)
def _received(pickled: bytes, digest: str | None) -> SharedMethod:
    """All cells of a method get the same object in a worker, so that it stays warm."""
    return _ReceivedMethod(pickled, digest)


@contextlib.contextmanager
def own_changes_noted(methods: Iterable[SharedMethod], out: Path | None) -> Iterator[None]:
    """A method that fills a cache or a log while it runs has a new digest then, but has not been edited."""
    try:
        yield
    finally:
        if out is not None:
            for shared in methods:
                _note_alias(shared, out / _ALIASES)


def _note_alias(shared: SharedMethod, folder: Path) -> None:
    present = digest_of(shared.method)
    if shared.digest is None or present is None or present.text == shared.digest:
        return
    with contextlib.suppress(OSError, WorkError):  # Without the alias, its cells only run again.
        folder.mkdir(exist_ok=True)
        write_atomically(folder, {present.text: shared.digest.encode()}, shared=True)
