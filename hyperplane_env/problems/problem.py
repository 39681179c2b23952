"""What every problem has, whatever its family."""

import copy
import itertools
import numbers
import operator
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hyperplane_env.support.text import csv_bytes, label_texts


class Domain(NamedTuple):
    """The integers that variables may take. Each field is one number for all, or an array."""

    low: Any = 0
    high: Any = 1
    step: Any = 1


def _node_numbers(labels: Sequence[Hashable]) -> np.ndarray | None:
    """The labels as an array, if they are the integers 0 to n - 1 in another order."""
    if isinstance(labels, range) or not len(labels) or not isinstance(labels[0], numbers.Real):
        return None
    in_order = all(map(operator.eq, labels, itertools.count()))
    if in_order or set(labels) != set(range(len(labels))):
        return None
    return np.array(labels, np.int64)


def in_label_order(labels: Sequence[Hashable], entries: Any) -> Any:
    """Put a user's array or list, of one entry for each label, in the order of `labels`.

    Labels that are the integers 0 to n - 1 take its entries by number. Any others take them in turn.
    """
    order = _node_numbers(labels)
    if order is None:
        return entries
    if isinstance(entries, np.ndarray):
        return entries[order]
    return [entries[number] for number in order.tolist()]


def by_label(labels: Sequence[Hashable], values: Sequence[Any]) -> dict[Any, Any]:
    """Each label's value, listed in the order that a user's array has."""
    order = _node_numbers(labels)
    if order is None:
        return dict(zip(labels, values, strict=True))
    return {labels[place]: values[place] for place in np.argsort(order).tolist()}


class Problem:
    """A problem, which never changes. Variable i of each of its arrays is `labels[i]`.

    A user's array may have another order: see `in_label_order`.
    """

    labels: Sequence[Hashable]
    name: str
    nouns: ClassVar[tuple[str, str]] = ("variable", "value")
    """What a variable and its value are called in messages, and in the header of a CSV file."""

    @property
    def variable_noun(self) -> str:
        noun, _ = self.nouns
        return noun

    @property
    def value_noun(self) -> str:
        _, noun = self.nouns
        return noun

    @property
    def domain(self) -> Domain:
        return Domain()

    @property
    def objective_noun(self) -> str:
        return "objective"

    def describe(self) -> str:
        return f"{len(self.labels):,} variables"

    def labelled(self, values: np.ndarray) -> dict[Any, int]:
        return by_label(self.labels, values.astype(int).tolist())

    def csv(self, values: np.ndarray) -> bytes:
        """An assignment as a CSV file."""
        names = (
            label if isinstance(label, int | float | np.number) else text
            for label, text in zip(self.labels, label_texts(self.labels), strict=True)
        )
        return csv_bytes([self.nouns, *zip(names, values.tolist(), strict=True)])

    def renamed(self, name: str) -> Self:
        other = copy.copy(self)
        vars(other)["name"] = name  # A frozen dataclass refuses an ordinary assignment.
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # Gymnasium deep-copies an environment's arguments once per wrapper
