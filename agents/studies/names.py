"""The names of a comparison's graphs, variants and policies."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def by_distinct_names(named: Sequence[tuple[str, T]]) -> dict[str, T]:
    """Keep every item. A name that comes again gets the first number, as in "a (2)", that is free."""
    given = {name for name, _ in named}
    items: dict[str, T] = {}
    for name, item in named:
        if name in items:
            numbered = (f"{name} ({count})" for count in itertools.count(2))
            name = next(one for one in numbered if one not in given and one not in items)
        items[name] = item
    return items
