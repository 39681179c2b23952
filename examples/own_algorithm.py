"""A new algorithm, compared with ours on the same budget.

From this folder, the command line does the same:

    hyperplane-evaluate --graphs er:200:0.1:1 --algos own_algorithm:EliteImitation ppo cem pgw --steps 100
"""

from stable_baselines3 import A2C

from agents import compare


class EliteImitation(A2C):
    """Raise the likelihood of the best tenth of each rollout."""

    def train(self):
        self._update_learning_rate(self.policy.optimizer)
        for batch in self.rollout_buffer.get(batch_size=None):
            values, log_density, _ = self.policy.evaluate_actions(batch.observations, batch.actions)
            elite = batch.advantages >= batch.advantages.quantile(0.9)
            loss = (values.flatten() - batch.returns).square().mean() - log_density[elite].mean()
            self.policy.optimizer.zero_grad()
            loss.backward()
            self.policy.optimizer.step()


if __name__ == "__main__":
    report = compare(["er:200:0.1:1"], [EliteImitation, "ppo", "cem", "pgw"], steps=100, out="results/own")
    for row in report["rows"]:
        print(f"{row['algo']:25} {row['best_mean']:.1f} +- {row['best_std']:.1f}")
