"""How large an input may be, checked before its memory is taken."""

import math
import os
from functools import cache

from hyperplane_env.support import container
from hyperplane_env.support.errors import InputError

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


def check_memory(needed: float, what: str, instead: str) -> None:
    memory = machine_memory()
    if needed > 0.8 * memory:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory and cannot fit in this machine's "
            f"{memory / 1e9:,.1f} GB; {instead}"
        )
