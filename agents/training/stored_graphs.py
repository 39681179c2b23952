"""A run's graphs as run.json names them and problem.npz holds them, and as a user gives them again."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agents.runs.problems import problem_of, tree_of
from agents.runs.store import PROBLEM, Store
from agents.training.sameness import GraphSet
from agents.training.split import Split, loaded
from hyperplane_env import Graph, InputError
from hyperplane_env.envs.common.graphs import CutGraph, names_a_function
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.generated import is_generated
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.options import picked
from hyperplane_env.support.paths import path_of

_SETS = ("graphs", "validation")


def names_of(sources: list[Any]) -> list[str]:
    return [_name_of(source) for source in sources]


def _name_of(source: Any) -> str:
    if isinstance(source, Problem):
        return source.name
    return _text_of(source) or "a function"


def _text_of(source: Any) -> str | None:
    """A source that varies as text, or None for a function that has no import path."""
    return source if isinstance(source, str) else path_of(source)


def split_tree(split: Split) -> dict[str, Any]:
    """The content of problem.npz."""
    return {
        "graphs": _packed(split.graphs),
        "validation": _packed(split.validation) if split.validation else None,
        "reading": split.reading,
        "validation_seed": split.validation_seed,
        "trained_on_validation": split.trained_on_validation,
    }


def _packed(sources: list[Any]) -> list[Any]:
    return [tree_of(source) if isinstance(source, Problem) else _text_of(source) for source in sources]


class _Stored(NamedTuple):
    """What `split_tree` stored. Reading it imports nothing."""

    sources: dict[str, list[Any]]
    """The "graphs" and the "validation" graphs."""
    reading: dict[str, Any]
    validation_seed: int
    trained_on_validation: bool


def _decoded(tree: dict[str, Any]) -> _Stored:
    sources = {
        name: [problem_of(source) if isinstance(source, dict) else source for source in tree[name] or ()]
        for name in _SETS
    }
    return _Stored(
        sources, dict(tree["reading"]), int(tree["validation_seed"]), bool(tree["trained_on_validation"])
    )


def read_trained_graphs(store: Store, graph_class: type[CutGraph], maximize: bool) -> list[CutGraph]:
    """The fixed graphs that a stored run trained on."""
    stored = store.read_tree(PROBLEM, _decoded)
    split = Split(
        graph_class, stored.sources["graphs"], stored.sources["validation"], stored.reading, maximize
    )
    return split.fixed_training


def read_split(store: Store, graph_class: type[CutGraph], maximize: bool, given: Mapping[str, Any]) -> Split:
    """The split of a stored run. `given` has any graphs, validation and reading options given again."""
    stored = store.read_tree(PROBLEM, _decoded)
    record = store.read_record(dict)
    for name, value in stored.reading.items():
        if given.get(name) is not None and given[name] != value:
            raise InputError(f"a resumed run keeps its {name}")
    reading = vars(picked(ReadOptions, {**given, **stored.reading}))

    sources = {}
    for name, own in stored.sources.items():
        if given.get(name) is None:
            _check_functions(own, record.get(name, []), name)
            sources[name] = own
        else:
            sources[name] = _rejoined(own, loaded(given[name], reading), name)
    return Split(
        graph_class,
        sources["graphs"],
        sources["validation"] or None,
        reading,
        maximize,
        stored.validation_seed,
        stored.trained_on_validation,
    )


def _check_functions(stored: list[Any], named: list[str], name: str) -> None:
    """Refuse a function that was not stored, or that a reader of run.json would not know is imported."""
    for source in stored:
        if source is None:
            raise InputError(
                f"a function among the run's {name} could not be stored; give {name}= to resume again"
            )
        if isinstance(source, str) and not is_generated(source) and source not in list(named):
            raise InputError(
                f"the run's problem.npz has {source!r} among its {name}, but its run.json does not name "
                f"that; if you trust it, resume the run with --{name} ({name}=) as that was given to train"
            )


def _rejoined(stored: list[Any], again: list[Any], name: str) -> list[Any]:
    """The stored sources, with the user's functions in their places. All others must be what they were.

    `again` may also hold the functions alone, since the run has its fixed graphs and their files may be gone.
    """
    places = [at for at, one in enumerate(stored) if not isinstance(one, Problem) and not is_generated(one)]
    if len(again) == len(places) and all(map(names_a_function, again)):
        functions = dict(zip(places, again, strict=True))
        again = [functions.get(at, one) for at, one in enumerate(stored)]
    if len(again) != len(stored) or not all(map(_is_same, stored, again)):
        raise InputError(
            f"a resumed run keeps its {name}; give them as they were given to train, or only the functions. "
            "To go on with others, start a new run with --init-from"
        )
    return [old if isinstance(old, Problem) else new for old, new in zip(stored, again, strict=True)]


def _is_same(stored: Any, given: Any) -> bool:
    if isinstance(stored, Problem):
        if isinstance(stored, Graph) and isinstance(given, Graph) and stored.fingerprint == given.fingerprint:
            return True
        return isinstance(given, Problem) and CutGraph(given) in GraphSet([CutGraph(stored)])
    if is_generated(stored):
        return bool(isinstance(given, str) and given == stored)
    if not names_a_function(given):
        return False
    if stored is None:
        return True
    # Only the function's own name must match. Its module may have moved, or have been __main__.
    given_name = given.partition(":")[2] if isinstance(given, str) else getattr(given, "__qualname__", None)
    return bool(given_name == stored.partition(":")[2])
