"""Black boxes in a run. Every score costs a call of the user's function, so none is worked out twice."""

import math
import time
from typing import Any

import numpy as np

from agents.rounding.subjects.base import Shape, Subject
from hyperplane_env.envs.rounding.tasks.boxes import BoxTask, normals_of
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.support.text import csv_bytes


class BoxSubject(Subject):
    costly = True
    task: BoxTask

    def __init__(self, problem: BlackBox, task: BoxTask) -> None:
        super().__init__(problem, task)
        self.size = None  # the user's rule decides how long a point is

    @property
    def key(self) -> str:
        return self.problem._identity

    def shape(self, sdp_solver: str) -> Shape:
        normals = max(normals_of(self.problem), 2)  # a complex normal takes the room of two
        return Shape(len(self.problem.labels), self.problem.vectors.shape[1], normals)

    def limit_scoring(self, points: float = math.inf, seconds: float = math.inf) -> None:
        self.task.meter.left = points
        self.task.meter.deadline = time.perf_counter() + seconds

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return claimed

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        return math.isfinite(claimed)

    def allows(self, point: np.ndarray) -> bool:
        return True

    def exported(self, point: np.ndarray) -> bytes:
        return csv_bytes([self.problem.nouns, *enumerate(point.tolist())])
