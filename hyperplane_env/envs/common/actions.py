"""Checking the actions that an agent gives."""

from typing import Any

import numpy as np

from hyperplane_env.support.errors import InputError


class NonFiniteActionError(InputError):
    """An action holds NaN or infinity. In training, that is the sign of a policy that has diverged."""


def checked_actions(
    given: Any, shape: tuple[int, ...], name: str = "the action", ignored: np.ndarray | None = None
) -> np.ndarray:
    """Return `given` as an array of finite numbers of this shape, or raise `InputError`.

    The chains of the mask `ignored` may hold any numbers, and come back as zeros.
    """
    try:
        actions = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be an array of shape {shape}") from None
    if actions.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold real numbers, not {actions.dtype}")
    if actions.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {actions.shape}")
    if ignored is not None:
        actions = np.where(ignored[:, None], 0, actions)
    if not np.isfinite(actions).all():
        raise NonFiniteActionError(f"{name} must be finite, but holds NaN or infinity")
    return actions
