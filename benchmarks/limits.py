"""The time limit, Ctrl-C and the exit, on large problems of every family. Each runs in a new process."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
from common import random_sparse_graph, verdict
from scipy import sparse
from scipy.optimize import LinearConstraint

from hyperplane_env import load_graph, optimize
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.posing import posed

LIMIT = 2.0
RNG = np.random.default_rng(0)


def on_pairs(pairs, size, coefficients, lower, upper):
    entries = np.tile(coefficients, len(pairs)), np.ravel(pairs), 2 * np.arange(len(pairs) + 1)
    return LinearConstraint(sparse.csr_array(entries, (len(pairs), size)), lower, upper)


def qubo(matrix, constraints=None):
    return posed(load_graph(matrix, kind="qubo"), {"constraints": constraints})


def penalties(size, density):
    conflicts = np.triu(RNG.random((size, size)) < density, 1).astype(np.int8)
    return qubo(sparse.csr_array(2 * conflicts - np.eye(size, dtype=np.int8)))


def integer_products():
    builder = ModelBuilder()
    for place in range(12):
        builder.variable(place, 0, 1023)
    for at, own in enumerate(itertools.islice(itertools.combinations(range(12), 4), 190)):
        builder.add_term(own, at % 7 - 3 or 4)
    return builder.build()


def equalities():
    pairs = [
        pair for first in range(0, 1000, 20) for pair in itertools.combinations(range(first, first + 20), 2)
    ]
    return qubo(np.triu(RNG.integers(-9, 10, (1000, 1000))), on_pairs(pairs, 1000, [1, -1], 0, 0))


def conflicts():
    pairs = np.argwhere(np.triu(RNG.random((1000, 1000)) < 0.4, 1))
    return qubo(np.triu(RNG.integers(-9, 10, (1000, 1000))), on_pairs(pairs, 1000, [1, 1], -np.inf, 1))


def covering(size=100_000):
    rows = sparse.csr_array(
        (np.ones(10 * size), RNG.integers(size, size=10 * size), 10 * np.arange(size + 1))
    )
    return qubo(sparse.diags_array(RNG.integers(1, 99, size).astype(float)), LinearConstraint(rows, 1))


PROBLEMS = {
    "9 million conflicts in a QUBO": lambda: penalties(7900, 0.3),
    "2 million conflicts in a QUBO": lambda: penalties(4000, 0.24),
    "2 million products of bits": integer_products,
    "9500 equalities": equalities,
    "200,000 inequalities": conflicts,
    "a cover by 100,000 sets": covering,
    "a cut of 5 million edges": lambda: load_graph(random_sparse_graph(500_000, 5_000_000)),
    "64 parts of 2 million edges": lambda: posed(
        load_graph(random_sparse_graph(400_000, 2_000_000)), {"parts": 64, "sizes": "equal", "minimize": True}
    ),
}


def measure(name, interrupt):
    problem = PROBLEMS[name]()
    if interrupt:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
        threading.Timer(LIMIT, os.kill, (os.getpid(), signal.SIGINT)).start()
    began = time.time()
    s = optimize(problem, time_limit=100 if interrupt else LIMIT)
    print(time.time() - began, time.time(), s.value, flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1], sys.argv[2] == "Ctrl-C")
    else:
        subprocess.run([sys.executable, "-m", "hyperplane_env.solver.cli", "--compile"], check=True)
        for name, stop in itertools.product(PROBLEMS, ("limit", "Ctrl-C")):
            output = subprocess.run([sys.executable, __file__, name, stop], check=True, capture_output=True)
            seconds, returned, value = output.stdout.decode().split()
            leaving = time.time() - float(returned)
            measured = f"{float(seconds):.2f} s, value {value}, exit {leaving:.2f} s later"
            met = float(seconds) <= 1.1 * LIMIT and leaving <= 2 and value != "None"
            verdict(f"{name}, {stop} at {LIMIT:g} s", measured, f"{1.1 * LIMIT:g} s, exit in 2 s", met)
