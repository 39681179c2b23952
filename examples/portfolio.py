"""Choose five of sixteen assets within a budget, for the best return less risk, stated in CVXPY."""

import cvxpy as cp
import numpy as np

from hyperplane_env import optimize

rng = np.random.default_rng(0)
history = rng.normal(0.06, 0.2, (60, 16)) + rng.normal(0, 0.1, (60, 1))
RETURNS = history.mean(axis=0)
COVARIANCE = np.cov(history.T)
PRICES = rng.integers(10, 100, 16)
BUDGET = 220
AVERSION = 0.5

held = cp.Variable(16, boolean=True, name="held")
problem = cp.Problem(
    cp.Maximize(RETURNS @ held - AVERSION * cp.quad_form(held, COVARIANCE)),
    [cp.sum(held) == 5, PRICES @ held <= BUDGET],
)
solution = optimize(problem, prove=True)
print(f"Hold assets {np.flatnonzero(held.value)}, worth {solution.value:.4f} ({solution.status})")
