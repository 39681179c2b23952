"""Algorithms as users might write them, importable by worker processes."""

import os
import time
from pathlib import Path

from stable_baselines3 import A2C, PPO


class Chatty(PPO):
    def train(self):
        print("updating")
        super().train()


class Opinionated(PPO):
    def __init__(self, *args, n_steps=3, **kwargs):
        super().__init__(*args, n_steps=n_steps, ent_coef=0.125, **kwargs)


class Failing(A2C):
    def train(self):
        raise ZeroDivisionError("a bug of my own")


class Crashing(A2C):
    def train(self):
        os._exit(3)


class Diverging(PPO):
    def train(self):
        super().train()
        if self._n_updates >= 2:
            next(self.policy.parameters()).data.fill_(float("nan"))


class Gated(A2C):
    """Announces its process and waits while the file that GATE names exists."""

    def train(self):
        gate = Path(os.environ.get("GATE", "no-gate"))
        while gate.exists():
            (gate.parent / f"waiting-{os.getpid()}").touch()
            time.sleep(0.05)
        super().train()
