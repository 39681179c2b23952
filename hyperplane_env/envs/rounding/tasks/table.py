"""Which `Task` poses each class of problem for the environment. A task is imported only when it is used."""

from collections.abc import Callable
from typing import Any

from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph, Pairs
from hyperplane_env.problems.lookup import listed_class
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.mixed.reduced import reduced_model
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.support.errors import InputError


def _cut_task(problem: Pairs) -> Task:
    from hyperplane_env.envs.rounding.tasks.cuts.task import CutTask

    return CutTask(reduce(problem))


def _parts_task(problem: Parts) -> Task:
    from hyperplane_env.envs.rounding.tasks.parts.task import PartsTask

    if problem.conditions:
        raise InputError(
            "the environment and training take parts and sizes, but no imbalance, node_weights, "
            "together or apart; use optimize"
        )
    problem.warn_if_trivial()
    return PartsTask(problem)


def _model_task(model: Model) -> Task:
    from hyperplane_env.envs.rounding.tasks.models.task import ModelTask

    return ModelTask(model)


def _mixed_model_task(model: MixedModel) -> Task:
    return _model_task(reduced_model(model))


def _box_task(box: BlackBox) -> Task:
    from hyperplane_env.envs.rounding.tasks.boxes import BoxTask

    return BoxTask(box)


TASKS: dict[type[Problem], Callable[[Any], Task]] = {
    Graph: _cut_task,
    Quadratic: _cut_task,
    Parts: _parts_task,
    Model: _model_task,
    MixedModel: _mixed_model_task,
    BlackBox: _box_task,
}


def task_for(problem: Problem) -> Task:
    return TASKS[listed_class(problem, TASKS)](problem)
