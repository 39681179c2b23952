"""What every problem has, whatever its family."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hyperplane_env.support.text import csv_bytes, label_texts


class Domain(NamedTuple):
    """The integers that variables may take. Each field is one number for all, or an array."""

    low: Any = 0
    high: Any = 1
    step: Any = 1


class Problem:
    """Immutable. Variable i of every array is `labels[i]`."""

    labels: Sequence[Hashable]
    name: str
    nouns: ClassVar[tuple[str, str]] = ("variable", "value")
    """What a variable and its value are called in messages, and in the header of a CSV file."""

    @property
    def domain(self) -> Domain:
        return Domain()

    @property
    def objective_noun(self) -> str:
        return "objective"

    def describe(self) -> str:
        return f"{len(self.labels):,} variables"

    def labelled(self, values: np.ndarray) -> dict[Any, int]:
        return dict(zip(self.labels, values.astype(int).tolist(), strict=True))

    def csv(self, values: np.ndarray) -> bytes:
        """An assignment as a CSV file."""
        names = (
            label if isinstance(label, int | float | np.number) else text
            for label, text in zip(self.labels, label_texts(self.labels), strict=True)
        )
        return csv_bytes([self.nouns, *zip(names, values.tolist(), strict=True)])

    def renamed(self, name: str) -> Self:
        vars(other := copy.copy(self))["name"] = name
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # Gymnasium deep-copies an environment's arguments once per wrapper
