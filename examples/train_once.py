"""Train once on small problems of one kind, and let `optimize` use that policy on larger ones.

Wishart problems hide their optimum in a narrow valley, which general methods seldom find. The training
problems are so small that walks often find it, and so learn to. Give the seconds of training as an argument.
"""

import sys

from agents import train
from hyperplane_env import optimize

seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 30
policy = train(
    ["wishart:80-100:0.8"],
    algo="es",
    seconds=seconds,
    hidden=1,
    horizon=600,
    n_envs=128,
    algo_kwargs={"inertia": 1, "ranked": False},  # keep moving, and count a rare optimum by its whole lead
    progress=True,
).policy

cuts = {}
for seed in range(4):
    problem = f"wishart:256:0.8:{seed}"
    with_policy = optimize(problem, time_limit=seconds / 30, policy=policy).value
    without = optimize(problem, time_limit=seconds / 30, policy=False).value
    cuts[problem] = [with_policy, without]
    print(f"{problem}: {with_policy:.3f} with the policy, {without:.3f} without")
