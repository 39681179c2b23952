"""Augmented random search with one candidate policy in each chain."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback

from agents.sb3.callbacks import StopTraining
from agents.sb3.vec_env import HyperplaneVecEnv

_LEAST_SPREAD = 1e-300  # It keeps returns that are all equal from being divided by zero.


class BatchedARS(ARS):
    """sb3-contrib's ARS waits for an episode of each candidate, and the rounding environment's never end.

    Here each candidate acts in its own chain. In the rounding environment it acts once, and its return is the
    reward's merit of that step. In sweeps it plays a whole episode.
    """

    def evaluate_candidates(
        self, candidate_weights: torch.Tensor, callback: BaseCallback, async_eval: Any
    ) -> torch.Tensor:
        assert self.env is not None
        callback.on_rollout_start()
        shapes = {name: weight.shape for name, weight in self.policy.named_parameters()}
        pieces = candidate_weights.split([shape.numel() for shape in shapes.values()], dim=1)
        weights = {name: piece.reshape(-1, *shapes[name]) for name, piece in zip(shapes, pieces, strict=True)}

        envs: Any = self.env.unwrapped
        if isinstance(envs, HyperplaneVecEnv):
            rewards = self._step(weights, callback)
            merits = envs.chains.reward.merits(rewards, envs.chains.batch)
        else:
            merits = np.sum([self._step(weights, callback) for _ in range(envs.horizon)], axis=0)
        callback.on_rollout_end()
        returns = torch.tensor(merits, dtype=torch.float64)
        return ((returns - returns.mean()) / (returns.std() + _LEAST_SPREAD)).float().to(self.device)

    def _step(self, weights: dict[str, torch.Tensor], callback: BaseCallback) -> np.ndarray:
        """Let each candidate act in its chain, and return the rewards."""
        assert self.env is not None
        states = torch.as_tensor(self._last_obs, device=self.device)[:, None]  # (chains, 1, dimension)

        def act(candidate: dict[str, torch.Tensor], state: torch.Tensor) -> torch.Tensor:
            return torch.func.functional_call(self.policy, candidate, (state,))

        actions = torch.vmap(act)(weights, states)

        new_obs, rewards, dones, infos = self.env.step(actions[:, 0].cpu().numpy())
        self._last_obs = new_obs  # type: ignore[assignment]
        self.num_timesteps += self.env.num_envs
        callback.update_locals({"new_obs": new_obs, "rewards": rewards, "dones": dones, "infos": infos})
        if not callback.on_step():
            raise StopTraining  # ARS itself would carry on
        return rewards
