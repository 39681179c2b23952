"""Starting a run from the weights of an earlier one, the *donor*, as `init_from` asks.

Weights mean something only in the coordinates that they were trained in. In the gram embedding those are the
nodes, in their order. In the factor embedding they are the axes of the SDP's solution, and the lifted one has
both.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from agents.rounding.pipeline import Run
from agents.runs.store import Store
from hyperplane_env import InputError, SDPSolution

_SAME_ENTRY = 1e-4  # entries of unit vectors that are this close differ only by rounding


def start_from_run(run: Run, donor: Store, prepare: Callable[[], None]) -> None:
    """Prepare the run in the donor's coordinates, and give its learner the donor's weights."""
    donor.read_settings()
    weights = donor.read_weights()
    sdp = _sdp_for(run, donor)
    if run.sdp is None:
        run.sdp = sdp
    elif sdp is not None and run.settings.embedding != "gram" and not _same_vectors(run.sdp, sdp):
        raise InputError(
            f"the weights in {donor.folder} were trained on another solution of the SDP; give no sdp"
        )
    prepare()
    assert run.learner
    _check_shapes((run.learner.state() or {})["weights"], weights, donor)
    run.learner.start_from(weights)


def _sdp_for(run: Run, donor: Store) -> SDPSolution | None:
    """The donor's solution of the SDP, in this run's order of nodes; or None if it is for another problem."""
    sdp = donor.read_sdp()
    if run.subject.fits(sdp):
        return sdp
    order = _positions(run.problem.labels, donor.read_problem().labels)
    if order is None or order == sorted(order):
        return None
    reordered = run.subject.reordered(sdp, order) if run.settings.embedding == "factor" else None
    if reordered is None:
        raise InputError(
            f"{donor.folder} was trained on the same {run.problem.nouns[0]}s in another order, so its "
            f"weights do not carry over; list them in the order of {donor.folder}'s partition.csv"
        )
    return reordered


def _positions(labels: Sequence[Hashable], stored: Sequence[Hashable]) -> list[int] | None:
    """Where each label is among the stored ones, or None unless both hold the same.

    Labels that are not equal are compared as text, since a file or a stored run may have made text of them.
    """
    for own, theirs in ((labels, stored), (list(map(str, labels)), list(map(str, stored)))):
        places = {label: at for at, label in enumerate(theirs)}
        if len(own) == len(theirs) == len(places) and places.keys() == set(own):
            return [places[label] for label in own]
    return None


def _same_vectors(one: SDPSolution, other: SDPSolution) -> bool:
    if one.vectors.shape != other.vectors.shape:
        return False
    return np.allclose(one.vectors, other.vectors, rtol=0, atol=_SAME_ENTRY)


def _check_shapes(own: dict[str, np.ndarray], weights: dict[str, np.ndarray], donor: Store) -> None:
    if own.keys() != weights.keys():
        raise InputError(f"{donor.folder} was trained with another algorithm, policy or --bias than this run")
    for name, array in own.items():
        if array.shape != weights[name].shape:
            raise InputError(
                f"the dimensions differ: {name} has shape {weights[name].shape} in {donor.folder} and "
                f"{array.shape} in this run. Use the same --hidden and --embedding, on a graph of the "
                "same dimension (nodes for gram, SDP rank for factor)"
            )
