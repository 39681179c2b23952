"""Sweeps with AVX2 alone, against the processor's own vectors."""

import json
import os

import numpy as np
from common import in_new_process, show, verdict

from hyperplane_env.kernels.lanes import has_mask_registers

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2,+popcnt"}
SWEEPS = """
import dataclasses, json, time, numpy as np
from hyperplane_env import load_graph
{prepare}
whole, times = load_graph("gset:G43"), []
fractions = np.random.default_rng(0).normal(size=whole.num_edges)
for graph in (whole, dataclasses.replace(whole, weights=fractions)):
    sweep = prepared(graph, np.random.default_rng(0).integers(2**64, size=graph.num_nodes, dtype=np.uint64))
    sweep(1)
    began = time.process_time()
    sweep(10_000)
    times.append(time.process_time() - began)
print(json.dumps(times))
"""
PREPARE = """
from hyperplane_env.solver.cuts.anneal.followers import following
from hyperplane_env.solver.cuts.anneal.leaders import LeaderSweeper
from hyperplane_env.kernels.cuts.sweep import Sweeper
def prepared(graph, words):
    sweeper = {}
    sides = sweeper.lay_out(words, sweeper.scratch())
    return lambda count: sweeper.metropolis(sides, np.ones(count), 1)
"""
KINDS = {"Plain": "Sweeper(graph, exact=False)", "With followers": "LeaderSweeper(following(graph))"}


def seconds():
    codes = (SWEEPS.format(prepare=PREPARE.format(sweeper)) for sweeper in KINDS.values())
    return np.array([json.loads(in_new_process("-c", code)[0]) for code in codes])


if __name__ == "__main__":
    own, wide = seconds(), has_mask_registers()
    os.environ.update(AVX2)
    narrow = seconds()
    names = [f"{kind}, {where}" for where in ("this processor", "AVX2 alone") for kind in KINDS]
    rows = zip(names, [*own, *narrow], strict=True)
    show(
        ["10,000 sweeps of G43", "Whole weights, s", "Fractional, s"],
        [[name, *(f"{t:.2f}" for t in times)] for name, times in rows],
    )
    if wide:
        ratio = (narrow / own).max()
        verdict("AVX2 against AVX-512", f"{ratio:.1f} times", "2 times", ratio <= 2)
    else:
        print("This processor has no AVX-512 to compare with.")
