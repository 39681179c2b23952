"""The baselines `anneal` and `tabu` beside dwave-samplers', on every core. About four minutes.

The peer is asked to fill the limit with its search alone. Ours then gets the time that the peer's whole call
really took, so each side pays for its own set-up. A shortfall is from the best value that either side found.
"""

import statistics
import sys
import time

import peer_solvers
from common import SEEDS, kept, problem, show, verdict

from hyperplane_env.solver.baselines.table import BASELINES

SHORT_LIMITS = (0.02, 0.2)
LONG_LIMITS = (0.05, 1)
CASES = {
    **dict.fromkeys(("ba:250:4:1", "er:500:0.5:1", "sk:300:1", "bqp250-1", "C500-9", "G14"), SHORT_LIMITS),
    **dict.fromkeys(("ba:4000:4:1", "sk:1000:1", "torusg3-15", "G22", "G55"), LONG_LIMITS),
}
# On small problems, several anneals beat one long one.
READS = {SHORT_LIMITS: 10, LONG_LIMITS: 1}


def run_peer(baseline, name, seconds, seed):
    if baseline == "tabu":
        return peer_solvers.tabu(name, seconds, seed)
    return peer_solvers.annealing(name, seconds, seed, "SimulatedAnnealingSampler", READS[CASES[name]])


def run_ours(baseline, name, seconds, seed):
    loaded, sign, _ = problem(name)
    maximize = sign > 0 and hasattr(loaded, "kind")
    BASELINES[baseline].load_kernels(loaded, maximize)
    began = time.perf_counter()
    values = BASELINES[baseline](loaded, seed=seed, seconds=seconds, maximize=maximize)
    wall = time.perf_counter() - began
    return peer_solvers.shortfall_of(name, values), wall


def equal_time(baseline, name, seconds, seed):
    """Our shortfall and seconds, and then the peer's."""
    peers_short, peers_wall = run_peer(baseline, name, seconds, seed)
    return *run_ours(baseline, name, peers_wall, seed), peers_short, peers_wall


def compare(baseline, names):
    lines = []
    behind = []
    for name in names:
        for seconds in CASES[name]:
            runs = [kept(equal_time, baseline, name, seconds, seed) for seed in SEEDS]
            ours, our_walls, theirs, their_walls = zip(*runs, strict=True)
            best = min(*ours, *theirs)
            shortfalls = [statistics.mean(side) - best for side in (ours, theirs)]
            walls = [statistics.mean(side) for side in (our_walls, their_walls)]
            lines.append(
                [name, seconds, *(f"{one:.1f}" for one in shortfalls), *(f"{one:.3f}" for one in walls)]
            )
            if statistics.mean(ours) > statistics.mean(theirs):
                behind.append(f"{name} in {seconds} s")
    show(["Problem", "Limit, s", f"{baseline}: short", "The peer: short", "Our s", "The peer's s"], lines)
    verdict(f"cases in which the peer's mean is ahead of {baseline}", behind, "none", not behind)


if __name__ == "__main__":
    for baseline in ("anneal", "tabu"):
        compare(baseline, sys.argv[1:] or CASES)
