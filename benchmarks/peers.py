"""The files of hard/, beside dwave-samplers, openjij and simulated-bifurcation. About ten minutes.

On a seed of its own, each setting of each peer runs once. The one that does best then runs on our seeds.
"""

import statistics

import peer_solvers
from common import SEEDS, kept, show, spread, timed_search, verdict
from search import CASES

PILOT, SECONDS = 100, 1
PEERS = {
    "dwave annealing": (peer_solvers.annealing, [("SimulatedAnnealingSampler", reads) for reads in (1, 20)]),
    "dwave tabu": (peer_solvers.tabu, [()]),
    "openjij": (peer_solvers.annealing, [("openjij", reads) for reads in (1, 20)]),
    "simulated-bifurcation": (peer_solvers.bifurcation, [("ballistic", 16), ("discrete", 16)]),
}


def short(name, peer, setting, seed):
    return kept(PEERS[peer][0], name, SECONDS, seed, *setting)[0]


if __name__ == "__main__":
    lines, behind = [], []
    entrants = [(peer, setting) for peer, (_, settings) in PEERS.items() for setting in settings]
    for name in (name for name in CASES if not name.startswith("G")):
        best = min(entrants, key=lambda entrant: short(name, *entrant, PILOT))
        pairs = [(kept(timed_search, name, SECONDS, seed)[0], short(name, *best, seed)) for seed in SEEDS]
        ours, theirs = zip(*pairs, strict=True)
        lines.append([name, best[0], *(" / ".join(spread(side, 8)[1:]) for side in (ours, theirs))])
        behind += [name] * (statistics.mean(ours) > statistics.mean(theirs))
    show(["Problem", "Best peer", "Ours", "The peer's"], lines, names=2)
    verdict("problems on which a peer's mean is ahead of ours", behind, "none", not behind)
