"""How large an input may be, checked before its memory is taken."""

import math
import os
import sys
from functools import cache
from pathlib import Path

from hyperplane_env.support import container
from hyperplane_env.support.errors import InputError, require_count

MAX_NODES = 50_000_000  # a search of this many nodes takes about 35 GB
MAX_EDGES = 200_000_000  # a search of this many edges takes about 30 GB
MAX_TERMS = 200_000_000  # factors in a model's objective, and entries in its constraints
MAX_EXPANDED_TERMS = 2_000_000  # terms of order three or more that multiplying integers out may give
MAX_ORDER = 100_000  # factors in one term
MAX_INTEGER = 2**40  # the size of an integer variable's bounds, which leaves room for coefficients in 64 bits
MAX_LINE_BYTES = 64 << 20  # a longer line is a sign of a file that is not text
MAX_FILE_BYTES = 2 << 30  # the size of a file once it is decompressed
# Decompressing 2 GiB just to refuse it would take seconds, so an extreme ratio is refused sooner.
MAX_COMPRESSION_RATIO = 100
# A file that decompresses to less than this is read whatever its compression ratio.
ANY_RATIO_BYTES = 256 << 20
MAX_WEIGHT = 1e100  # squares of sums of weights must stay finite
_USABLE_MEMORY = 0.8  # the share that one job may plan to take, which leaves room for errors in its estimate
# The most threads, unless there are more cores. Some thousands would exhaust the system's own limit.
_MOST_THREADS = 1024


def check_size(nodes: int, edges: int = 0) -> None:
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{count:,} {what} is past the limit of {limit:,} {what}")


def check_decompressed(size: int, compressed: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"its decompressed size is past the limit of {MAX_FILE_BYTES >> 20:,} MiB")
    if size > max(ANY_RATIO_BYTES, MAX_COMPRESSION_RATIO * compressed):
        raise InputError(
            f"its decompressed size is past the limit of {ANY_RATIO_BYTES >> 20} MiB for files "
            f"compressed more than {MAX_COMPRESSION_RATIO} to 1; if you trust it, decompress it first"
        )


@cache
def machine_memory() -> float:
    """Bytes of memory that this process may use: the machine's, or its container's if less."""
    try:
        total: float = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = math.inf
    return min(total, container.memory_limit())


def _address_space_left() -> float:
    """Bytes that this process may still map under `ulimit -v`, which batch systems set. Linux only."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    mapped_pages = int(Path("/proc/self/statm").read_text().split()[0])
    return limit - mapped_pages * resource.getpagesize()


def check_memory(needed: float, what: str, instead: str) -> None:
    memory = min(machine_memory(), _address_space_left())
    if needed > _USABLE_MEMORY * memory:
        gigabytes = min(needed, sys.float_info.max) / 1e9  # an integer may be too large for a float
        raise InputError(
            f"{what} needs about {gigabytes:,.1f} GB of memory and cannot fit in this machine's "
            f"{memory / 1e9:,.1f} GB; {instead}"
        )


def check_threads(threads: int | None) -> None:
    """Check the `threads` option, where None stands for one thread on each core."""
    if threads is None:
        return
    require_count("threads", threads)
    most = max(_MOST_THREADS, os.cpu_count() or 1)
    if threads > most:
        raise InputError(f"threads must be at most {most:,}, not {threads}")
