"""Which family a problem belongs to."""

from hyperplane_env.families.boxes import BOXES
from hyperplane_env.families.cuts.family import CUTS
from hyperplane_env.families.family import Family
from hyperplane_env.families.models.family import MODELS
from hyperplane_env.families.parts.family import PARTS
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.support.errors import InputError

FAMILIES: dict[type[Problem], Family] = {
    Graph: CUTS,
    Quadratic: CUTS,
    Parts: PARTS,
    Model: MODELS,
    BlackBox: BOXES,
}


def family_of(problem: Problem) -> Family:
    for ancestor in type(problem).__mro__:
        if ancestor in FAMILIES:
            return FAMILIES[ancestor]
    raise InputError(f"no family of problems takes a {type(problem).__name__}")
