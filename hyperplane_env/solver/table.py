"""Which family a problem belongs to."""

from typing import Any

from hyperplane_env.envs.rounding.tasks.boxes import BOXES
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.solver.cuts.family import CUTS
from hyperplane_env.solver.family import Family
from hyperplane_env.solver.models.family import MIXED_MODELS, MODELS
from hyperplane_env.solver.parts.family import PARTS
from hyperplane_env.solver.subject import Subject
from hyperplane_env.sources.posing import maximized
from hyperplane_env.support.errors import InputError

FAMILIES: dict[type[Problem], Family] = {
    Graph: CUTS,
    Quadratic: CUTS,
    Parts: PARTS,
    Model: MODELS,
    MixedModel: MIXED_MODELS,
    BlackBox: BOXES,
}


def _listed_class(problem: Problem) -> type[Problem]:
    for ancestor in type(problem).__mro__:
        if ancestor in FAMILIES:
            return ancestor
    raise InputError(f"no family of problems takes a {type(problem).__name__}")


def family_of(problem: Problem) -> Family:
    return FAMILIES[_listed_class(problem)]


def subject_of(problem: Problem, maximize: bool = False) -> Subject:
    family = family_of(problem)
    problem = maximized(problem) if maximize else problem
    return family.subject(problem, family.task(problem))


def tree_of(problem: Problem) -> dict[str, Any]:
    """The problem as plain values and arrays, with the entry "family" unless it is a cut."""
    storage = family_of(problem).storage
    name = storage.name(_listed_class(problem))
    return storage.pack(problem) | ({"family": name} if name else {})


def problem_of(tree: dict[str, Any]) -> Problem:
    name = tree.pop("family", None)
    for kind, family in FAMILIES.items():
        if family.storage.name(kind) == name:
            return family.storage.unpack(kind, tree)
    raise LookupError(f"it holds a problem of the family {name}, which has not been imported")
