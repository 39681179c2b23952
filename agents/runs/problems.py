"""A problem as a tree of plain values and arrays, which a run can store, and back."""

import copy
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from hyperplane_env.envs.rounding.tasks.table import TASKS
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Arcs, Graph
from hyperplane_env.problems.lookup import listed_class
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import LinearRows, Model, Polynomial
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.posing import posed
from hyperplane_env.support.errors import InputError

OPTIONAL_FIELDS = ("lost", "ceiling", "maximize")
"""The fields of a graph or a quadratic problem that are stored only where they are set."""


class Storage:
    """How one class of problem is stored. By default the tree holds its attributes."""

    def name(self, kind: type[Problem]) -> str | None:
        """The entry "family", which marks a stored tree as a problem of this class."""
        return f"{kind.__module__}:{kind.__qualname__}"

    def pack(self, problem: Any) -> dict[str, Any]:
        for name, value in vars(problem).items():
            if not isinstance(value, np.ndarray | str | int | float | list | tuple | dict | range | None):
                raise InputError(
                    f"a run cannot store the attribute {name!r} of this problem; give its family a Storage"
                )
        return dict(vars(problem))

    def unpack(self, kind: type[Problem], tree: dict[str, Any]) -> Problem:
        """Rebuild a problem. Raise ValueError for a tree that kernels could not safely be run on."""
        problem = object.__new__(kind)
        vars(problem).update(tree)
        return problem

    def rejoin(self, stored: Any, given: Any) -> Problem:
        if given is not None:
            raise InputError("this run holds its own problem; only a BlackBox is given again")
        return stored


class _CutStorage(Storage):
    def name(self, kind: type[Problem]) -> None:
        return None

    def pack(self, problem: Any) -> dict[str, Any]:
        tree = {}
        for field in fields(problem):
            value = getattr(problem, field.name)
            is_unset = field.name in OPTIONAL_FIELDS and (value is None or value is False)
            if not is_unset and field.name not in ("anchor", "node_weights"):
                tree[field.name] = value
        return tree

    def unpack(self, kind: type[Problem], tree: dict[str, Any]) -> Any:
        graph = Quadratic(**tree) if "kind" in tree else Graph(**tree)
        Arcs(graph.labels, graph.tails, graph.heads, graph.weights).check()
        ends = graph.tails, graph.heads
        typed = all(end.dtype == "uint32" and end.shape == graph.weights.shape for end in ends)
        if not (typed and (graph.tails < graph.heads).all() and (graph.heads < graph.num_nodes).all()):
            raise ValueError("its edges do not match its nodes")
        return graph


class _PartsStorage(Storage):
    def name(self, kind: type[Problem]) -> str:
        return "parts"

    def pack(self, problem: Parts) -> dict[str, Any]:
        return problem.__getstate__() | {"graph": _CutStorage().pack(problem.graph)}

    def unpack(self, kind: type[Problem], tree: dict[str, Any]) -> Problem:
        graph = _CutStorage().unpack(Graph, tree["graph"])
        return posed(graph, tree)


class _ModelStorage(Storage):
    def name(self, kind: type[Problem]) -> str:
        return "mixed model" if kind is MixedModel else "model"

    def pack(self, problem: Model) -> dict[str, Any]:
        return {name: value for name, value in problem.__getstate__().items() if name != "declared"}

    def unpack(self, kind: Any, tree: dict[str, Any]) -> Model:
        named_tuples = {
            "ranges": Domain(*tree["ranges"]),
            "polynomial": Polynomial(*tree["polynomial"]),
            "rows": LinearRows(*tree["rows"]),
        }
        model: Model = kind(**(tree | named_tuples))
        for starts, variables, *_ in (model.polynomial, model.rows):
            inside = ((variables >= 0) & (variables < len(model.ranges.low))).all()
            if not inside or starts[0] or starts[-1] != len(variables) or (np.diff(starts) < 0).any():
                raise ValueError("its terms do not match its variables")
        return model


def _absent_function(_: np.ndarray) -> NoReturn:
    raise InputError("a stored run does not hold its black box's functions")


class _BoxStorage(Storage):
    """Stores all of a black box but the user's functions."""

    def name(self, kind: type[Problem]) -> str:
        return "box"

    def pack(self, problem: BlackBox) -> dict[str, Any]:
        rule = None if callable(problem.rule) else problem.rule
        return {"vectors": problem.vectors, "rule": rule, "maximize": problem.maximize, "name": problem.name}

    def unpack(self, kind: type[Problem], tree: dict[str, Any]) -> BlackBox:
        rule = tree.pop("rule") or _absent_function
        return BlackBox(_absent_function, rule=rule, **tree)

    def _traits(self, box: BlackBox) -> dict[str, Any]:
        """What must agree between a stored box and the one that is given again."""
        return self.pack(box) | {"vectors": len(box.labels), "name": None}

    def rejoin(self, stored: BlackBox, given: Any) -> BlackBox:
        """The user's functions, with the stored vectors, which the policy was trained on."""
        if not isinstance(given, BlackBox):
            raise InputError(
                "a run does not store a black box's function, so give it again: resume(directory, box)"
            )
        given_traits = self._traits(given)
        for name, stored_trait in self._traits(stored).items():
            if given_traits[name] != stored_trait:
                raise InputError(f"the run's black box differs from this one in its {name}")
        joined = copy.copy(given)
        joined.vectors = stored.vectors
        return joined


STORAGES: dict[type[Problem], Storage] = {
    Graph: _CutStorage(),
    Quadratic: _CutStorage(),
    Parts: _PartsStorage(),
    Model: _ModelStorage(),
    MixedModel: _ModelStorage(),
    BlackBox: _BoxStorage(),
}
"""A class of problem that has a task, but no row here, is stored by the plain `Storage`."""


def _storage_for(kind: type[Problem]) -> Storage:
    return STORAGES.get(kind, Storage())


def tree_of(problem: Problem) -> dict[str, Any]:
    """The problem as plain values and arrays, with the entry "family" unless it is a cut."""
    kind = listed_class(problem, TASKS)
    storage = _storage_for(kind)
    tree = storage.pack(problem)
    name = storage.name(kind)
    if name:
        tree["family"] = name
    return tree


def problem_of(tree: dict[str, Any]) -> Problem:
    name = tree.pop("family", None)
    for kind in TASKS:
        storage = _storage_for(kind)
        if storage.name(kind) == name:
            return storage.unpack(kind, tree)
    raise LookupError(f"it holds a problem of the family {name}, which has not been imported")


def rejoined(stored: Problem, given: Any) -> Problem:
    """The problem of a resumed run, from the stored one and whatever the user gave again."""
    return _storage_for(listed_class(stored, TASKS)).rejoin(stored, given)
