"""Which `Subject` serves each class of problem."""

from agents.rounding.subjects.base import Subject
from agents.rounding.subjects.boxes import BoxSubject
from agents.rounding.subjects.graphs import CutSubject, PartsSubject
from agents.rounding.subjects.models import MixedSubject, ModelSubject
from hyperplane_env.envs.rounding.tasks.table import TASKS, task_for
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.lookup import listed_class
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.posing import maximized

SUBJECTS: dict[type[Problem], type[Subject]] = {
    Graph: CutSubject,
    Quadratic: CutSubject,
    Parts: PartsSubject,
    Model: ModelSubject,
    MixedModel: MixedSubject,
    BlackBox: BoxSubject,
}
"""A class of problem that has a task, but no row here, gets the plain `Subject`."""


def subject_class(problem: Problem) -> type[Subject]:
    return SUBJECTS.get(listed_class(problem, TASKS), Subject)


def subject_of(problem: Problem, maximize: bool = False) -> Subject:
    if maximize:
        problem = maximized(problem)
    return subject_class(problem)(problem, task_for(problem))
