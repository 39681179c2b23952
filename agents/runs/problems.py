"""A problem as a tree of plain values and arrays, and back. A black box leaves its functions behind."""

import copy
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Arcs, Graph
from hyperplane_env.problems.model import LinearRows, Model, Polynomial
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.posing import posed
from hyperplane_env.support.errors import InputError

LATER = {"lost", "ceiling", "maximize", "family"}
"""The entries that format version 2 lacks."""
_MODEL_PARTS: dict[str, Any] = {"ranges": Domain, "polynomial": Polynomial, "rows": LinearRows}


def tree_of(problem: Any) -> dict[str, Any]:
    if isinstance(problem, BlackBox):
        rule = None if callable(problem.rule) else problem.rule
        return {
            "family": "box",
            "vectors": problem.vectors,
            "rule": rule,
            "maximize": problem.maximize,
            "name": problem.name,
        }
    tree = {field.name: getattr(problem, field.name) for field in fields(problem) if field.name != "anchor"}
    if isinstance(problem, Parts):
        return tree | {"family": "parts", "graph": tree_of(problem.graph)}
    if isinstance(problem, Model):
        return tree | {"family": "model"} | {name: list(tree[name]) for name in _MODEL_PARTS}
    return {
        name: value
        for name, value in tree.items()
        if name not in LATER or not (value is None or value is False)
    }


def problem_of(tree: dict[str, Any]) -> Problem:
    """What the kernels trust is checked."""
    family = tree.pop("family", None)
    if family == "box":
        return BlackBox(_absent, rule=tree.pop("rule") or _absent, **tree)
    if family == "parts":
        return posed(problem_of(tree["graph"]), tree)
    if family == "model":
        model = Model(**tree | {name: kind(*tree[name]) for name, kind in _MODEL_PARTS.items()})
        for starts, variables, *_ in (model.polynomial, model.rows):
            inside = ((variables >= 0) & (variables < len(model.labels))).all()
            if not inside or starts[0] or starts[-1] != len(variables) or (np.diff(starts) < 0).any():
                raise ValueError("its terms do not match its variables")
        return model
    graph = (Quadratic if "kind" in tree else Graph)(**tree)
    Arcs(graph.labels, graph.tails, graph.heads, graph.weights).check()
    if any(
        end.dtype != "uint32" or end.shape != graph.weights.shape for end in (graph.tails, graph.heads)
    ) or not ((graph.tails < graph.heads).all() and (graph.heads < graph.num_nodes).all()):
        raise ValueError("its edges do not match its nodes")
    return graph


def _absent(_: np.ndarray) -> NoReturn:
    raise InputError("a stored run does not hold its black box's functions")


def rejoined(stored: Problem, box: BlackBox | None) -> Problem:
    """A stored box takes the user's functions. It keeps its vectors, which the policy was trained on."""
    if not isinstance(stored, BlackBox):
        if box is not None:
            raise InputError("this run holds its own problem; only a BlackBox is given again")
        return stored
    if not isinstance(box, BlackBox):
        raise InputError(
            "a run does not store a black box's function, so give it again: resume(directory, box)"
        )
    old, new = (tree_of(one) | {"vectors": len(one.labels), "name": None} for one in (stored, box))
    for name in (name for name in old if old[name] != new[name]):
        raise InputError(f"the run's black box differs from this one in its {name}")
    joined = copy.copy(box)
    joined.vectors = stored.vectors
    return joined
