"""Taking a directory for a run, so that nothing which is already in it is lost.

A run that is to replace another is a *successor*. It is an ordinary run in a hidden folder of the directory,
and the old run is not touched until the successor has finished. One rename then marks the successor as
finished, and its files are moved up. If that is cut short, the next claim of the directory completes it.
"""

import os
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agents.runs.errors import RunError
from agents.runs.store import (
    CHECKPOINT,
    COPY_MARK,
    EVAL,
    FINISHED_SUCCESSOR,
    LAYOUTS,
    PERIODIC_FILES,
    RUN,
    SAVED_MODELS,
    TENSORBOARD,
    Store,
    is_own_folder,
)
from hyperplane_env import InputError
from hyperplane_env.support.files import is_same_file, rename
from hyperplane_env.support.signals import interruptible


def check_out(store: Store, kind: str, overwrite: bool, inputs: Iterable[object] = ()) -> None:
    """Refuse a directory in which a new run of this `kind` would destroy something.

    `inputs` are the arguments of the run that may be paths. This is a cheap check, to be made before
    anything is loaded. `new_run` makes it again under the lock.
    """
    names = LAYOUTS[kind].files
    own = store.own_files()
    at_risk = [store.folder, *own, *(store.folder / name for name in names)]
    at_risk += [one.folder for one in store.successors()]
    for given in inputs:
        if any(os.path.exists(path) and is_same_file(given, path) for path in at_risk):
            raise InputError(f"the run would write over its own input {given}; choose another --out")
    for name in names:
        if store.has(name) and store.folder / name not in own:
            raise _in_the_way(store.folder / name)
    if store.latest().holds_run and not overwrite:
        raise InputError(
            f"{store.folder} already holds a run; continue it with --resume, replace it with --overwrite, "
            "or choose another --out"
        )


def check_periodic_files(store: Store, options: Iterable[str]) -> None:
    """Refuse a directory in which the user's own files have the names that these options write."""
    own = set(store.own_files())
    for option in options:
        folder, _ = PERIODIC_FILES[option]
        if store.has(folder) and not is_own_folder(store.folder / folder):
            raise _in_the_way(store.folder / folder)
        for path in store.periodic_files([option]):
            if path not in own:
                raise _in_the_way(path)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"the run would write over {path}, which belongs to no run; move it, or choose another --out"
    )


@contextmanager
def new_run(store: Store, kind: str, overwrite: bool) -> Iterator[Store]:
    """Claim the directory, and yield the store that a new run is to write to."""
    with store.claimed():
        _complete_replacement(store)
        check_out(store, kind, overwrite)
        target = store.add_successor() if store.latest().holds_run else store
        with _replacing(store, target):
            try:
                yield target
            except BaseException as error:
                # Without a checkpoint, a successor would only stand in the way of resuming the old run.
                is_disposable = target is not store or isinstance(error, InputError)
                if is_disposable and not target.has(CHECKPOINT):
                    _discard(store, target)
                raise


@contextmanager
def resumed_run(store: Store) -> Iterator[Store]:
    """Claim the directory, and yield the store of the run that was started in it last."""
    store.latest().require_run()
    with store.claimed():
        _complete_replacement(store)
        target = store.latest()
        target.remove_drafts()
        with _replacing(store, target):
            yield target


def _discard(store: Store, target: Store) -> None:
    """Remove a run that has found nothing."""
    with suppress(OSError):
        for path in target.own_files():
            path.unlink()
    if target is not store:
        shutil.rmtree(target.folder, ignore_errors=True)


@contextmanager
def _replacing(store: Store, target: Store) -> Iterator[None]:
    """If `target` is a successor, put it in the old run's place once the block has ended well."""
    if target is store:
        yield
        return
    try:
        yield
    except BaseException as error:
        error.add_note(_where_both_are(store, target))
        raise
    if target.read_result(lambda result: result["status"]) != "finished":  # as when its policy diverged
        warnings.warn(_where_both_are(store, target), RuntimeWarning, stacklevel=1)
        return
    # The run is over, so a signal that comes now has nothing left to stop.
    with interruptible(wait=True):
        try:
            rename(target.folder, store.folder / FINISHED_SUCCESSOR)
        except OSError as error:
            raise _not_moved(store, error) from error
        _complete_replacement(store)


def _complete_replacement(store: Store) -> None:
    """Move a finished successor into the old run's place. This can be cut short and repeated at any point."""
    if not store.is_being_replaced:
        return
    finished = store.folder / FINISHED_SUCCESSOR
    try:
        # The old run.json says which files are the old run's. It goes after those, and before the new ones.
        if (finished / RUN).exists():
            for path in store.own_files():
                if not (finished / path.relative_to(store.folder)).exists():
                    path.unlink()
            for abandoned in store.successors():
                shutil.rmtree(abandoned.folder)
            rename(finished / RUN, store.folder / RUN)
        for log in Store(finished).logs():
            (store.folder / TENSORBOARD).mkdir(exist_ok=True)
            shutil.move(log, store.folder / TENSORBOARD / log.name)
        for path in Store(finished).periodic_files():
            store.publish(path, str(path.relative_to(finished)))
        for path in finished.iterdir():
            if path.is_file():
                name = store.name_for_copy(path.name) if COPY_MARK in path.name else path.name
                rename(path, store.folder / name)
        shutil.rmtree(finished)
    except OSError as error:
        raise _not_moved(store, error) from error
    for folder in (TENSORBOARD, SAVED_MODELS, EVAL):
        with suppress(OSError):
            (store.folder / folder).rmdir()  # only if it is empty


def _not_moved(store: Store, error: OSError) -> RunError:
    return RunError(
        f"the new run is saved, but could not take the old one's place in {store.folder} "
        f"({error.strerror}); --resume tries again"
    )


def _where_both_are(store: Store, successor: Store) -> str:
    note = f"The old run in {store.folder} is unchanged."
    if successor.holds_run:
        note += f" The new one is in {successor.folder}, and replaces it once --resume has finished it."
    return note
