"""`checkpoint_every` and `eval_every` for an SB3 model, through SB3's own callbacks."""

import warnings
from pathlib import Path
from typing import NamedTuple

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv

from agents.runs.periodic import Evaluation
from agents.sb3.generators import Generators


class EvaluationEnv(NamedTuple):
    """What `EvalCallback` runs. The rewards of an episode add up to the figure that the run cares about."""

    envs: VecEnv
    episodes: int
    seed: int
    """Of the environment and of the policy's noise. Every evaluation has the same, so that they compare."""


class ModelSnapshots:
    """The run decides when a callback is due, since SB3 would count its calls from zero after each resume."""

    best_name = "best_model.zip"

    def __init__(self, model: BaseAlgorithm, evaluation_env: EvaluationEnv | None) -> None:
        self._model = model
        self._evaluation_env = evaluation_env

    def save(self, folder: Path) -> Path:
        callback = CheckpointCallback(save_freq=1, save_path=str(folder))
        callback.init_callback(self._model)
        callback.on_step()
        return Path(callback._checkpoint_path(extension="zip"))

    def evaluate(self, steps: int, folder: Path) -> Evaluation:
        assert self._evaluation_env
        envs, episodes, seed = self._evaluation_env
        callback = EvalCallback(
            envs,
            n_eval_episodes=episodes,
            eval_freq=1,
            log_path=str(folder),
            deterministic=False,  # Our policies search by their noise.
            verbose=0,
            warn=False,  # A Monitor would round the rewards to float32.
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Training and eval env are not of the same type")
            callback.init_callback(self._model)
        # Generators of its own leave the random numbers of training as they were.
        with Generators(cuda=self._model.device.type == "cuda").borrowed():
            set_random_seed(seed)
            envs.seed(seed)
            callback.on_step()
        (results,) = callback.evaluations_results
        (lengths,) = callback.evaluations_length
        return Evaluation(steps, self._model.num_timesteps, results, lengths)
