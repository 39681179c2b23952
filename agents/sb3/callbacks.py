"""The SB3 callbacks that every run trains with, and the list of the user's own that follows them."""

from stable_baselines3.common.callbacks import BaseCallback, CallbackList

from agents.rounding.restarts import Restarts
from agents.rounding.tracking import Training
from agents.runs.schedule import Schedule
from agents.sb3.vec_env import HyperplaneVecEnv
from hyperplane_env.support.blas import hosts_blas_threads


class StopTraining(Exception):
    """Leaves `learn` from places where SB3 does not ask whether to go on."""


class _EachMove(BaseCallback):
    """Acts once for each move of the batch, however often an algorithm calls `on_step`."""

    def __init__(self, envs: HyperplaneVecEnv, training: Training) -> None:
        super().__init__()
        self._envs = envs
        self._training = training
        self._seen = envs.moves

    def _on_step(self) -> bool:
        if self._seen != self._envs.moves:
            self._seen = self._envs.moves
            self._on_move()
        return True

    def _on_move(self) -> None:
        raise NotImplementedError

    def _record(self, name: str, score: float | None) -> None:
        if score is not None:
            self.logger.record(f"cut/{name}", self._envs.chains.task.sign * score)


class BestCutCallback(_EachMove):
    def _on_move(self) -> None:
        self._training.tally.best.offer(self._envs.chains.batch)
        self._record("best", self._training.tally.best.cut)


class CurveCallback(_EachMove):
    def _on_move(self) -> None:
        tally = self._training.tally
        tally.record(self._envs.chains.batch)
        self._record("avg", tally.curve[-1][0])
        self._record("max", tally.curve[-1][1])
        if tally.steps % 10 == 0:  # off-policy algorithms would wait for an episode's end
            self.logger.dump(self.num_timesteps)

    def _on_training_end(self) -> None:
        self.logger.dump(self.num_timesteps)


class ProgressCallback(BaseCallback):
    """Reports to the run, which shows progress and saves, and ends training when the budget is spent."""

    def __init__(
        self, training: Training, schedule: Schedule | None, restarts: Restarts, rollout: int
    ) -> None:
        super().__init__()
        self._training = training
        self._schedule = schedule
        self._restarts = restarts
        self._rollout = rollout

    def _on_rollout_start(self) -> None:
        self._began = self._training.tally.steps
        self._training.pulse(settled=True)
        if self._training.done >= 1:
            raise StopTraining
        self._restarts.between_updates(self._training)

    def _on_training_start(self) -> None:
        self._began = self._training.tally.steps

    def _on_step(self) -> bool:
        self._training.pulse(settled=False)
        if self._schedule:
            self._schedule.done = self._training.done
        # A rollout that is complete still gets its update.
        return self._training.done < 1 or self._training.tally.steps - self._began == self._rollout


class UsersCallbacks(CallbackList):
    """They run with the BLAS threads that their program chose, not with the run's one."""

    _on_training_start = hosts_blas_threads()(CallbackList._on_training_start)
    _on_rollout_start = hosts_blas_threads()(CallbackList._on_rollout_start)
    _on_step = hosts_blas_threads()(CallbackList._on_step)
    _on_rollout_end = hosts_blas_threads()(CallbackList._on_rollout_end)
    _on_training_end = hosts_blas_threads()(CallbackList._on_training_end)
