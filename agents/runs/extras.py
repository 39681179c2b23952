"""What a run may be given beside its settings: the user's own code, and further outputs."""

import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from agents.runs.callbacks import NO_CALLBACK, callback_objects, listed_callbacks
from agents.runs.settings import ModelSettings
from agents.runs.store import CALLBACKS, PERIODIC_FILES, RUN, Store
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count, warn


@dataclass(frozen=True)
class Extras:
    """Of these, run.json stores the callbacks that were given by their import paths, and the two periods."""

    algorithm: type | None = None
    """The user's own algorithm class, which need not be importable by the name in the settings."""
    callback: Any = None
    tensorboard: bool = False
    checkpoint_every: int | None = None
    """In the run's own steps. None means that it was never given, and 0 that it is turned off."""
    eval_every: int | None = None
    callback_paths: tuple[str, ...] = ()
    """The import paths that were in `callback`, before `loaded` put objects in their place."""

    def __post_init__(self) -> None:
        for name, period in self.periods.items():
            require_count(name, period, 0)

    @property
    def periods(self) -> dict[str, int]:
        """`checkpoint_every` and `eval_every`, as far as they are given."""
        return {name: getattr(self, name) for name in PERIODIC_FILES if getattr(self, name) is not None}

    def check(self, settings: ModelSettings, is_stored: bool) -> None:
        """Refuse what does not go with these settings, or needs a directory that the run does not have."""
        periods = {name: period for name, period in self.periods.items() if period}
        if (listed_callbacks(self.callback) or periods) and not settings.takes_callbacks:
            raise InputError(
                "callbacks, checkpoint_every and eval_every belong to Stable-Baselines3, "
                f"which {settings.algo} does not use"
            )
        for name, period in periods.items():
            if not is_stored:
                raise InputError(f"the files of {name} go in the run's directory, so give out=")
            if settings.steps and period > settings.steps:
                warn(f"{name} has no effect, since it counts the run's steps, which are {settings.steps:,}")
        if self.tensorboard:
            _check_tensorboard(settings, is_stored)

    def loaded(self) -> Self:
        """Import and make the callbacks. This is done once in a run, so that each is made only once."""
        paths = tuple(entry for entry in listed_callbacks(self.callback) if isinstance(entry, str))
        return replace(self, callback=callback_objects(self.callback), callback_paths=paths)

    def description(self) -> dict[str, Any]:
        """The entries of run.json. There are none for a run that has nothing to store."""
        stored: dict[str, Any] = {}
        if self.callback_paths:
            stored["callback"] = list(self.callback_paths)
        for name, period in self.periods.items():
            stored[name] = int(period)
        return {CALLBACKS: stored} if stored else {}

    def resumed(self, store: Store) -> Self:
        """Take from run.json whatever was not given again, and load the callbacks."""
        stored = stored_extras(store)
        periods: dict[str, Any] = stored.periods | self.periods
        extras = replace(self, **periods)
        if self.callback is not None:
            return extras.loaded()
        try:
            return replace(extras, callback=stored.callback).loaded()
        except InputError as error:
            raise InputError(
                f"{error}. {store.folder / RUN} names it; to go on without it, give --callback {NO_CALLBACK}"
            ) from error


NO_EXTRAS = Extras()


def stored_extras(store: Store) -> Extras:
    """Read what run.json has of them. This imports nothing that it names."""

    def decode(record: Mapping[str, Any]) -> Extras:
        stored = record.get(CALLBACKS, {})
        periods = {name: stored.get(name) for name in PERIODIC_FILES}
        return Extras(callback=stored.get("callback"), **periods)

    return store.read_record(decode)


def _check_tensorboard(settings: ModelSettings, is_stored: bool) -> None:
    if not settings.uses_sb3:
        raise InputError(f"TensorBoard belongs to Stable-Baselines3, which {settings.algo} does not use")
    if not is_stored:
        raise InputError("TensorBoard logs go in the run's directory, so give out=")
    if not importlib.util.find_spec("tensorboard"):
        raise InputError("--tensorboard needs the tensorboard package: pip install tensorboard")
