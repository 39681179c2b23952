"""Black boxes: the best value against evaluations, for uniform rounding, flips, CMA-ES and PPO."""

import multiprocessing
from functools import cache

import numpy as np
from common import ROOT, kept, show, verdict
from scipy import optimize, special

from agents import solve
from agents.reports.figures import COLOURS, panels, png
from hyperplane_env import BlackBox, load_graph, solve_sdp

SEEDS, BUDGETS = range(500, 510), (200, 1000, 3000, 10_000, 30_000)
METHODS = {"pgw": "Uniform rounding", "flips": "Flips", "cma": "CMA-ES", "ppo": "PPO"}
ELEMENTS, USERS, LEVELS, RANK = 1024, 32, 4, 12
ROUNDED_FIRST = 0.1  # of the budget of flips


def g43():
    """The box, and the values that one variable may take."""
    graph = load_graph("gset:G43")

    def cut(spins):
        return graph.total_weight / 2 - ((graph.adjacency @ spins.T).T * spins).sum(axis=1) / 4

    return BlackBox(cut, solve_sdp(graph).vectors, maximize=True), (-1, 1)


def phases(seed=500):
    """Two-bit phases of a surface. The value is the weakest user's power, in dB of the SDP's."""
    rng = np.random.default_rng(seed)
    channels = rng.standard_normal((USERS, 2 * ELEMENTS)).view(complex)

    def soft_least(flat, sharpness):
        raw = flat.view(complex).reshape(ELEMENTS, RANK)
        lengths = np.linalg.norm(raw, axis=1, keepdims=True)
        vectors = raw / lengths
        powers = (abs(fields := channels @ vectors) ** 2).sum(axis=1)
        slope = (
            -2
            * channels.conj().T
            @ ((special.softmax(-sharpness * np.log(powers)) / powers)[:, None] * fields)
        )
        slope -= vectors * (slope * vectors.conj()).real.sum(axis=1, keepdims=True)
        return special.logsumexp(-sharpness * np.log(powers)) / sharpness, (slope / lengths).view(
            float
        ).ravel()

    flat = rng.standard_normal(2 * ELEMENTS * RANK)
    for sharpness in (10, 100, 1000):
        flat = optimize.minimize(
            soft_least, flat, (sharpness,), "L-BFGS-B", True, tol=1e-10, options={"maxiter": 300}
        ).x
    vectors = flat.view(complex).reshape(ELEMENTS, RANK)
    vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    relaxed, turns = (abs(channels @ vectors) ** 2).sum(axis=1).min(), 1j ** np.arange(LEVELS)

    def weakest(labels):
        return 10 * np.log10((abs(turns[labels] @ channels.T) ** 2).min(axis=1) / relaxed)

    return BlackBox(weakest, gram=vectors @ vectors.conj().T, rule=LEVELS, maximize=True), range(LEVELS)


BOXES = {"G43": cache(g43), "Phases": cache(phases)}


def best_value(name, method, budget, seed):
    """Flips start from the best of some uniform roundings, and keep each change that loses nothing."""
    (box, values), rng = BOXES[name](), np.random.default_rng(seed)
    if method != "flips":
        return solve(box, method, seed=seed, evaluations=budget, threads=1).objective
    start = solve(box, "pgw", seed=seed, evaluations=int(ROUNDED_FIRST * budget), threads=1)
    point, best = start.assignment, start.objective
    for at in np.resize(rng.permutation(len(point)), budget - int(ROUNDED_FIRST * budget)):
        trial = point.copy()
        trial[at] = rng.choice([value for value in values if value != point[at]])
        if (value := float(box.objective(trial[None])[0])) >= best:
            point, best = trial, value
    return best


def main():
    cases = [(name, method, budget) for name in BOXES for method in METHODS for budget in BUDGETS]
    with multiprocessing.get_context("spawn").Pool() as pool:
        values = pool.starmap(
            kept, [(best_value, *case, seed) for case in cases for seed in SEEDS], len(SEEDS)
        )
    values = np.reshape(values, (len(BOXES), len(METHODS), len(BUDGETS), len(SEEDS)))
    figure, axes = panels(len(BOXES))
    for panel, name, own, digits in zip(axes, BOXES, values, (0, 2), strict=True):
        for label, runs, colour in zip(
            METHODS.values(), own, (COLOURS[at] for at in (1, 2, 3, 0)), strict=True
        ):
            panel.plot(BUDGETS, runs.mean(axis=1), "o-", color=colour, label=label)
            panel.fill_between(
                BUDGETS, runs.min(axis=1), runs.max(axis=1), color=colour, alpha=0.12, linewidth=0
            )
        panel.set(
            title=name,
            xscale="log",
            xlabel="evaluations",
            ylabel="best cut" if name == "G43" else "dB from the SDP",
        )
        cells = [
            [f"{runs.mean():.{digits}f} / {runs.min():.{digits}f}" for runs in line]
            for line in own.swapaxes(0, 1)
        ]
        show(
            [name, *METHODS.values()], [[budget, *line] for budget, line in zip(BUDGETS, cells, strict=True)]
        )
    (ROOT / "docs/images/boxes.png").write_bytes(png(figure))
    (cma, ppo), (cma_db, ppo_db) = values.mean(axis=3)[:, 2:]
    verdict(
        "G43 at 1,000: CMA-ES and PPO",
        f"{cma[1]:.0f} and {ppo[1]:.0f}",
        "6560 and 6540",
        cma[1] >= 6560 and ppo[1] >= 6540,
    )
    verdict(
        "G43 at 10,000: PPO behind CMA-ES", f"{1 - ppo[3] / cma[3]:.3%}", "0.1%", ppo[3] >= 0.999 * cma[3]
    )
    verdict(
        "phases at 10,000: the same",
        f"{cma_db[3] - ppo_db[3]:.2f} dB",
        "0.3 dB",
        cma_db[3] - ppo_db[3] <= 0.3,
    )


if __name__ == "__main__":
    main()
