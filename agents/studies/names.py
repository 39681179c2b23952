"""The names of a comparison's graphs and methods."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def by_distinct_names(named: Sequence[tuple[str, T]]) -> dict[str, T]:
    """Keep every item. A name that comes again gets the first free number, as in "a (2)"."""
    taken = {name for name, _ in named}
    counts: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(2))
    items: dict[str, T] = {}
    for name, item in named:
        if name in items:
            candidates = (f"{name} ({count})" for count in counts[name])
            name = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(name)
        items[name] = item
    return items
