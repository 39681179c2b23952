"""A run's graphs as run.json names them and problem.npz holds them, and as a user gives them again."""

from typing import Any

from agents.training.sameness import GraphSet
from agents.training.settings import WalkSettings
from agents.training.split import Split, loaded
from hyperplane_env import InputError
from hyperplane_env.envs.walk.graphs import WalkGraph, names_a_function
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.table import problem_of, tree_of
from hyperplane_env.sources.generated import is_generated
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.options import picked
from hyperplane_env.support.paths import path_of

_UNSTORED_SEED = 2**32  # the seed of the validation graphs in a run that does not store one


def names_of(sources: list[Any]) -> list[str]:
    return [one.name if isinstance(one, Problem) else _text(one) or "a function" for one in sources]


def _text(source: Any) -> str | None:
    return source if isinstance(source, str) else path_of(source)


def split_tree(split: Split) -> dict[str, Any]:
    """The content of problem.npz. A function that has no import path is stored as None."""

    def packed(sources: list[Any] | None) -> list[Any] | None:
        return sources and [tree_of(one) if isinstance(one, Problem) else _text(one) for one in sources]

    return {
        "graphs": packed(split.graphs),
        "validation": packed(split.validation),
        "kind": split.reading["kind"],
        "reading": split.reading,
        "validation_seed": split.validation_seed,
    }


class StoredGraphs:
    """What `split_tree` stored. Reading it imports nothing."""

    def __init__(self, tree: dict[str, Any]) -> None:
        self._sources = {
            name: [problem_of(one) if isinstance(one, dict) else one for one in tree[name] or ()]
            for name in ("graphs", "validation")
        }
        self._reading = dict(tree.get("reading", {"kind": tree["kind"]}))
        self._validation_seed = int(tree.get("validation_seed", _UNSTORED_SEED))

    def trained_graphs(self, maximize: bool) -> list[WalkGraph]:
        """The fixed graphs that the run trained on."""
        split = Split(self._sources["graphs"], self._sources["validation"], self._reading, maximize)
        return split.fixed_training

    def split(self, run: dict[str, Any], given: dict[str, Any], settings: WalkSettings) -> Split:
        """The split that the run goes on with.

        `run` is the content of run.json. `given` has whatever the user gave again: graphs, validation and
        reading options.
        """
        reading = self._reading_with(given)
        sources = {}
        for name, stored in self._sources.items():
            if given.get(name) is None:
                _check_functions(stored, run.get(name, ()), name)
                sources[name] = stored
            else:
                sources[name] = _rejoined(stored, loaded(given[name], reading), name)
        validation = sources["validation"] or None
        split = Split(sources["graphs"], validation, reading, settings.maximize, self._validation_seed)
        if self._validation_seed == _UNSTORED_SEED:
            split.note_unrecorded_training(settings.seed)
        return split

    def _reading_with(self, given: dict[str, Any]) -> dict[str, Any]:
        """A run that stored no reading options but `kind` takes those that are given."""
        for name, stored in self._reading.items():
            if given.get(name) is not None and given[name] != stored:
                raise InputError(f"a resumed run keeps its {name}")
        return vars(picked(ReadOptions, given | self._reading))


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
    """The stored sources, with the user's functions in their places. All others must be what they were."""
    if len(again) != len(stored) or not all(map(_is_same, stored, again)):
        raise InputError(
            f"a resumed run keeps its {name}; give them as they were given to train, or not at all. "
            "To go on with others, start a new run with --init-from"
        )
    return [old if isinstance(old, Problem) else new for old, new in zip(stored, again, strict=True)]


def _is_same(stored: Any, given: Any) -> bool:
    if isinstance(stored, Problem):
        return isinstance(given, Problem) and WalkGraph(given) in GraphSet([WalkGraph(stored)])
    if is_generated(stored):
        return bool(isinstance(given, str) and given == stored)
    if not names_a_function(given):
        return False
    if stored is None:
        return True
    # Only the function's own name must match. Its module may have moved, or have been __main__.
    given_name = given.partition(":")[2] if isinstance(given, str) else getattr(given, "__qualname__", None)
    return bool(given_name == stored.partition(":")[2])
