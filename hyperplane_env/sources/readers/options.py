"""The choices that settle what a file leaves open."""

from dataclasses import dataclass

from hyperplane_env.support.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file, where its content leaves a doubt."""

    format: str | None = None
    """The file's layout."""
    weight: str | None = None
    """The column (a name, or a number from 1) or edge attribute with the weights, or none."""
    header: str | None = None
    """Whether an edge list's first row names its columns."""
    decimal: str | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The text encoding, such as cp1251."""
    comments: str | None = None
    """The characters that start a comment line, or none."""
    ignore_edge_count: bool = False
    """Read a file whose edges are fewer or more than its header says."""
    kind: str | None = None
    """What the numbers mean: a graph's weights, the terms of a QUBO or an Ising model, or clauses."""
    instance: int | None = None
    """Which problem to take, counting from 1, from a file or workbook that holds several."""


def chosen_instance(options: ReadOptions, count: int, what: str) -> int:
    """Its index from 0. `what` is the plural of what the file holds."""
    if options.instance is None and count > 1:
        raise InputError(f"it holds {count} {what}; pick one with --instance, from 1 to {count}")
    if (options.instance or 1) > count:
        raise InputError(f"--instance {options.instance} is past its {count} {what}")
    return (options.instance or 1) - 1
