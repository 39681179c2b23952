"""How a run leaves SB3's `learn`, and how it calls the user's own callbacks."""

from stable_baselines3.common.callbacks import CallbackList

from hyperplane_env.support.blas import hosts_blas_threads


class StopTraining(Exception):
    """Leaves `learn` from places where SB3 does not ask whether to go on."""


class UsersCallbacks(CallbackList):
    """The user's callbacks run with the BLAS threads that their program chose, not with the run's one."""

    _on_training_start = hosts_blas_threads()(CallbackList._on_training_start)
    _on_rollout_start = hosts_blas_threads()(CallbackList._on_rollout_start)
    _on_rollout_end = hosts_blas_threads()(CallbackList._on_rollout_end)
    _on_training_end = hosts_blas_threads()(CallbackList._on_training_end)

    @hosts_blas_threads()
    def _on_step(self) -> bool:
        """A callback that returns nothing lets training go on. SB3 itself would stop without a word."""
        answers: list[bool | None] = [callback.on_step() for callback in self.callbacks]
        return all(answer is None or answer for answer in answers)
