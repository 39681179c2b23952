"""The environment in which `eval_every` measures a policy for one problem."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.rounding.settings import Settings
from agents.sb3.snapshots import EvaluationEnv
from agents.sb3.vec_env import HyperplaneVecEnv
from hyperplane_env.envs.rounding.dynamics import Chains

_CHAINS = 64  # The cuts of this many chains are counted in one machine word.
_STEPS = 10  # The first state is uniform, and a few steps take a chain to the policy's own states.
_SEED_STREAM = 4  # With the run's seed, this gives the evaluations a seed that training does not use.


class _PaidTheLastScore(HyperplaneVecEnv):
    """Pays each chain the score of its last hyperplane, so that an episode's return is its cut."""

    def step_wait(self) -> VecEnvStepReturn:
        states, scores, _, truncated, _ = self._envs.step(self._actions)
        return states, np.where(truncated, scores, 0.0), truncated, [{} for _ in range(self.num_envs)]


def evaluation_env(training: Chains, settings: Settings, device: str) -> EvaluationEnv:
    """New chains on the same problem, with the same solution of the SDP and the same embedding."""
    envs = _PaidTheLastScore(
        training.task,
        _CHAINS,
        max_episode_steps=_STEPS,
        sdp=training.relaxed,
        device=device,
        embedding=settings.embedding,
        polish=settings.polish,
        lift=settings.lift,
        reward=lambda _, after: after,
    )
    (seed,) = np.random.SeedSequence([settings.seed, _SEED_STREAM]).generate_state(1).tolist()
    return EvaluationEnv(envs, _CHAINS, seed)
