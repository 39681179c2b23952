"""`train`: starting, resuming and checking a run that learns one policy for many graphs."""

import json
import os
from dataclasses import replace
from functools import partial
from typing import Any

from agents.rounding.evaluation import warn_of_successor
from agents.rounding.learners import check_extras
from agents.rounding.settings import changed
from agents.runs.archive import read_tree, write_tree
from agents.runs.claims import check_out, new_run
from agents.runs.store import (
    CHECKPOINT,
    PROBLEM,
    RESULT,
    RUN,
    TENSORBOARD,
    TRAIN_FILES,
    TRAINING_VERSION,
    Store,
)
from agents.training.learner import Learner, policy_score
from agents.training.result import TrainResult
from agents.training.run import TrainingRun
from agents.training.settings import TrainKeywords, WalkSettings, complete, given_keywords
from agents.training.split import Split, loaded
from agents.training.stored_graphs import StoredGraphs, names_of, split_tree
from agents.training.walk.memory import check_fits
from hyperplane_env import InputError, NodePolicy
from hyperplane_env.envs.walk.graphs import GraphsLike, WalkGraph, listed
from hyperplane_env.policies.file import POLICY
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.files import Content, json_bytes
from hyperplane_env.support.options import declared, picked, refuse_others, takes
from hyperplane_env.support.progress import progress_display

_MAY_CHANGE = ("steps", "seconds", "device", "threads", "learning_rate")


@takes(TrainKeywords, ReadOptions)
def train(
    graphs: GraphsLike,
    algo: str | type = "ppo",
    *,
    seed: int = 0,
    validation: GraphsLike | None = None,
    callback: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    init_from: NodePolicy | str | os.PathLike[str] | None = None,
    tensorboard: bool = False,
    progress: bool = False,
    **options: Any,
) -> TrainResult:
    """Learn how to move the hyperplane. The result's `policy` then runs on any graph.

    Args:
        graphs: Max-Cut, QUBO or Ising problems: a list of sources, or a function from a NumPy generator to a
            source. A generated source with no seed, such as "ba:200-300:4", is a fresh graph each time.
        algo: es, ppo, a2c, trpo, sac, td3, "package.module:Class" or an SB3 algorithm class.
        seed: With a budget of `steps`, the same seed gives the same policy.
        validation: The graphs that choose the best policy. By default, those are fresh graphs from each
            source that varies, and every fifth fixed graph, which is then not trained on.
        callback: Your own SB3 callback, or a list of them.
        out: A directory to save the run in, which `resume` can go on from. Without it, nothing is written.
        overwrite: Replace a run that is already in `out`, once this one has finished.
        init_from: Start from an earlier run's best weights. For es, it may be any policy, such as "sparse".
        tensorboard: Log to `out`/tensorboard.
        progress: Show progress, if stderr is a terminal.

    Raises:
        InputError: For a bad graph or setting.
        RunError: If the run cannot be saved. Its `result` has the best policy so far.
    """
    refuse_others(options, train)
    reading = vars(picked(ReadOptions, options))
    settings = complete(vars(picked(TrainKeywords, options)) | {"algo": algo, "seed": seed})
    settings.plain(strict=out is not None)
    check_extras(settings.algo, settings.device, callback, tensorboard, out)
    if out is not None:
        inputs = [*listed(graphs), init_from]
        if validation is not None:
            inputs += listed(validation)
        check_out(Store(out), TRAIN_FILES, overwrite, inputs)
    weights = None
    if init_from is not None:
        settings, weights = _donated(init_from, settings, options.get("hidden"))

    with progress_display(progress) as watch:
        watch("Loading the graphs", None, None)
        held_out = None if validation is None else loaded(validation, reading)
        split = Split(loaded(graphs, reading), held_out, reading, settings.maximize)
        if settings.algo != "es" and options.get("n_envs") is None:
            settings = replace(settings, n_envs=max(settings.n_envs, split.training.most_nodes))
        check_fits(split, settings)
        split.note_trained_on(_donors_graphs(init_from))

        def prepared(store: Store | None) -> TrainingRun:
            learner = _learner(split, settings, algo, callback, store if tensorboard else None)
            if weights:
                try:
                    learner.load_weights(weights)
                except RuntimeError:
                    raise InputError(f"the weights in {init_from} do not fit this run's network") from None
            run = TrainingRun(split, settings, learner, store, watch)
            run.prepare()
            return run

        if out is None:
            return prepared(None).execute()
        with new_run(Store(out), TRAIN_FILES, overwrite) as store:
            run = prepared(store)
            files = run.files()
            # The checkpoint has the first weights, so it must be there before run.json makes this a run.
            store.write({CHECKPOINT: files[CHECKPOINT]} | _definition(split, settings) | files)
            return run.execute()


def _donated(source: Any, settings: WalkSettings, hidden: int | None) -> tuple[WalkSettings, dict[str, Any]]:
    """The weights to start from, and the settings with their width."""
    if settings.algo == "es":
        policy = source if isinstance(source, NodePolicy) else NodePolicy.load(source)
        policy.require_plain("init_from")
        if hidden not in (None, len(policy.encoder)):
            raise InputError(
                f"hidden is {hidden}, but the policy to start from has {len(policy.encoder)} units"
            )
        return replace(settings, hidden=len(policy.encoder)), {"parameters": policy.vector.astype(float)}
    if isinstance(source, NodePolicy) or not Store(source).holds_training:
        raise InputError(f"{settings.algo} starts only from the directory of an earlier run of train")
    return settings, Store(source).read(CHECKPOINT, lambda data: dict(read_tree(data)["best"]))


def _donors_graphs(init_from: Any) -> list[WalkGraph]:
    """The fixed graphs that the first weights were trained on, if those come from a run."""
    if init_from is None or isinstance(init_from, NodePolicy):
        return []
    donor = Store(init_from)
    if not (donor.holds_training and donor.has(PROBLEM)):
        return []
    return _stored_graphs(donor).trained_graphs(_stored_settings(donor).maximize)


def _learner(split: Split, settings: WalkSettings, algo: Any, callback: Any, logs: Store | None) -> Learner:
    if settings.algo == "es":
        from agents.training.walk.evolution import Evolution

        return Evolution(split.training, settings)
    from agents.training.walk.node_trainer import NodeLearner

    return NodeLearner(split.training, settings, algo, callback, logs.folder / TENSORBOARD if logs else None)


def _definition(split: Split, settings: WalkSettings) -> dict[str, Content]:
    """problem.npz and run.json, which names every function that problem.npz would import."""
    run = {"format_version": TRAINING_VERSION, "graphs": names_of(split.graphs), "settings": settings.plain()}
    if split.validation:
        run["validation"] = names_of(split.validation)
    return {PROBLEM: partial(write_tree, tree=split_tree(split)), RUN: json_bytes(run)}


def _stored_settings(store: Store) -> WalkSettings:
    return store.read(RUN, lambda data: WalkSettings(**json.loads(data)["settings"]))


def _stored_graphs(store: Store) -> StoredGraphs:
    return store.read(PROBLEM, lambda data: StoredGraphs(read_tree(data)))


def _stored_split(store: Store, settings: WalkSettings, given: dict[str, Any]) -> Split:
    return _stored_graphs(store).split(store.read(RUN, json.loads), given, settings)


def resume_training(
    store: Store, algo: Any, callback: Any, tensorboard: bool, progress: bool, **options: Any
) -> TrainResult:
    """Go on with the run in a store that is claimed."""
    about_graphs = ("graphs", "validation", *declared(ReadOptions))
    given = {name: options.pop(name) for name in about_graphs if name in options}
    saved = _stored_settings(store)
    if isinstance(algo, str) and algo != saved.algo:
        raise InputError("a resumed run keeps its algo")
    settings = changed(saved, given_keywords(options), _MAY_CHANGE)
    settings.plain(strict=True)
    check_extras(settings.algo, settings.device, callback, tensorboard, store.folder)
    with progress_display(progress) as watch:
        split = _stored_split(store, settings, given)
        check_fits(split, settings)
        learner = _learner(split, settings, algo or settings.algo, callback, store if tensorboard else None)
        run = TrainingRun(split, settings, learner, store, watch)
        if store.has(CHECKPOINT):
            run.reopen(store)
        else:
            run.prepare()
        if settings.steps and settings.steps < run.steps and settings.steps != saved.steps:
            raise InputError(f"the run has done {run.steps} steps; --steps is the new total")
        files = _definition(split, settings)
        if not given:
            del files[PROBLEM]  # it is unchanged, and may be large
        store.write_restart(files, POLICY, run.policy_file())
        return run.execute()


def evaluate_training(store: Store) -> dict[str, Any]:
    """The run's result, with the entry "evaluation": its saved policy's score, measured again."""
    settings = _stored_settings(store)
    warn_of_successor(store)
    split = _stored_split(store, settings, {})
    policy = NodePolicy.load(store.folder / POLICY)
    score = policy_score(policy, split.validation_graphs, settings.validation_horizon, settings.start)

    def checked(data: bytes) -> dict[str, Any]:
        result = dict(json.loads(data))
        result["validation"]["held_out"] &= split.is_held_out
        return result

    return store.read(RESULT, checked) | {"evaluation": {"score": score}}
