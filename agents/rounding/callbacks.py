"""The SB3 callbacks with which a run of `solve` keeps its best point, its curve and its budget."""

from stable_baselines3.common.callbacks import BaseCallback

from agents.rounding.restarts import Restarts
from agents.rounding.tracking import Sampling
from agents.runs.schedule import Schedule
from agents.sb3.callbacks import StopTraining
from agents.sb3.vec_env import HyperplaneVecEnv

# Steps between logs; off-policy algorithms would wait for an episode's end, which never comes.
_LOG_EVERY = 10


class _EachMove(BaseCallback):
    """Acts once for each move of the batch, however often an algorithm calls `on_step`."""

    def __init__(self, envs: HyperplaneVecEnv, sampling: Sampling) -> None:
        super().__init__()
        self._envs = envs
        self._sampling = sampling
        self._moves_seen = envs.moves

    def _on_step(self) -> bool:
        if self._moves_seen != self._envs.moves:
            self._moves_seen = self._envs.moves
            self._on_move()
        return True

    def _on_move(self) -> None:
        raise NotImplementedError

    def _record(self, name: str, score: float | None) -> None:
        if score is not None:
            self.logger.record(f"cut/{name}", self._envs.chains.task.sign * score)


class BestPointCallback(_EachMove):
    def _on_move(self) -> None:
        self._sampling.tally.best.offer(self._envs.chains.batch)
        self._record("best", self._sampling.tally.best.score)


class CurveCallback(_EachMove):
    def _on_move(self) -> None:
        tally = self._sampling.tally
        tally.record(self._envs.chains.batch)
        average, top = tally.curve[-1]
        self._record("avg", average)
        self._record("max", top)
        if tally.steps % _LOG_EVERY == 0:
            self.logger.dump(self.num_timesteps)

    def _on_training_end(self) -> None:
        self.logger.dump(self.num_timesteps)


class ProgressCallback(BaseCallback):
    """Reports to the run, which shows progress and saves, and ends training when the budget is spent."""

    def __init__(
        self, sampling: Sampling, schedule: Schedule | None, restarts: Restarts, rollout_steps: int
    ) -> None:
        super().__init__()
        self._sampling = sampling
        self._schedule = schedule
        self._restarts = restarts
        self._rollout_steps = rollout_steps

    def _on_rollout_start(self) -> None:
        self._rollout_began = self._sampling.tally.steps
        self._sampling.pulse(settled=True)
        if self._sampling.done >= 1:
            raise StopTraining
        self._restarts.between_updates(self._sampling)

    def _on_training_start(self) -> None:
        self._rollout_began = self._sampling.tally.steps

    def _on_step(self) -> bool:
        self._sampling.pulse(settled=False)
        if self._schedule:
            self._schedule.done = self._sampling.done
        # A rollout that is complete still gets its update.
        is_complete = self._sampling.tally.steps - self._rollout_began == self._rollout_steps
        return self._sampling.done < 1 or is_complete
