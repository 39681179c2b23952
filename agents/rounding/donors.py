"""Starting a run from the weights of an earlier one, the *donor*, as `init_from` asks.

Weights mean something only in the coordinates that they were trained in. In the gram embedding those are the
nodes, in their order. In the factor embedding they are the axes of the SDP's solution, and the lifted one has
both.
"""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from agents.rounding.state import read_sdp, read_settings
from agents.rounding.subjects.base import Subject
from agents.rounding.tracking import Learner
from agents.runs.problems import problem_of
from agents.runs.store import CHECKPOINT, PROBLEM, Folder, Store
from hyperplane_env import InputError, SDPSolution

_SAME_ENTRY = 1e-4  # entries of unit vectors that are this close differ only by rounding


class Donor:
    def __init__(self, folder: Folder) -> None:
        self._store = Store(folder)
        self._folder = self._store.folder

    @classmethod
    def named_in(cls, store: Store, record: dict[str, Any]) -> Self | None:
        """The donor of a stored run, whose run.json holds this `record`."""
        if not record["init_from"]:
            return None
        return cls(store.folder / record["init_from"])

    @property
    def path(self) -> str:
        return str(self._folder.resolve())

    def check(self) -> None:
        """Refuse a folder that holds no run of `solve`."""
        read_settings(self._store)

    def weights(self) -> dict[str, np.ndarray]:
        self.check()
        learner = self._store.read_tree(CHECKPOINT, lambda tree: tree["learner"])
        if not learner or not learner["weights"]:
            raise InputError(f"{self._folder} holds no trained weights")
        return learner["weights"]

    def coordinates(self, subject: Subject, embedding: str, own: SDPSolution | None) -> SDPSolution | None:
        """The solution of the SDP that a run is to use, if any. `own` is one that the run has already."""
        donors = self._sdp_for(subject, embedding)
        if own is None:
            return donors
        if donors is not None and embedding != "gram" and not _same_vectors(own, donors):
            raise InputError(
                f"the weights in {self._folder} were trained on another solution of the SDP; give no sdp"
            )
        return own

    def _sdp_for(self, subject: Subject, embedding: str) -> SDPSolution | None:
        """The donor's solution, in the subject's order of nodes; or None if it is for another problem."""
        sdp = read_sdp(self._store)
        if subject.fits(sdp):
            return sdp
        donors_problem = self._store.read_tree(PROBLEM, problem_of)
        order = _positions(subject.problem.labels, donors_problem.labels)
        if order is None or order == sorted(order):
            return None
        reordered = subject.reordered(sdp, order) if embedding == "factor" else None
        if reordered is None:
            noun, _ = subject.problem.nouns
            raise InputError(
                f"{self._folder} was trained on the same {noun}s in another order, so its "
                f"weights do not carry over; list them in the order of {self._folder}'s partition.csv"
            )
        return reordered

    def check_shapes(self, weights: dict[str, np.ndarray], learner: Learner) -> None:
        """Refuse the donor's weights unless they have the names and shapes of the learner's own."""
        untrained = learner.state()
        assert untrained
        own = untrained["weights"]
        if own.keys() != weights.keys():
            raise InputError(
                f"{self._folder} was trained with another algorithm, policy or --bias than this run"
            )
        for name, array in own.items():
            if array.shape != weights[name].shape:
                raise InputError(
                    f"the dimensions differ: {name} has shape {weights[name].shape} in {self._folder} and "
                    f"{array.shape} in this run. Use the same --hidden and --embedding, on a graph of the "
                    "same dimension (nodes for gram, SDP rank for factor)"
                )


def _positions(labels: Sequence[Hashable], stored: Sequence[Hashable]) -> list[int] | None:
    """Where each label is among the stored ones, or None unless both hold the same.

    Labels that are not equal are compared as text, since a file or a stored run may have made text of them.
    """
    positions = _exact_positions(labels, stored)
    if positions is not None:
        return positions
    return _exact_positions(list(map(str, labels)), list(map(str, stored)))


def _exact_positions(labels: Sequence[Hashable], stored: Sequence[Hashable]) -> list[int] | None:
    places = {label: place for place, label in enumerate(stored)}
    if len(labels) == len(stored) == len(places) and places.keys() == set(labels):
        return [places[label] for label in labels]
    return None


def _same_vectors(one: SDPSolution, other: SDPSolution) -> bool:
    if one.vectors.shape != other.vectors.shape:
        return False
    return np.allclose(one.vectors, other.vectors, rtol=0, atol=_SAME_ENTRY)
