"""Stock Stable-Baselines3, with two of its own callbacks and one of ours."""

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback
from stable_baselines3.common.vec_env import VecMonitor

from agents import MultiHeadPolicy, make_vec_env

GRAPH = "er:200:0.1:1"


class KeepBest(BaseCallback):
    """Remembers the best partition that any chain has reached."""

    cut = float("-inf")
    partition = None

    def _on_step(self):
        cuts = [info["cut"] for info in self.locals["infos"]]
        if max(cuts) > self.cut:
            self.cut = max(cuts)
            (self.partition,) = self.training_env.env_method("partition", indices=cuts.index(self.cut))
        return True


envs = make_vec_env(GRAPH, n_envs=256, embedding="factor")
# Evaluation waits for episodes to end, so its environment needs a limit.
eval_envs = VecMonitor(make_vec_env(GRAPH, n_envs=16, embedding="factor", max_episode_steps=10, seed=1))
keep_best = KeepBest()
callbacks = [
    EvalCallback(eval_envs, n_eval_episodes=16, eval_freq=100, deterministic=False),
    CheckpointCallback(save_freq=200, save_path="checkpoints"),
    keep_best,
]

# SB3's default n_steps=2048 is for one environment, not 256.
model = PPO(MultiHeadPolicy, VecMonitor(envs), n_steps=2, batch_size=512, n_epochs=2, gamma=0, seed=0)
model.learn(100_000, callback=callbacks)
print(f"best cut {keep_best.cut}, with {sum(keep_best.partition.values())} nodes on side 1")
