"""An objective of the user's own, with the vectors that its assignments are rounded from."""

import math
import numbers
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError, require_flag
from hyperplane_env.support.limits import check_memory, check_size

# The relative amount by which a solver's matrix may miss being Hermitian and positive semidefinite.
_LEEWAY = 1e-2
_MOST_LABELS = 2**24  # Projections are float32, which cannot tell more phases apart.
_CELL_BYTES = 64  # for each entry of a complex matrix, with the copies that factoring it takes


class BlackBox(Problem):
    """A problem for the environment and the agents: Gaussian randomisation that learns where to draw.

    Args:
        objective: Takes a (batch, variables) array of assignments, and returns one number for each.
            Infinity marks a forbidden assignment.
        vectors: (variables, rank), real or complex, from your relaxation.
        gram: Instead, their Gram matrix, or the CVXPY variable that holds it.
        rule: From a variable's projection to its value. "sign" gives -1 or 1, and "phase" a complex number
            of size 1. An integer k gives labels from 0 to k - 1: the nearest of k phases if the vectors
            are complex, and else the highest of k normals. A function takes the (batch, variables)
            projections.
        maximize: Whether higher is better.
        vectorized: False calls `objective` with one assignment at a time.
        name: For tables and figures.
        cache: False calls `objective` again for an assignment that it has seen, as a noisy one may need.
    """

    kind = "blackbox"
    cache: bool = True

    def __init__(
        self,
        objective: Callable[[np.ndarray], Any],
        vectors: ArrayLike | None = None,
        *,
        gram: Any = None,
        rule: str | int | Callable[[np.ndarray], ArrayLike] = "sign",
        maximize: bool = False,
        vectorized: bool = True,
        name: str = "black box",
        cache: bool = True,
    ) -> None:
        if not callable(objective):
            raise InputError(f"objective must be a function, not {type(objective).__name__}")
        if (vectors is None) == (gram is None):
            raise InputError(
                "give one of vectors= and gram=; if a variable's .value is None, solve its problem first"
            )
        is_count = isinstance(rule, numbers.Integral) and int(rule) >= 2
        is_name = isinstance(rule, str) and rule in ("sign", "phase")
        if not (is_count or is_name or callable(rule)):
            raise InputError(f'rule must be "sign", "phase", an integer from 2, or a function; not {rule!r}')
        if isinstance(rule, numbers.Integral) and int(rule) > _MOST_LABELS:
            raise InputError(f"a rule of {rule:,} labels is past the limit of {_MOST_LABELS:,}")
        require_flag("maximize", maximize)
        require_flag("vectorized", vectorized)
        require_flag("cache", cache)
        self.objective = objective
        self.rule = rule
        self.name = str(name)
        self.maximize = bool(maximize)
        self.vectorized = bool(vectorized)
        self.cache = bool(cache)
        self.vectors = _matrix("vectors", vectors) if gram is None else _factor(_matrix("gram", gram))
        self.vectors.setflags(write=False)
        self.labels = range(len(self.vectors))
        self._identity = uuid.uuid4().hex  # nothing tells whether two functions are the same

    def describe(self) -> str:
        return f"black box of {len(self.labels):,} variables"

    def labelled(self, values: np.ndarray) -> Any:
        """An assignment of a black box has no labels. It is an array, as the objective takes it."""
        return np.array(values)

    def __repr__(self) -> str:
        return f"BlackBox({self.name!r}, variables={len(self.labels)}, rank={self.vectors.shape[1]})"


def _matrix(name: str, given: Any) -> np.ndarray:
    given = getattr(given, "value", given)  # A CVXPY variable holds its matrix there.
    if given is None:
        raise InputError(f"{name} has no value yet; solve its problem first")
    shape = getattr(given, "shape", ())
    check_size(len(given) if isinstance(given, Sequence) else max(shape, default=0))
    check_memory(_CELL_BYTES * math.prod(shape), f"{name} of shape {shape}", "give vectors= of a lower rank")
    try:
        matrix = np.array(given, complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a dense matrix of numbers, not {type(given).__name__}") from None
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{name} must have a row for each variable, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all() or not matrix.any():
        raise InputError(f"{name} must be finite, and not all zero")
    return matrix


def _factor(gram: np.ndarray) -> np.ndarray:
    if gram.shape != gram.T.shape or np.abs(gram - gram.conj().T).max() > _LEEWAY * np.abs(gram).max():
        raise InputError("gram must be square, and symmetric or Hermitian; pass a factor as vectors=")
    gram = (gram + gram.conj().T) / 2
    # Factor the correlations, so that no variable is lost beside one of a larger scale.
    variances = gram.diagonal().real
    lengths = np.sqrt(np.where(variances > 0, variances, np.abs(gram).max()))
    eigenvalues, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    if eigenvalues[0] < -_LEEWAY:  # some variance is no more than a solver's error, which scaling magnifies
        lengths = np.ones(len(gram))
        eigenvalues, axes = np.linalg.eigh(gram)
    if eigenvalues[0] < -_LEEWAY * eigenvalues[-1]:
        raise InputError(f"gram must be positive semidefinite, but has the eigenvalue {eigenvalues[0]:.3g}")
    # Only an eigenvalue within the matrix's own error counts as 0. A negative one shows how large that is.
    rounding_error = len(gram) * np.finfo(float).eps * eigenvalues[-1]
    kept = eigenvalues > max(rounding_error, -eigenvalues[0])
    factor = lengths[:, None] * axes[:, kept] * np.sqrt(eigenvalues[kept])
    return factor[:, ::-1]
