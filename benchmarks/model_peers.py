"""Quadratic and higher-order models beside CP-SAT, SCIP and openjij's `sample_hubo`, each with both cores.

The peers get our own model on bits, in integers, and building theirs is not counted. Each runs in a new
process, since OR-Tools and highspy bring different builds of HiGHS. SCIP runs once on each core. openjij
takes no rows, so it sits those models out. Name `searches` or `proofs`, or neither for both.
"""

import lzma
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import SEEDS, index_of, kept, show, spread, verdict
from instances import listed, model
from models import proof, search, shortfall
from scipy import sparse

from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.models.terms import ModelTerms

CORES, SECONDS = os.cpu_count(), 2
PROOF_SECONDS, OUR_PROOF_SECONDS, EVERY = 60, 15, 3  # every third instance keeps it to a quarter of an hour
NAMES = (
    *("QPLIB_0752.lp", "QPLIB_3714.opb", "jeu_200_50_1.txt.xz", "SOM-b_6_n200_m40.txt.xz", "tai20a.dat"),
    *("s3v110c1100-1.cnf", "3r3x_n256_s1601.cubic", "labs30"),
)


def monomials(binary):
    """The energy as {bits: coefficient}, without its constant."""
    pairs, terms = sparse.triu(binary.pairs).tocoo(), {(i,): int(c) for i, c in enumerate(binary.linear)}
    terms |= {(int(i), int(j)): int(c) for i, j, c in zip(pairs.row, pairs.col, pairs.data, strict=True)}
    starts, literals, values, parity = (part.tolist() for part in binary.products)
    for first, last, value, spins in zip(starts, starts[1:], values, parity, strict=False):
        parts = [((), value)]
        for literal in literals[first:last]:
            constant, slope = (1, -2) if spins else (1, -1) if literal & 1 else (0, 1)
            parts = [(own, c * constant) for own, c in parts if constant] + [
                ((*own, literal >> 1), c * slope) for own, c in parts
            ]
        for own, c in parts:
            terms[tuple(sorted(own))] = terms.get(tuple(sorted(own)), 0) + c
    return {own: c for own, c in terms.items() if own and c}


def rows_of(binary):
    starts, bits, values = (part.tolist() for part in binary.constraints.by_constraint)
    for first, last, lower, upper in zip(starts, starts[1:], binary.lower, binary.upper, strict=False):
        yield list(zip(bits[first:last], map(int, values[first:last]), strict=True)), lower, upper


def cp_sat(binary, seed):
    from ortools.sat.python import cp_model

    program, solver, costs = cp_model.CpModel(), cp_model.CpSolver(), []
    x = [program.NewBoolVar("") for _ in range(binary.size)]
    for own, c in monomials(binary).items():
        costs.append(c * (product := program.NewBoolVar("")))
        program.AddBoolAnd([x[i] for i in own]).OnlyEnforceIf(product)
        program.AddBoolOr([product, *(x[i].Not() for i in own)])
    for entries, lower, upper in rows_of(binary):
        program.AddLinearConstraint(
            sum(c * x[i] for i, c in entries), int(max(lower, -1e15)), int(min(upper, 1e15))
        )
    program.Minimize(cp_model.LinearExpr.Sum(costs))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = SECONDS, CORES
    solver.parameters.random_seed = seed
    return (
        [[solver.Value(bit) for bit in x]]
        if solver.Solve(program) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        else []
    )


def scip(binary, seed):
    from pyscipopt import Model, quickprod, quicksum

    (program := Model()).hideOutput()
    x, energy = [program.addVar(vtype="B") for _ in range(binary.size)], program.addVar(lb=None, obj=1)
    program.addCons(
        quicksum(c * quickprod(x[i] for i in own) for own, c in monomials(binary).items()) <= energy
    )
    for entries, lower, upper in rows_of(binary):
        program.addCons(max(lower, -1e20) <= (quicksum(c * x[i] for i, c in entries) <= min(upper, 1e20)))
    program.setParams({"limits/time": SECONDS, "randomization/randomseedshift": seed})
    program.optimize()
    return [[round(program.getVal(bit)) for bit in x]] if program.getNSols() else []


def hubo(binary, seed):
    import openjij

    terms, found, began = monomials(binary), [], time.perf_counter()
    while time.perf_counter() < began + SECONDS:
        best = openjij.SASampler().sample_hubo(terms, "BINARY", seed=1000 * seed + len(found)).first.sample
        found.append([best.get(i, 0) for i in range(binary.size)])
    return found


PEERS = {"CP-SAT": (cp_sat, 1), "SCIP": (scip, CORES), "openjij": (hubo, CORES)}  # and their processes


def terms_of(name):
    problem, sign, _ = model(name)
    return ModelTerms(problem, sign > 0, Fixed.none())


def peer_search(peer, name, seed):
    terms, (solve, processes) = terms_of(name), PEERS[peer]
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        runs = list(
            pool.map(
                solve, [terms.instance.binary] * processes, range(CORES * seed, CORES * seed + processes)
            )
        )
    scores = (terms.instance.score(np.array(bits, np.uint8)) for run in runs for bits in run)
    return min((shortfall(name, terms.value(score)) for score in scores if score is not None), default=np.inf)


def searches():
    lines, behind, seeds = [], [], SEEDS[:2]
    for name in NAMES:
        ours, line = [kept(search, name, SECONDS, seed)[0] for seed in seeds], []
        for peer in PEERS:
            sits_out = peer == "openjij" and model(name)[0].rows.names
            short = [] if sits_out else [kept(peer_search, peer, name, seed) for seed in seeds]
            line.append("" if sits_out else " / ".join(spread(short, 2)[1:]))
            behind += [(name, peer)] * (not sits_out and bool(np.mean(short) < np.mean(ours)))
        lines.append([name.split(".")[0], " / ".join(spread(ours, 2)[1:]), *line])
    show(["Problem", "Ours", *PEERS], lines)
    verdict("models on which a peer is ahead", behind, "none", not behind)


def scip_proof(name):
    """From the file itself, since SCIP does better on the numbers as they were written."""
    from pyscipopt import Model

    path, program = listed()[name]["path"], Model()
    program.hideOutput()
    with tempfile.NamedTemporaryFile(suffix=".lp") as plain:
        plain.write((lzma.open if path.suffix == ".xz" else open)(path, "rb").read())
        plain.flush()
        program.readProblem(plain.name)
    program.setParam("limits/time", PROOF_SECONDS)
    program.optimize()
    return program.getSolvingTime() if program.getStatus() == "optimal" else np.inf


def proofs():
    """SCIP's tree runs on one core, so two instances run side by side."""
    names = [row["file"] for row in index_of("qplib")][::EVERY]
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        theirs = list(pool.map(kept, [scip_proof] * len(names), names))
    ours = [kept(proof, name, OUR_PROOF_SECONDS, SEEDS[0]) for name in names]
    show(["Problem", "Ours, s", "SCIP, s"], zip(names, np.round(ours, 1), np.round(theirs, 1), strict=True))
    counts = [int(np.isfinite(times).sum()) for times in (ours, theirs)]
    verdict(f"proved of {len(names)}, ours and SCIP's", counts, "more", counts[0] > counts[1])


if __name__ == "__main__":
    for word in sys.argv[1:] or ("searches", "proofs"):
        globals()[word]()
