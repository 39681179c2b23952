"""Train once on small problems of one kind, and let `optimize` use that policy on larger ones.

Wishart problems hide their optimum in a narrow valley, which general methods seldom find. The training
problems are so small that walks often find it, and so learn to. Give the seconds of training as an argument.
"""

import sys

from agents import train
from hyperplane_env import optimize

seconds = float(sys.argv[1]) if sys.argv[1:] else 30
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
    cuts[problem] = [optimize(problem, time_limit=seconds / 30, policy=one).value for one in (policy, False)]
    print("{}: {:.3f} with the policy, {:.3f} without".format(problem, *cuts[problem]))
