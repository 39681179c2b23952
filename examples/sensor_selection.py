"""Choose 8 of 40 sensors for the least estimation error, with a rounding rule of your own."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

from agents import solve
from hyperplane_env import BlackBox

SENSORS = 40
CHOSEN = 8
UNKNOWNS = 6
readings = np.random.default_rng(0).standard_normal((SENSORS, UNKNOWNS))

# The relaxation uses each sensor in part, and its error is a bound.
share = cp.Variable(SENSORS, bounds=[0, 1])
information = readings.T @ cp.diag(share) @ readings
relaxed_error = cp.matrix_frac(np.eye(UNKNOWNS), information)
bound = cp.Problem(cp.Minimize(relaxed_error), [cp.sum(share) == CHOSEN]).solve(cp.SCS)


def largest(projections):
    """Choose the sensors with the largest projections. A projection's variance is its sensor's share."""
    ranks = (-abs(projections)).argsort(axis=1).argsort(axis=1)
    return ranks < CHOSEN


def error(chosen):
    return np.trace(np.linalg.inv(readings[chosen].T @ readings[chosen]))


box = BlackBox(error, gram=np.diag(share.value), rule=largest, vectorized=False)
result = solve(box, "cma", evaluations=1000)
print(f"Sensors {np.flatnonzero(result.assignment)}: error {result.objective:.3f}, bound {bound:.3f}")

plt.bar(range(SENSORS), share.value, color=np.where(result.assignment, "C0", "0.8").tolist())
plt.gca().set(xlabel="sensor (blue if chosen)", ylabel="share in the relaxation")
plt.savefig("sensor_selection.png")
plt.close()
