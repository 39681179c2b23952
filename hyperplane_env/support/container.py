"""The limits that a container sets on this process, under cgroup v1 or v2."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Our group and all above it, since any of them may set the limit.

    A container often sees only its root.
    """
    places = [(_ROOT, "/"), (_ROOT / controller, "/")]
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                places += [(_ROOT / controllers, group), (_ROOT / controller, group)]
    for mount, group in places:
        path = PurePosixPath(group.lstrip("/"))
        yield from (mount / part for part in (path, *path.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Empty unless they are all there and positive: "max" and -1 stand for no limit."""
    with contextlib.suppress(OSError, ValueError):
        found = [int(word) for name in names for word in (folder / name).read_text().split()]
        return found if min(found) > 0 else []
    return []


def memory_limit() -> float:
    names = ("memory.max", "memory.limit_in_bytes")
    limits = (n for folder in _folders("memory") for name in names for n in _numbers(folder, name))
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """The processor time that the container allows, in cores."""
    forms = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    pairs = (_numbers(folder, *names) for folder in _folders("cpu") for names in forms)
    return min((pair[0] / pair[1] for pair in pairs if len(pair) == 2), default=math.inf)
