"""Set the two-bit phases of a reflecting surface so that the weakest of its users gets the most power."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

from agents import solve
from hyperplane_env import BlackBox

ELEMENTS = 32
USERS = 12
LEVELS = 4
channels = np.random.default_rng(0).standard_normal((USERS, 2 * ELEMENTS)).view(complex)

gram = cp.Variable((ELEMENTS, ELEMENTS), hermitian=True)
powers = cp.real(cp.diag(channels @ gram @ channels.conj().T))
bound = cp.Problem(cp.Maximize(cp.min(powers)), [gram >> 0, cp.diag(gram) == 1]).solve(cp.SCS)


def weakest(labels):
    """The power that the weakest user gets, for each row of phase levels."""
    phases = np.exp(2j * np.pi * labels / LEVELS)
    return (abs(phases @ channels.T) ** 2).min(axis=1)


box = BlackBox(weakest, gram=gram.value, rule=LEVELS, maximize=True)
results = {algo: solve(box, algo, evaluations=3000) for algo in ("pgw", "cma", "ppo")}
for algo, result in results.items():
    print(f"{algo}: {10 * np.log10(bound / result.objective):.2f} dB below the bound")
    best_of_each_step = result.curve[:, 1]
    plt.plot(np.linspace(0, 3000, len(result.curve)), np.maximum.accumulate(best_of_each_step), label=algo)
plt.axhline(bound, color="black", label="SDP bound")
plt.gca().set(xlabel="evaluations", ylabel="the weakest user's power")
plt.legend()
plt.savefig("reflecting_surface.png")
plt.close()
