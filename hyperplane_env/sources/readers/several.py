"""What a reader returns for a file of several graphs, and the choice of one with `instance`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.known import WHAT_TAKES_A_SET, check_graphs
from hyperplane_env.support.errors import InputError


@dataclass(frozen=True)
class Several:
    what: str
    """What follows their number in a message, such as "graphs, one on each line"."""
    keys: Sequence[object]
    """What tells each from the others within the file: its name, or its number from 1."""
    read: Callable[[int], "Found"]
    """Reads the one with this index."""
    advice: str = ""
    """Another way to read the file, as the end of a message."""


Found: TypeAlias = Listing | Problem | Several


def numbered(count: int) -> range:
    """The keys of graphs that have no names."""
    return range(1, count + 1)


def chosen(found: Found, instance: int | None) -> Listing | Problem:
    """The graph that the option `instance` picks, or the only one."""
    if not isinstance(found, Several):
        if instance not in (None, 1):
            raise InputError(f"--instance {instance} is past its 1 problem")
        return found
    count = len(found.keys)
    if count == 1:
        return chosen(found.read(0), instance)
    if instance is None:
        raise InputError(
            f"it holds {count:,} {found.what}; pick one with --instance, from 1 to {count}, "
            f"or give the set to {WHAT_TAKES_A_SET}{found.advice}"
        )
    if instance > count:
        raise InputError(f"--instance {instance} is past its {count:,} {found.what}")
    return chosen(found.read(instance - 1), None)


def each(found: Found, name: str) -> Iterator[tuple[str, Listing | Problem]]:
    """Every graph, after its name. That is the file's `name`, and among several also "#" and its key."""
    if not isinstance(found, Several):
        yield name, found
        return
    check_graphs(len(found.keys))
    if len(found.keys) == 1:
        yield from each(found.read(0), name)
        return
    for index, key in enumerate(found.keys):
        try:
            yield from each(found.read(index), f"{name}#{key}")
        except InputError as error:
            raise InputError(f"number {index + 1} of its {len(found.keys):,} {found.what}: {error}") from None
