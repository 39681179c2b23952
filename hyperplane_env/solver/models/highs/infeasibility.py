"""Why a model is infeasible: a certificate, a set of conflicting constraints, and the nearest miss."""

import copy
import math
import time
from collections.abc import Hashable
from fractions import Fraction
from functools import partial

import numpy as np

from hyperplane_env.problems.feasibility import TOLERANCE
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.solver.models.highs.session import Session
from hyperplane_env.support.steps import Work, finished

_DENOMINATOR = 10**6  # multipliers are also tried as fractions up to this, so that sums cancel exactly
_SUMS_ROUNDING = 1e-12  # more than the share of a constraint's size that rounding adds to its tolerance
_GRACE = 0.1  # seconds past its time limit that HiGHS gets to stop by itself


def _multipliers(program: LinearProgram, seconds: float = math.inf) -> Work[np.ndarray | None]:
    """The multipliers of a sum of constraints that cannot hold, if even real numbers cannot meet them."""
    session = Session(
        program, 0 * program.costs, integers=False, presolve="off", solver="simplex", time_limit=seconds
    )
    ended = yield from session.run(deadline=_deadline(seconds))
    if not ended or session.status != "kInfeasible":
        return None
    _, has_ray, ray = session.highs.getDualRay()
    return np.asarray(ray) * session.scaled.constraint_scales if has_ray else None


def _deadline(seconds: float) -> float:
    return time.perf_counter() + seconds + _GRACE


def refuted(program: LinearProgram) -> Work[bool]:
    """Whether Farkas's lemma, in exact fractions, shows that no point meets the constraints."""
    model = program.model
    assert isinstance(model, MixedModel)
    if model.products or model.rows.coefficients.dtype == object or (model.ranges.step > 1).any():
        return False  # the program's numbers are then not quite the model's
    ray = yield from _multipliers(program)
    if ray is None or not ray.any():
        return False
    exact = {c: Fraction(ray[c] / np.abs(ray).max()) for c in np.flatnonzero(ray).tolist()}
    simple = {c: value.limit_denominator(_DENOMINATOR) for c, value in exact.items()}
    return any(_contradicts(program, own, sign) for own in (simple, exact) for sign in (1, -1))


def _contradicts(program: LinearProgram, multipliers: dict[int, Fraction], sign: int) -> bool:
    """Whether the sum's greatest value is below its lower bound, by more than the constraints' tolerances."""
    matrix = program.matrix
    sums = dict[int, Fraction]()
    terms = []
    for c, multiplier in multipliers.items():
        terms.append((-sign * multiplier, program.lower[c], program.upper[c]))
        own = slice(*matrix.indptr[c : c + 2])
        for column, a in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
            sums[column] = sums.get(column, 0) + sign * multiplier * Fraction(a)
    terms += [(a, program.low[column], program.high[column]) for column, a in sums.items()]
    ends = [(a, high if a > 0 else low) for a, low, high in terms if a]
    if not all(math.isfinite(end) for _, end in ends):
        return False
    margin = sum(abs(a) * (2 * TOLERANCE + _SUMS_ROUNDING * abs(end)) for a, end in ends)
    return sum(a * Fraction(end) for a, end in ends) < -margin


def conflict(program: LinearProgram, seconds: float) -> list[Hashable]:
    """Constraints that HiGHS finds cannot all hold, with as few left as the time allows; or none."""
    end = time.perf_counter() + seconds
    ray = finished(_multipliers(program, seconds / 2))
    named = np.flatnonzero(program.named)

    def conflicting(suspects: np.ndarray) -> bool:
        left_out = np.isin(np.arange(len(program.lower)), np.setdiff1d(named, suspects))
        part = copy.copy(program)
        part.lower = np.where(left_out, -np.inf, program.lower)
        part.upper = np.where(left_out, np.inf, program.upper)
        allowed = max(end - time.perf_counter(), 0) / 2
        session = Session(part, 0 * program.costs, integers=True, time_limit=allowed)
        return finished(session.run(deadline=_deadline(allowed))) and session.status == "kInfeasible"

    suspects = named if ray is None else named[ray[named] != 0]
    if program.implied or not conflicting(suspects):
        return []
    size = len(suspects)
    while size > 1 and time.perf_counter() < end:  # try without ever smaller groups
        size = -(-size // 2)
        for group in np.split(suspects, range(size, len(suspects), size)):
            if time.perf_counter() >= end:
                break
            fewer = np.setdiff1d(suspects, group)
            if conflicting(fewer):
                suspects = fewer
    proper = size == 1 or len(suspects) < len(named)
    return [program.names[c] for c in suspects.tolist()] if proper else []


def least_miss(program: LinearProgram, seconds: float) -> np.ndarray | None:
    """The values that miss the constraints by the least in all, as far as HiGHS gets in the time."""
    session = Session(program, 0 * program.costs, integers=True, time_limit=seconds)
    prices = np.full(len(program.lower), -1.0)  # a negative one keeps the constraint
    prices[: len(program.named)][program.named] = 1
    relax = partial(session.highs.feasibilityRelaxation, -1, -1, -1, None, None, prices)
    if not session.loaded or not finished(session.run(relax, _deadline(seconds))):
        return None
    columns = session.solution
    return None if columns is None else program.values(columns)
