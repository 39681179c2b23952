"""`train`: starting, resuming and checking a run that learns one policy for many graphs."""

import json
import os
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from agents.runs.archive import read_tree, write_tree
from agents.runs.learners import check_extras
from agents.runs.store import CHECKPOINT, PROBLEM, RESULT, RUN, TENSORBOARD, TRAINING_VERSION, Store
from agents.settings.resolved import changed
from agents.walks.learner import Learner, policy_score
from agents.walks.result import TrainResult
from agents.walks.run import TrainingRun
from agents.walks.settings import TrainKeywords, WalkSettings, complete, given_keywords
from agents.walks.split import Split, loaded, stored_sources, with_functions
from hyperplane_env import InputError, NodePolicy
from hyperplane_env.toolkit import (
    POLICY,
    GraphsLike,
    ReadOptions,
    completed,
    json_bytes,
    progress_display,
    refuse_others,
    takes,
)

_MAY_CHANGE = ("steps", "seconds", "device", "threads", "learning_rate")


class _Keywords(TrainKeywords, ReadOptions, total=False):
    pass


@takes(_Keywords)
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
    **options: Unpack[_Keywords],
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
        overwrite: Replace a run that is already in `out`.
        init_from: Start from an earlier run's best weights. For es, it may be any policy, such as "sparse".
        tensorboard: Log to `out`/tensorboard.
        progress: Show progress, if stderr is a terminal.

    Raises:
        InputError: For a bad graph or setting.
        RunError: If the run cannot be saved. Its `result` has the best policy so far.
    """
    refuse_others(options, train)
    reading = completed(ReadOptions, options)
    settings = complete(completed(TrainKeywords, options) | {"algo": algo, "seed": seed})
    settings.plain(strict=out is not None)
    check_extras(settings.algo, settings.device, callback, tensorboard, out)
    store = None if out is None else Store(out)
    if store and not overwrite:
        store.require_free()
    with progress_display(progress) as watch:
        watch("Loading the graphs", None, None)
        held_out = None if validation is None else loaded(validation, reading)
        split = Split(loaded(graphs, reading), held_out, reading["kind"], settings.maximize)
        if settings.algo != "es" and options.get("n_envs") is None:
            settings = replace(settings, n_envs=max(settings.n_envs, split.training.most_nodes))
        weights = None
        if init_from is not None:
            settings, weights = _donated(init_from, settings, options.get("hidden"))
        learner = _learner(split, settings, algo, callback, store if tensorboard else None)
        if weights:
            try:
                learner.load_weights(weights)
            except RuntimeError:
                raise InputError(f"the weights in {init_from} do not fit this run's network") from None
        run = TrainingRun(split, settings, learner, store, watch)
        run.prepare()
        if store is None:
            return run.execute()
        with store.claimed():
            files = run.files()
            files[PROBLEM], files[RUN] = partial(write_tree, tree=split.to_tree()), _run_json(split, settings)
            store.clear()
            store.write(files)
            return run.execute()


def _donated(source: Any, settings: WalkSettings, hidden: int | None) -> tuple[WalkSettings, dict[str, Any]]:
    """The weights to start from, and the settings with their width."""
    if settings.algo == "es":
        policy = source if isinstance(source, NodePolicy) else NodePolicy.load(source)
        if hidden not in (None, len(policy.encoder)):
            raise InputError(
                f"hidden is {hidden}, but the policy to start from has {len(policy.encoder)} units"
            )
        return replace(settings, hidden=len(policy.encoder)), {"parameters": policy.vector.astype(float)}
    if isinstance(source, NodePolicy) or not (store := Store(source)).holds_training:
        raise InputError(f"{settings.algo} starts only from the directory of an earlier run of train")
    return settings, store.read(CHECKPOINT, lambda data: dict(read_tree(data)["best"]))


def _learner(split: Split, settings: WalkSettings, algo: Any, callback: Any, logs: Store | None) -> Learner:
    if settings.algo == "es":
        from agents.walks.evolution import Evolution

        return Evolution(split.training, settings)
    from agents.walks.sb3_learner import NodeLearner

    return NodeLearner(split.training, settings, algo, callback, logs.folder / TENSORBOARD if logs else None)


def _run_json(split: Split, settings: WalkSettings) -> bytes:
    return json_bytes(
        {"format_version": TRAINING_VERSION, "graphs": split.names(), "settings": settings.plain()}
    )


def _stored(
    store: Store, graphs: GraphsLike | None = None, validation: GraphsLike | None = None
) -> tuple[Split, WalkSettings]:
    settings = store.read(RUN, lambda data: WalkSettings(**json.loads(data)["settings"]))
    sources = store.read(PROBLEM, lambda data: stored_sources(read_tree(data)))
    training = with_functions(sources["graphs"], graphs, "graphs") or []
    held_out = with_functions(sources["validation"], validation, "validation")
    return Split(training, held_out, sources["kind"], settings.maximize), settings


def resume_training(
    store: Store,
    algo: Any,
    callback: Any,
    tensorboard: bool,
    progress: bool,
    graphs: GraphsLike | None = None,
    validation: GraphsLike | None = None,
    **options: Any,
) -> TrainResult:
    with store.claimed(), progress_display(progress) as watch:
        split, saved = _stored(store, graphs, validation)
        if isinstance(algo, str) and algo != saved.algo:
            raise InputError("a resumed run keeps its algo")
        settings = changed(saved, given_keywords(options), _MAY_CHANGE)
        settings.plain(strict=True)
        check_extras(settings.algo, settings.device, callback, tensorboard, store.folder)
        learner = _learner(split, settings, algo or settings.algo, callback, store if tensorboard else None)
        run = TrainingRun(split, settings, learner, store, watch)
        run.reopen(store) if store.has(CHECKPOINT) else run.prepare()
        if settings.steps and settings.steps < run.steps and settings.steps != saved.steps:
            raise InputError(f"the run has done {run.steps} steps; --steps is the new total")
        store.write({RUN: _run_json(split, settings)})
        (store.folder / RESULT).unlink(missing_ok=True)
        return run.execute()


def evaluate_training(store: Store) -> dict[str, Any]:
    """The run's result, with the entry "evaluation": its saved policy's score, measured again."""
    split, settings = _stored(store)
    policy = NodePolicy.load(store.folder / POLICY)
    score = policy_score(policy, split.validation_graphs, settings.validation_horizon, settings.start)
    return store.read(RESULT, lambda data: dict(json.loads(data))) | {"evaluation": {"score": score}}
