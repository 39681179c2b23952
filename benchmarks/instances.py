"""The files of qplib/ and models/ as problems. Layouts that belong to one benchmark become arrays here."""

import itertools
import lzma
from collections import Counter
from functools import cache

import numpy as np
from common import data_folder, index_of
from scipy import sparse
from scipy.optimize import LinearConstraint

from hyperplane_env import load_graph
from hyperplane_env.sources.constraints import constrained


def _numbers(path, skip=0):
    text = (lzma.open if path.suffix == ".xz" else open)(path, "rt").read()
    return np.array(" ".join(text.split("Comments")[0].lstrip().split("\n")[skip:]).split(), float)


def knapsack(path):
    numbers = _numbers(path, skip=1)
    n = int(numbers[0])
    profits, rest = np.diag(numbers[1 : n + 1]), numbers[1 + n + n * (n - 1) // 2 :]
    profits[np.triu_indices(n, 1)] = numbers[1 + n : 1 + n + n * (n - 1) // 2]
    capacity, *weights = rest[1 + (rest[0] != 0) :][: n + 1]
    return profits, LinearConstraint([weights], ub=capacity)


def diversity(path):
    numbers = _numbers(path)
    (n, chosen), (i, j, distances) = numbers[:2].astype(int), numbers[2:].reshape(-1, 3).T
    matrix = sparse.coo_array((distances, (i.astype(int), j.astype(int))), shape=(n, n))
    return matrix, LinearConstraint(np.ones((1, n)), chosen, chosen)


def assignment(path):
    numbers = _numbers(path)
    n = int(numbers[0])
    return _assignment(*numbers[-2 * n * n :].reshape(2, n, n))


def _assignment(flows, distances):
    n = len(flows)
    rows = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    return np.kron(flows, distances), LinearConstraint(rows, 1, 1)


def _pairs(rng, size, density):
    return np.triu(rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < density))


def _fresh_knapsack(rng):
    weights = rng.integers(1, 50, 300)
    return -_pairs(rng, 300, 0.25), LinearConstraint([weights], ub=int(rng.uniform(0.2, 0.8) * weights.sum()))


def _fresh_market_split(rng):
    """One with an exact answer, whose value is minus the sum of the demands."""
    shares = rng.integers(100, size=(5, 40))
    return -np.diag(shares.sum(axis=0)), LinearConstraint(shares, ub=shares @ rng.integers(2, size=40))


GENERATORS = {
    "Knapsack, 300 items": _fresh_knapsack,
    "Diversity, 30 of 300": lambda rng: (-_pairs(rng, 300, 1), LinearConstraint(np.ones((1, 300)), 30, 30)),
    "Assignment, 18 places": lambda rng: _assignment(*rng.integers(100, size=(2, 18, 18))),
    "Market split, 5 rows": _fresh_market_split,
}


def low_autocorrelation(length):
    terms = Counter()
    for shift in range(1, length):
        for i, j in itertools.product(range(length - shift), repeat=2):
            terms[tuple(sorted({i, i + shift} ^ {j, j + shift}))] += 1
    return load_graph(dict(terms), kind="ising")


@cache
def listed():
    """By name: the folder's row, with the file's path."""
    rows = {
        row["file"]: row | {"path": data_folder() / folder / row["file"]}
        for folder in ("qplib", "models")
        for row in index_of(folder)
    }
    energy = next(row["least_energy"] for row in index_of("models", "labs.csv") if row["length"] == "30")
    return rows | {"labs30": {"family": "labs", "sense": "min", "best_known": energy}}


@cache
def model(name):
    """The problem; 1 to maximise or -1 to minimise; and the best known value, in the problem's terms."""
    row, layouts = listed()[name], {"qkp": knapsack, "mdplib": diversity, "qaplib": assignment}
    sign, known = 1 if row["sense"] == "max" else -1, float(row["best_known"])
    if name == "labs30":
        return low_autocorrelation(30), sign, known
    if layout := layouts.get(row.get("format")):
        objective, rows = layout(row["path"])
        return constrained(load_graph(objective, kind="qubo"), rows), sign, known
    problem = load_graph(row["path"], kind="ising" if row.get("format") == "cubic" else None)
    return (problem, 1, problem.ceiling - known) if problem.kind == "maxsat" else (problem, sign, known)
