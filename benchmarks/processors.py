"""Sweeps with AVX2 alone, against the processor's own vectors and against release 0.1."""

import json
import os

from common import in_new_process, show, verdict, with_release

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
NOW = """
from hyperplane_env.kernels.sweep import Sweeper
def prepared(graph, words):
    sweeper = Sweeper(graph, exact=False)
    sides = sweeper.lay_out(words, sweeper.room())
    return lambda count: sweeper.metropolis(sides, np.ones(count), 1)
"""
BEFORE = """
from hyperplane_env.search.sweeps import Sweeper
def prepared(graph, words):
    sweeper = Sweeper(graph)
    return lambda count: sweeper.metropolis(words, 1.0, count, 1)
"""

if __name__ == "__main__":
    own = json.loads(in_new_process("-c", SWEEPS.format(prepare=NOW))[0])
    wide = has_mask_registers()
    os.environ.update(AVX2)
    narrow, before = (
        json.loads(in_new_process("-c", SWEEPS.format(prepare=NOW))[0]),
        with_release(SWEEPS.format(prepare=BEFORE)),
    )
    rows = {"This processor": own, "AVX2 alone": narrow, "AVX2 alone, release 0.1": before}
    show(
        ["10,000 sweeps of G43", "Whole weights, s", "Fractional, s"],
        [[name, *(f"{t:.2f}" for t in times)] for name, times in rows.items()],
    )
    ratio = max(slow / fast for slow, fast in zip(narrow, own, strict=True))
    verdict("AVX2 against AVX-512", f"{ratio:.1f} times", "2 times", ratio <= 2) if wide else print(
        "This processor has no AVX-512 to compare with."
    )
