"""What each stage adds at equal total time: one search from three starts, and without re-embedding."""

import statistics
import time

import numpy as np
from common import SEEDS, show
from hyperplane_env.search.finish import finish

from agents.algorithms.tracking import Training
from agents.runs.learners import resolve
from agents.runs.pipeline import Run
from hyperplane_env import load_graph
from hyperplane_env.kernels.arrays import pack
from hyperplane_env.problems.gset import facts
from hyperplane_env.rounding.batches import Batch
from hyperplane_env.support.threads import one_blas_thread


def random_spins(graph, seed):
    sides = np.random.default_rng(seed).integers(2, size=(128, graph.num_nodes), dtype=np.uint8)
    return Batch(pack(sides), np.zeros(128))


def last_batch(algo):
    def start(graph, seed):
        """The SDP and the algorithm's default training, with no baseline."""
        run = Run(graph, resolve({"algo": algo, "seed": seed})[0])
        run.prepare()
        with one_blas_thread():
            run.learner.train(Training(run.state.agent, run.settings.steps, None, lambda *_: None))
        return run.state.agent.last

    return start


ARMS = {
    "Random spins": (random_spins, {}),
    "Uniform hyperplanes": (last_batch("pgw"), {}),
    "Learned hyperplanes": (last_batch("ppo"), {}),
    "Uniform, no re-embedding": (last_batch("pgw"), {"rounds": 0}),
}


def best_cut(source, arm, seconds, seed):
    graph, (start, options), began = load_graph(source), ARMS[arm], time.perf_counter()
    batch = start(graph, seed)
    left = seconds - (time.perf_counter() - began)
    if left <= 0:
        return None
    *_, last = finish(graph, [batch], batch.sides(batch.cuts.argmax()), seed=seed, seconds=left, **options)
    return last.cut


def shortfall(name, arm, seconds):
    cuts = []
    for seed in SEEDS:
        if (cut := best_cut(f"gset:{name}", arm, seconds, seed)) is None:
            return "no time left"
        cuts.append(cut)
    return f"{facts()[name].best_known - statistics.mean(cuts):.1f} ± {statistics.stdev(cuts):.1f}"


if __name__ == "__main__":
    for arm in ARMS:  # imports and compiled kernels
        best_cut("er:3100:0.002:1", arm, 3, 0)
    cases = [(name, seconds) for name in ("G22", "G35", "G55", "G70") for seconds in (0.3, 3)]
    lines = [[name, seconds, *(shortfall(name, arm, seconds) for arm in ARMS)] for name, seconds in cases]
    show(["Graph", "Seconds", *ARMS], lines)
