"""Writing files so that a crash leaves either the old content or the new."""

import contextlib
import json
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from hyperplane_env.support.errors import InputError, WorkError

Content = bytes | Callable[[BinaryIO], object]


def json_bytes(value: Any) -> bytes:
    return (json.dumps(value, indent=1, allow_nan=False) + "\n").encode()


def make_writable_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"?")
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder} ({cause}); choose another --out") from None


def write_atomically(folder: Path, files: Mapping[str, Content]) -> None:
    """Write every file under a hidden name, and only then give each its own, in order."""
    drafts = {name: folder / f".{name}.part" for name in files}
    try:
        for name, content in files.items():
            with drafts[name].open("wb") as stream:
                stream.write(content) if isinstance(content, bytes) else content(stream)
                stream.flush()
                os.fsync(stream.fileno())
        for name, draft in drafts.items():
            os.replace(draft, folder / name)
    except OSError as error:
        raise WorkError(
            f"could not write {folder / name} ({error.strerror}); if the disk is full, make room. "
            "What was saved before is intact"
        ) from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
