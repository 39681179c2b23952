"""The options that say how a graph is to be cut."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from hyperplane_env.support.options import option


@dataclass(frozen=True)
class PartOptions:
    """How a graph is to be cut."""

    parts: str | int | None = option(
        None, 'Cut a graph into at most this many parts, or "any" number.', unset="2"
    )
    sizes: str | Sequence[int] | None = option(
        None, 'The nodes in each part: "equal", or one number for each, such as 300,500.', unset="any"
    )
    minimize: bool = option(False, "Look for the least cut instead of the largest.")
    imbalance: float | None = option(
        None,
        "Each part weighs at most (1 + this) * total weight / parts, as with 0.03. "
        "For integer weights the quotient is rounded up.",
        unset="no limit",
    )
    node_weights: str | os.PathLike[str] | Mapping[Any, float] | ArrayLike | None = option(
        None,
        "With imbalance: a file with a label and its weight on each line; or in Python an "
        "attribute's name, a dict or an array. With none, each node counts as one.",
        unset="a METIS file's own, or else 1",
    )
    together: str | os.PathLike[str] | Iterable[Iterable[Any]] | None = option(
        None, "Groups of nodes that each share a part, or a file with a group on each line.", unset="none"
    )
    apart: str | os.PathLike[str] | Iterable[Iterable[Any]] | None = option(
        None,
        "Groups of nodes in which no two share a part, or a file with a group on each line.",
        unset="none",
    )
