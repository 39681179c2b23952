"""The keys under which cells are known and stored: digests of whatever decides their results."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.solver.subject import Subject


class Keys(NamedTuple):
    own: str
    cut_form: str
    """The key that the cell would have on its problem's Max-Cut form, whose cuts it would repeat.

    A record that is stored there holds those cuts, so it serves this cell too.
    """


def keys_of(subject: Subject, choices: list[Any], weights: bytes = b"") -> Keys:
    """`choices` are plain values that say what runs on the problem, and `weights` are a policy's."""

    def digest(about: list[Any]) -> str:
        described = json.dumps(about, sort_keys=True).encode()
        return hashlib.sha256(described + weights).hexdigest()[:24]

    cut_form = digest([subject.key, *choices])
    if not subject.in_cuts or subject.problem is subject.task.problem:
        return Keys(cut_form, cut_form)
    # Problems that differ in their offset or their sense may have the same Max-Cut form.
    values = subject.task.figures(np.array([0.0, 1.0]))["value"].tolist()
    return Keys(digest([subject.key, *choices, values, subject.maximized]), cut_form)
