"""Which family of the solver takes each class of problem."""

from typing import NoReturn

from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.lookup import listed_class
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.solver.cuts.family import CUTS
from hyperplane_env.solver.family import Family, Fixed
from hyperplane_env.solver.models.family import MIXED_MODELS, MODELS
from hyperplane_env.solver.parts.family import PARTS
from hyperplane_env.support.errors import InputError


def _refuse_box(box: BlackBox, maximize: bool, fixed: Fixed) -> NoReturn:
    raise InputError("optimize needs to see an objective's terms; give a BlackBox to agents.solve")


FAMILIES: dict[type[Problem], Family] = {
    Graph: CUTS,
    Quadratic: CUTS,
    Parts: PARTS,
    Model: MODELS,
    MixedModel: MIXED_MODELS,
    BlackBox: Family(_refuse_box),
}


def family_of(problem: Problem) -> Family:
    return FAMILIES[listed_class(problem, FAMILIES)]
