"""The kinds of run, and `resume`, which goes on with a stored run of any kind."""

from typing import TYPE_CHECKING, Any

from agents.rounding.pipeline import RoundingRun
from agents.rounding.settings import OPTION_NAMES
from agents.runs.claims import check_periodic_files, resumed_run
from agents.runs.driver import Run
from agents.runs.extras import Extras
from agents.runs.store import SOLVE, TRAIN, Folder, Store
from agents.training.environments import ENVIRONMENTS
from agents.training.run import TrainingRun
from hyperplane_env import BlackBox, InputError
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.options import declared

if TYPE_CHECKING:
    from agents.rounding.api import Callbacks

KINDS: dict[str, type[Run[Any, Any]]] = {SOLVE: RoundingRun, TRAIN: TrainingRun}

_TRAINING_INPUTS = ("env", "graphs", "validation")
_TRAINING_OPTIONS = {name for row in ENVIRONMENTS.values() for name in row.settings.option_names()}


def resume(
    directory: Folder,
    problem: BlackBox | None = None,
    *,
    algo: str | type | None = None,
    callback: "Callbacks" = None,
    checkpoint_every: int | None = None,
    eval_every: int | None = None,
    tensorboard: bool = False,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Finish a saved run from its last checkpoint, or extend it to more `steps` or `evaluations`.

    The options that may change are the budget, refine, refine_seconds, refine_effort, prove, prove_seconds,
    device, threads and learning_rate.
    `problem` is the run's black box, if it has one, since its function is not stored.
    `algo` is your own algorithm's class, if it cannot be imported by its saved name.
    `callback`, `checkpoint_every` and `eval_every` take the place of the stored ones. [] and 0 turn them off.

    It returns what the function that started the run does, which is `solve` or `train`. If a function among
    the `graphs` or `validation` of `train` has no import path, give that keyword again.

    If a run that was started with `overwrite` has not finished, that is the one which goes on.
    """
    algorithm = algo if isinstance(algo, type) else None
    extras = Extras(algorithm, callback, tensorboard, checkpoint_every, eval_every)
    if isinstance(algo, str):
        options["algo"] = algo
    with resumed_run(Store(directory)) as store:
        _refuse_keywords_of_other_kind(store.kind, problem, options)
        if store.folder != Store(directory).folder:  # A successor's files will be moved up.
            check_periodic_files(Store(directory), extras.periods)
        inputs = {"problem": problem}
        for name in (*_TRAINING_INPUTS, *declared(ReadOptions)):
            if name in options:
                inputs[name] = options.pop(name)
        return KINDS[store.kind].resume(store, options, inputs, extras, progress)


def _refuse_keywords_of_other_kind(kind: str, problem: BlackBox | None, options: dict[str, Any]) -> None:
    if kind == TRAIN:
        if problem is not None:
            raise InputError("a run of train takes no problem; give its function of graphs as graphs=")
        return
    for name in options:
        if name in (*_TRAINING_INPUTS, *_TRAINING_OPTIONS) and name not in OPTION_NAMES:
            raise InputError(f"--{name} goes only with a run that was started with --graphs")
        if name in declared(ReadOptions):
            raise InputError(f"this run holds its problem and reads no file, so it takes no {name}")
