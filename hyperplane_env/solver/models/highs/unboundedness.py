"""Checking HiGHS's word that a model is unbounded, in the model's own numbers."""

import copy
from typing import Any

import numpy as np

from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.solver.models.highs.session import Session
from hyperplane_env.support.steps import Work

_CANCELLED = 1e-12  # a sum counts as 0 if it is below this share of the sum of its terms' sizes


def has_endless_gain(program: LinearProgram, **limits: Any) -> Work[bool]:
    """Whether there is a direction in which the cost falls, and no bound or constraint is ever met."""
    directions = copy.copy(program)
    directions.integer = np.zeros_like(program.integer)
    directions.low = np.where(np.isfinite(program.low), 0, -np.inf)
    directions.high = np.where(np.isfinite(program.high), 0, np.inf)
    directions.lower = np.where(np.isfinite(program.lower), 0, -np.inf)
    directions.upper = np.where(np.isfinite(program.upper), 0, np.inf)
    session = Session(directions, program.costs, integers=False, **limits)
    within_a_box = directions.low.clip(-1, 1), directions.high.clip(-1, 1)
    session.highs.changeColsBounds(len(session.columns), session.columns, *within_a_box)
    yield from session.run()
    found = session.solution
    if found is None:
        return False
    scaled_sizes = np.abs(found / session.scaled.column_scales)
    without_noise = np.where(scaled_sizes > _CANCELLED, found, 0)
    return _is_ray(directions, found) or _is_ray(directions, without_noise)


def _is_ray(directions: LinearProgram, direction: np.ndarray) -> bool:
    direction = direction.clip(directions.low, directions.high)
    sums = directions.matrix @ direction
    rounding = _CANCELLED * (abs(directions.matrix) @ np.abs(direction))
    allowed = (sums >= directions.lower - rounding) & (sums <= directions.upper + rounding)
    terms = directions.costs * direction
    return bool(allowed.all() and terms.sum() < -_CANCELLED * np.abs(terms).sum())
