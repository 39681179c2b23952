"""What a run needs of a problem beyond its `Task`: checks, bounds and names.

A run works in the task's points and scores, where higher is better. A family overrides what differs for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rounding
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.sdp.lowrank import TILE
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution
from hyperplane_env.support.errors import InputError

ROUNDING = 1e-9  # a relative error far above any that the order of summing can cause


class Shape(NamedTuple):
    """The sizes from which a run's memory is estimated before the relaxation is solved."""

    vectors: int
    rank: int
    normals: int
    """The number of normals in an action."""


class Subject:
    baseline = "factor"
    """The embedding in which uniform rounding draws its hyperplanes."""
    in_cuts = False
    """Whether a result's figures are cuts of a Max-Cut form, and not the user's own values."""
    costly = False
    """Whether every score is paid for. Such a problem has no solver, and stored scores are trusted."""
    unit = 1.0
    """The size of a typical term of the objective."""

    def __init__(self, problem: Any, task: Task) -> None:
        self.problem = problem
        self.task = task
        self.sign = task.sign
        self.size: int | None = len(task.problem.labels)
        """The number of entries in a point, if that is fixed."""
        self.maximized = self.sign > 0

    @property
    def key(self) -> str:
        """A text that is equal for problems that give the same runs. Comparisons reuse runs by it."""
        return f"{self.task.fingerprint or repr(vars(self.problem))} {self.sign}"

    def shape(self, sdp_solver: str) -> Shape:
        self._refuse_cvxpy(sdp_solver)
        return Shape(len(self.problem.labels), TILE, normals=1)

    @staticmethod
    def _refuse_cvxpy(sdp_solver: str) -> None:
        if sdp_solver == "cvxpy":
            raise InputError("--sdp-solver cvxpy is for two-sided cuts")

    def relax(self, sdp_solver: str, given: GivenSDP = None) -> SDPSolution:
        """Solve the relaxation, or check the user's solution of it."""
        relaxed = self.task.relax(given)
        if isinstance(relaxed, SDPSolution):
            return relaxed
        return SDPSolution(relaxed.vectors, math.inf, math.inf, False, False, 0.0, self.task.fingerprint)

    def fits(self, sdp: SDPSolution) -> bool:
        """Whether a stored solution of the relaxation is this problem's."""
        return sdp._fingerprint == self.task.fingerprint

    def reordered(self, sdp: SDPSolution, order: list[int]) -> SDPSolution | None:
        """Convert the solution of a problem whose variable `order[i]` is variable i here.

        The result is None unless that problem is this one in another order, and the family can tell.
        """
        return None

    def rounding(self, embedding: Embedding, polish: int, device: str) -> Rounding:
        return Rounding(self.task.rule(embedding, device), self.task.scorer(polish, device))

    def limit_scoring(self, points: float = math.inf, seconds: float = math.inf) -> None:
        """If scoring is `costly`, allow only so much more of it."""

    def scored(self, points: np.ndarray) -> Batch:
        return self.task.scorer(0, "cpu")(points)

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        """Work out a point's score afresh, in the user's own numbers."""
        return self.scored(point[None]).scores[0].item()

    def rank(self, point: np.ndarray) -> float:
        """A figure that orders points exactly, even where their scores round to the same float."""
        return self.count(point)

    def allows(self, point: np.ndarray) -> bool:
        """Whether the point meets every constraint, apart from those of `is_penalised`."""
        return bool(len(self.scored(point[None]).usable))

    def is_penalised(self, point: np.ndarray) -> bool:
        """Whether the point breaks a constraint that scores only penalise. It is then no answer."""
        return False

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        """Whether a stored score is the point's, up to rounding."""
        return math.isclose(self.count(point), claimed, rel_tol=ROUNDING)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Convert points to the values of the user's variables."""
        return points

    def exported(self, point: np.ndarray) -> bytes:
        """The point as a CSV file of variables and values."""
        return self.problem.csv(self.values(point))

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        """Convert an engine point to the task's coding."""
        return terms.values(found[None])[0]

    def known_bound(self, sdp: SDPSolution) -> float:
        """The bound that the relaxation proves, as an engine score."""
        return math.inf

    def bound_of(self, terms: Any, bound: float) -> float:
        """Convert a bound on the engine's scores to one on the task's."""
        return self.sign * terms.bound(bound)

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        """Whether the relaxation's bound shows the point to be optimal."""
        return False

    def about(self) -> dict[str, Any]:
        """The entry "graph" of a result. Reports speak of cuts and nodes only if it has edges."""
        name = self.problem.name
        nodes = len(self.problem.labels)
        return {"name": name, "nodes": nodes, "edges": None, "total_weight": None}

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any] | None:
        """The objective and its bound in the user's terms; None for a plain cut, which has no other."""
        return self.shown(score), self.shown(bound)

    def shown(self, score: float | None) -> Any:
        """Convert a score to the figure that a result gives for it."""
        if score is None or abs(score) == math.inf:
            return None
        return self.sign * score + 0  # adding 0 turns -0.0 into 0.0
