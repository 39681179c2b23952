"""The names of a comparison's graphs, variants and policies."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def by_distinct_names(named: Sequence[tuple[str, T]]) -> dict[str, T]:
    """Keep every item. A name that comes again gets the first free number, as in "a (2)"."""
    taken = {name for name, _ in named}
    items: dict[str, T] = {}
    for name, item in named:
        if name in items:
            candidates = (f"{name} ({count})" for count in itertools.count(2))
            name = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(name)
        items[name] = item
    return items
