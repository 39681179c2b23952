"""Writing files so that a crash leaves either the old content or the new."""

import contextlib
import json
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from hyperplane_env.support.errors import InputError, WorkError

Content = bytes | Callable[[BinaryIO], object]
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # seconds to wait before each further try at renaming a file


def json_bytes(value: Any) -> bytes:
    return (json.dumps(value, indent=1, allow_nan=False) + "\n").encode()


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "hyperplane-rounding"


def is_same_file(first: object, second: object) -> bool:
    """Whether two paths lead to one file, which need not exist yet.

    Anything that is not a path, such as None, leads to no file.
    """
    if not isinstance(first, str | os.PathLike) or not isinstance(second, str | os.PathLike):
        return False
    if not first or not second:
        return False
    try:
        first_path = os.path.expanduser(first)
        second_path = os.path.expanduser(second)
        if os.path.exists(first_path) and os.path.exists(second_path):
            return os.path.samefile(first_path, second_path)
        return os.path.realpath(first_path) == os.path.realpath(second_path)
    except (OSError, ValueError):  # The text is no valid path. It may hold a null character.
        return False


def unique_name(stem: str, suffix: str = "") -> str:
    """A random file name.

    `tempfile` is not used, since on Windows it tries billions of names in a folder that refuses them.
    """
    return f"{stem}{os.urandom(6).hex()}{suffix}"


def make_writable_folder(folder: Path) -> None:
    probe = folder / unique_name(".probe-")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"?")
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder} ({cause}); choose another --out") from None
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def draft_of(path: Path, shared: bool = False) -> Path:
    """The hidden name under which a file is written. Each writer of a `shared` file needs its own."""
    if shared:
        return path.with_name(unique_name(f".{path.name}.", ".part"))
    return path.with_name(f".{path.name}.part")


def write_atomically(folder: Path, files: Mapping[str, Content], *, shared: bool = False) -> None:
    """Write every file under a hidden name, and then rename each to its final name, in order.

    `shared` says that other processes may be writing the same files.
    """
    drafts = {name: draft_of(folder / name, shared) for name in files}
    try:
        for name, content in files.items():
            with drafts[name].open("wb") as stream:
                if isinstance(content, bytes):
                    stream.write(content)
                else:
                    content(stream)
                stream.flush()
                os.fsync(stream.fileno())
        for name, draft in drafts.items():
            rename(draft, folder / name)
    except OSError as error:
        raise WorkError(
            f"could not write {folder / name} ({error.strerror}); if the disk is full, make room. "
            "What was saved before is intact"
        ) from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def write_anywhere(content: bytes, suffix: str) -> Path:
    """Write a file under a new name, in the first temporary folder that has room."""
    named = [os.environ.get(variable) for variable in ("TMPDIR", "TEMP", "TMP")]
    for folder in filter(None, [*named, "/tmp", "."]):
        path = Path(folder, unique_name("hyperplane-", suffix))
        with contextlib.suppress(WorkError):
            write_atomically(path.parent, {path.name: content})
            return path
    raise WorkError("no temporary folder can be written; set TMPDIR to one that can")


def rename(draft: Path, final: Path) -> None:
    """Rename, and replace any file of the final name.

    Windows refuses while a reader or a virus scanner has either file open, which is seldom for long.
    """
    for pause in _PAUSES:
        try:
            return os.replace(draft, final)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, final)
