"""How large an input may be, checked before its memory is taken."""

import math
import os
from functools import cache

from hyperplane_env.support import container
from hyperplane_env.support.errors import InputError

MAX_NODES = 50_000_000
MAX_EDGES = 200_000_000
MAX_TERMS = 200_000_000  # factors in a model's objective, and entries in its rows
MAX_EXPANDED_TERMS = 2_000_000  # of order three or more, from multiplying integers out
MAX_ORDER = 100_000
MAX_INTEGER = 2**40
MAX_LINE_BYTES = 64 << 20
MAX_FILE_BYTES = 2 << 30
# Unpacking 2 GiB just to refuse it would take seconds, so an extreme ratio is refused sooner.
MAX_PACKING_RATIO = 100
ANY_RATIO_BYTES = 256 << 20
MAX_WEIGHT = 1e100  # squares of sums of weights must stay finite


def check_size(nodes: int, edges: int = 0) -> None:
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{count:,} {what} is past the limit of {limit:,} {what}")


def check_unpacked(size: int, packed: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"its unpacked size is past the limit of {MAX_FILE_BYTES >> 20:,} MiB")
    if size > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"its unpacked size is past the limit of {ANY_RATIO_BYTES >> 20} MiB for files packed more "
            f"than {MAX_PACKING_RATIO} to 1; if you trust it, unpack it first"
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
