"""A knapsack, stated as a constrained model in dimod and solved through its QUBO.

It needs the extra `dimod`.
"""

import dimod

from hyperplane_env.dimod import HyperplaneSampler

WORTHS = [12, 7, 19, 5, 14, 9, 16, 3, 11, 8]
WEIGHTS = [6, 4, 11, 2, 8, 5, 9, 1, 7, 3]
CAPACITY = 25

taken = [dimod.Binary(f"item {at}") for at in range(len(WORTHS))]
model = dimod.ConstrainedQuadraticModel()
model.set_objective(-sum(worth * x for worth, x in zip(WORTHS, taken, strict=True)))
model.add_constraint(sum(weight * x for weight, x in zip(WEIGHTS, taken, strict=True)) <= CAPACITY)

# The constraint becomes a penalty, which must outweigh what breaking it could gain.
bqm, invert = dimod.cqm_to_bqm(model, lagrange_multiplier=max(WORTHS) + 1)
samples = HyperplaneSampler().sample(bqm, time_limit=1)
best = invert(samples.first.sample)

print("take", [item for item, chosen in best.items() if chosen], "feasible:", model.check_feasible(best))
print("worth", -samples.first.energy, "of at most", -samples.info["bound"])
