"""Keeping other processes out of a folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock


@contextlib.contextmanager
def locked(path: Path, *, blocking: bool) -> Iterator[None]:
    """Hold the lock at `path`. Unless `blocking`, raise `filelock.Timeout` if another process holds it.

    Some network file systems have no locks. Work goes on there without one.
    """
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(path, blocking=blocking))
        except filelock.Timeout:
            raise
        except OSError:
            pass
        yield
