"""Letting SB3's schedules follow a run's budget.

SB3 reads every schedule (learning rate, clip range, exploration) at `_current_progress_remaining`, and works
that out from the timesteps that `learn` was asked for. Those say nothing of a budget in seconds, and are not
the whole budget of a resumed run.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback


class _KeepProgress(BaseCallback):
    """Updates the model's progress for later callbacks. On-policy algorithms do so only for updates."""

    def __init__(self, update: Callable[[], None]) -> None:
        super().__init__()
        self._update = update

    def _on_training_start(self) -> None:
        self._update()

    def _on_step(self) -> bool:
        self._update()
        return True


@contextmanager
def following_budget(model: BaseAlgorithm, done: Callable[[], float]) -> Iterator[BaseCallback]:
    """Let the model take its progress from `done`, the share of the budget that is spent.

    SB3 has no hook between working out its progress and reading it, so the model's method is replaced in
    this block. The yielded callback is to be passed to `learn`.
    """
    own_update = model._update_current_progress_remaining
    own_excluded = model._excluded_save_params

    def update(*_: object, **__: object) -> None:
        own_update(min(done(), 1.0), 1)  # type: ignore[arg-type]

    def excluded() -> list[str]:
        """A callback may save the model, whose file must not hold these two functions."""
        return [*own_excluded(), *replaced]

    replaced = {"_update_current_progress_remaining": update, "_excluded_save_params": excluded}
    vars(model).update(replaced)
    try:
        yield _KeepProgress(update)
    finally:
        for name in replaced:
            del vars(model)[name]
