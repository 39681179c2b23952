"""The limits that a container sets on this process, under cgroup v1 or v2."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all groups above it, since any of them may set the limit.

    The roots are always included, since a container often sees nothing else.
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
    """The numbers in these files, or none unless all are there and positive. "max" and -1 mean no limit."""
    with contextlib.suppress(OSError, ValueError):
        found = [int(word) for name in names for word in (folder / name).read_text().split()]
        if min(found) > 0:
            return found
    return []


def memory_limit() -> float:
    """The memory that the container allows, in bytes."""
    limits: list[int] = []
    for folder in _folders("memory"):
        limits += _numbers(folder, "memory.max")
        limits += _numbers(folder, "memory.limit_in_bytes")
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """The processor time that the container allows, in cores."""
    cores = math.inf
    for folder in _folders("cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            numbers = _numbers(folder, *names)
            if len(numbers) == 2:
                quota, period = numbers
                cores = min(cores, quota / period)
    return cores
