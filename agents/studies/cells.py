"""A cell is one method on one problem with one seed. Each kind of method has a subclass of `Cell`."""

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.rounding.subjects.base import Subject
from agents.rounding.subjects.table import subject_of
from agents.studies.records import Failure, Outcome, Record
from hyperplane_env.problems.problem import Problem

_KEY_LENGTH = 24  # Keys of so many hexadecimal digits never collide in practice.


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell(ABC):
    """A cell carries its problem and its method, so that a worker needs no file."""

    problem: Problem
    graph: str
    """The problem's name in the study."""
    name: str
    """The method's name in the study."""
    seed: int
    maximize: bool = False
    threads: int = 1
    """One unless the user asks for more, so that the result is the same wherever the cell runs."""
    seconds: float | None = None
    """The time that the method is given, if its budget is one of time."""

    @abstractmethod
    def run(self) -> Outcome: ...

    def seconds_used(self, record: Record) -> float:
        """The time to show for this cell."""
        return record.seconds

    @property
    def maximized(self) -> bool:
        return self.subject().maximized

    @abstractmethod
    def choices(self) -> list[Any]:
        """List, as JSON values, all that decides the result apart from the problem and `weights`."""

    @property
    def has_former_key(self) -> bool:
        """Whether it may be stored under a key that knew only its problem's Max-Cut form."""
        return is_reduced(self.subject())

    def weights(self) -> bytes:
        """The parameters of a trained method."""
        return b""

    @property
    @abstractmethod
    def reusable(self) -> bool:
        """Whether `choices` and `weights` say so much that a later study can rely on the key."""

    def subject(self) -> Subject:
        return subject_of(self.problem, self.maximize)

    @cached_property
    def key(self) -> str:
        """A digest of whatever decides the result. Stored cells are found by it, so it must never change."""
        return self._key_by_subject()

    def _key_by_subject(self) -> str:
        subject = self.subject()
        description = [subject.key, *self.choices()]
        if not self.reusable:
            description.append(self.name)
        if is_reduced(subject):
            # Problems that differ in their offset or their sense may have the same Max-Cut form.
            description += [values_of_cuts(subject, [0.0, 1.0]), subject.maximized]
        return key_of(description, self.weights())


def key_of(description: list[Any], weights: bytes = b"") -> str:
    text = json.dumps(description, sort_keys=True)
    return hashlib.sha256(text.encode() + weights).hexdigest()[:_KEY_LENGTH]


def is_reduced(subject: Subject) -> bool:
    """Whether the problem is no Max-Cut, but is solved as one, as a QUBO is."""
    return subject.in_cuts and subject.problem is not subject.task.problem


def values_of_cuts(subject: Subject, cuts: Any) -> Any:
    """Convert a cut of the problem's Max-Cut form, or a list of them, to the problem's own objective."""
    values = subject.task.figures(np.asarray(cuts))["value"]
    return np.asarray(values).tolist()


def run_cell(cell: Cell) -> Outcome:
    """Run the cell. Whatever goes wrong in it fails this cell alone."""
    try:
        return cell.run()
    except (Exception, SystemExit) as error:
        return Failure.from_error(error)
