"""A run with a callback of your own, and with SB3's CheckpointCallback and EvalCallback.

From this folder, the command line does the same:

    hyperplane-train er:200:0.1:1 --callback sb3_callbacks:StopWhenStale --checkpoint-every 50 --eval-every 25
"""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents import solve


class StopWhenStale(BaseCallback):
    """Ends training when no chain has found a better cut for `patience` steps."""

    def __init__(self, patience=100):
        super().__init__()
        self.patience = patience
        self.best_cut = float("-inf")
        self.best_step = 0

    def _on_step(self):
        cut = max(info["cut"] for info in self.locals["infos"])
        if cut > self.best_cut:
            self.best_cut = cut
            self.best_step = self.n_calls
        return self.n_calls - self.best_step < self.patience


if __name__ == "__main__":
    callback = StopWhenStale()
    result = solve(
        "er:200:0.1:1",
        callback=callback,
        checkpoint_every=50,
        eval_every=25,
        refine=False,
        out="runs/callbacks",
        overwrite=True,
    )
    print(f"best cut {callback.best_cut} at step {callback.best_step} of {len(result.curve)}")

    with np.load("runs/callbacks/eval/evaluations.npz") as log:
        for step, cuts in zip(log["steps"], log["results"], strict=True):
            print(f"step {step}: mean cut {cuts.mean():.1f}")
    model = PPO.load("runs/callbacks/eval/best_model.zip")
