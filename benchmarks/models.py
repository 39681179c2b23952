"""Models against best-known values, their proofs and their scaling. Name some parts, or none for all."""

import json
import statistics
import sys
import time
from functools import cache, partial

import numpy as np
from ablation import lacking, solved_with
from common import SEEDS, in_new_process, index_of, kept, show, spread, verdict
from instances import GENERATORS, listed, model
from scipy import sparse
from scipy.optimize import LinearConstraint

from hyperplane_env import load_graph, optimize
from hyperplane_env.solver.models.family import MODELS
from hyperplane_env.solver.models.search import chains
from hyperplane_env.solver.models.search.tabu import Tabu

_LISTED_DIGITS = 5e-7  # of a best-known value with decimals; some were summed in float32


@cache
def warm_up():
    for problem in MODELS.samples():
        optimize(problem, time_limit=0.3, n_best=2)
    optimize(model("lseu.mps.gz")[0], time_limit=0.3)


def slack(known):
    return 0 if known == round(known) else _LISTED_DIGITS * abs(known)


def shortfall(name, value):
    """In per cent of the best known value, or of 1 if that is less; infinite without a feasible answer."""
    _, sign, known = model(name)
    short = np.inf if value is None else sign * (known - value)
    return 0 if abs(short) <= slack(known) else 100 * short / max(abs(known), 1)


def search(name, seconds, seed, solve=optimize):
    warm_up()
    (problem, sign, known), began = model(name), time.perf_counter()
    s = solve(problem, maximize=sign > 0, time_limit=seconds, seed=seed, target=known - sign * slack(known))
    return shortfall(name, s.value), time.perf_counter() - began


def limit_of(name):
    row = listed()[name]
    if row["family"] in ("qkp", "diversity"):
        return 2 if int(row["variables"]) < 500 else 10
    return 30 if row["family"] in ("qoblib", "miplib") or name == "tai50a.dat" else 10


def row_of(name, seconds):
    short, walls = zip(*(kept(search, name, seconds, seed) for seed in SEEDS), strict=True)
    figures = [" / ".join(spread(short, 2)[1:]), sum(x <= 0 for x in short), f"{statistics.mean(walls):.2f}"]
    return [name.split(".")[0], seconds, *figures]


HEADER = ["Problem", "Limit, s", "Short, %", "Seeds at best known", "Mean s"]


def qplib():
    lines = [row_of(row["file"], 10) for row in index_of("qplib")]
    show(HEADER, [line for line in lines if line[3] < len(SEEDS)])
    reached = sum(line[3] for line in lines) / len(SEEDS)
    verdict("QPLIB instances at the listed value, mean of the seeds", reached, "47 of 48", reached >= 47)


def others():
    names = [name for name, row in listed().items() if row.get("family", "qplib") != "qplib"]
    show(HEADER, [row_of(name, limit_of(name)) for name in names])


def general(bits):
    """The methods that serve any model."""
    return [chains.ChainAnneal(bits.layout), Tabu(bits.layout)]


def without_sequels(bits):
    return [
        type(one)(bits.layout, (0,)) if isinstance(one, chains.ChainAnneal) else one for one in bits.methods()
    ]


PARTS = {
    "All": {},
    **{f"No {name}": lacking(name) for name in ("Tabu", "Halves")},
    "No sequels": {"methods": without_sequels},
    "No Exchange": {"methods": lambda bits: general(bits) if bits.specialists() else bits.methods()},
}
ABLATED = ("QPLIB_2315", "QPLIB_3584", "jeu_300", "bqp_a010", "ms_04", "nug30")


def without(part, name, seed):
    return search(name, 2, seed, partial(solved_with, PARTS[part]))[1]


def ablation():
    """Mean seconds to the best known value, up to 2."""
    names = [next(name for name in listed() if name.startswith(start)) for start in ABLATED]
    means = [
        [np.mean([kept(without, part, name, seed) for seed in SEEDS]) for name in names] for part in PARTS
    ]
    show(["Search", *ABLATED], [[part, *np.round(own, 2)] for part, own in zip(PARTS, means, strict=True)])


def fresh():
    """Members that are generated. Each seed has a second, and is judged by the best of all and of three."""
    warm_up()
    lines = []
    for family, generate in GENERATORS.items():
        short = []
        for member in SEEDS[:2]:
            objective, rows = generate(np.random.default_rng(member))
            solve = partial(optimize, objective, kind="qubo", constraints=rows)
            values = [solve(time_limit=1, seed=seed).value for seed in SEEDS[:3]]
            best = min(*values, solve(time_limit=3).value)
            short += [100 * (value - best) / max(abs(best), 1) for value in values]
        lines.append([family, " / ".join(spread(short, 2)[1:])])
    show(["Family", "Short, %"], lines)


def proof(name, seconds, seed):
    warm_up()
    (problem, sign, _), began = model(name), time.perf_counter()
    s = optimize(problem, maximize=sign > 0, time_limit=seconds, seed=seed, prove=True)
    assert not s.optimal or shortfall(name, s.value) <= 0
    return time.perf_counter() - began if s.optimal else np.inf


def proofs():
    for name, most in (("kcluster_n40_d025_10_k10_1.txt", 5), ("kcluster_n80_d025_k20_1.txt", 120)):
        times = [kept(proof, name, most, seed) for seed in SEEDS]
        verdict(
            name, "median {}, mean {}, worst {} s".format(*spread(times, 2)), f"{most} s", max(times) < most
        )


def one_hot(variables):
    """Ten terms for each variable, and a row for each ten. The time includes building the model."""
    warm_up()
    rng, terms = np.random.default_rng(0), 10 * variables
    matrix = sparse.coo_array(
        (rng.integers(-9, 10, terms), rng.integers(variables, size=(2, terms))), (variables,) * 2
    )
    rows = LinearConstraint(sparse.kron(sparse.eye_array(variables // 10), np.ones((1, 10)), "csr"), 1, 1)
    began = time.perf_counter()
    assert optimize(load_graph(matrix, kind="qubo"), constraints=rows, callback=lambda _: False).feasible
    print(json.dumps(time.perf_counter() - began))


def scaling():
    (small, memory), (large, more) = (in_new_process(__file__, size) for size in (10**5, 10**6))
    small, large = float(small), float(large)
    verdict(
        "100,000 variables feasible", f"{small:.2f} s, {memory:.2f} GB", "2 s, 1 GB", small < 2 and memory < 1
    )
    verdict("ten times that", f"{large:.1f} s, {more:.2f} GB", "about ten times", large < 15 * small)


if __name__ == "__main__":
    for word in sys.argv[1:] or ("qplib", "others", "ablation", "fresh", "proofs", "scaling"):
        one_hot(int(word)) if word.isdigit() else globals()[word]()
