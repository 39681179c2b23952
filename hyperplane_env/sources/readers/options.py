"""The choices that settle what a file leaves open."""

from dataclasses import dataclass

from hyperplane_env.sources.listing import KINDS
from hyperplane_env.support.options import option

_CONTENT = "from the content"


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file, where its content leaves a doubt."""

    format: str | None = option(
        None, "The file's layout, such as rudy, edgelist, mtx or qubo.", unset=_CONTENT
    )
    weight: str | int | None = option(
        None,
        "The column (a name, or a number from 1) or edge attribute with the weights, or none.",
        unset="the one named weight, or the only numeric one if it is named like a weight",
    )
    header: str | None = option(
        None, "Whether an edge list's first row names its columns.", unset=_CONTENT, choices=("yes", "no")
    )
    decimal: str | None = option(None, "The decimal mark.", unset=_CONTENT, choices=("point", "comma"))
    encoding: str | None = option(
        None, "The text encoding, such as cp1251.", unset="as marked, or UTF-8, or else Windows-1252"
    )
    comments: str | None = option(
        None, "The characters that start a comment line, or none.", unset="#, % and //"
    )
    ignore_edge_count: bool = option(False, "Read a file whose edges are fewer or more than its header says.")
    kind: str | None = option(
        None,
        "What the numbers mean: a graph's weights, the terms of a QUBO or an Ising model, or clauses.",
        unset="as the file says, or else maxcut",
        choices=KINDS,
    )
    instance: int | None = option(
        None,
        "Which problem to take, counting from 1, from a file or workbook that holds several.",
        unset="the only one",
    )


def wanted_weight(options: ReadOptions) -> str | None:
    """The option `weight` as the command line gives it, where a column's number is a string too."""
    weight = options.weight
    return None if weight is None else str(weight)


def asks_for_objective(options: ReadOptions) -> bool:
    """Whether the option `kind` makes the numbers terms of an objective, and not a graph's weights."""
    return options.kind in ("qubo", "ising")
