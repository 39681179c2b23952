"""The files of hard/, beside dwave-samplers, openjij and simulated-bifurcation.

Each setting of a peer runs once for 1 s, and the peer is credited with the best. That setting then runs for
10 s, except where our median already has the best known value.
"""

import statistics

import peer_solvers
from common import SEEDS, kept, show, timed_search, verdict
from search import CASES

PEERS = {
    "dwave annealing": (peer_solvers.annealing, [("SimulatedAnnealingSampler", reads) for reads in (1, 20)]),
    "dwave tabu": (peer_solvers.tabu, [()]),
    "openjij": (peer_solvers.annealing, [("openjij", reads) for reads in (1, 20)]),
    "simulated-bifurcation": (peer_solvers.bifurcation, [("ballistic", 16), ("discrete", 16)]),
}


def row(name, seconds):
    ours = [kept(timed_search, name, seconds, seed)[0] for seed in SEEDS]
    if seconds > 1 and statistics.median(ours) <= 0:
        return None
    theirs = []
    for call, settings in PEERS.values():
        best = min(settings, key=lambda setting: kept(call, name, 1, SEEDS[0], *setting)[0])
        theirs.append(kept(call, name, seconds, SEEDS[0], *best)[0])
    return [name, seconds, statistics.median(ours), statistics.mean(ours), max(ours), *theirs]


if __name__ == "__main__":
    names = [name for name in CASES if not name.startswith("G")]
    rows = [found for seconds in (1, 10) for name in names if (found := row(name, seconds))]
    lines = [[name, *(f"{figure:.8g}" for figure in figures)] for name, *figures in rows]
    show(["Problem", "Seconds", "Ours: median", "mean", "worst", *PEERS], lines)
    behind = [(name, seconds) for name, seconds, median, _, _, *theirs in rows if median > min(theirs)]
    verdict("cases in which a peer is ahead of our median", behind, "none", not behind)
