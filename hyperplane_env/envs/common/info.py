"""The types that figures have in `info`.

Gymnasium's vectorisers give each entry the type that it has in the first environment. An integer there would
truncate the cut of another environment's graph, so integers are floats unless that would round them.
"""

from typing import Any

import numpy as np

_EXACT_FLOAT = 2**53  # a float holds every integer up to this size


class _Unknown(np.float64):
    """A NaN that equals another of its class, since Gymnasium's checker compares `info` with `==`."""

    __hash__ = np.float64.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Unknown)


def reported_number(figure: Any) -> Any:
    """One chain's figure, which is a Python number or a bool."""
    if type(figure) is int and abs(figure) <= _EXACT_FLOAT:
        return float(figure)
    is_nan = figure != figure
    return _Unknown("nan") if is_nan else figure


def reported_array(figures: np.ndarray) -> np.ndarray:
    """A copy of a figure of all the chains."""
    if figures.dtype.kind == "i" and np.abs(figures).max() <= _EXACT_FLOAT:
        return figures.astype(np.float64)
    return figures.copy()
