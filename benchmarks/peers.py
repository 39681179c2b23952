"""The files of hard/, beside dwave-samplers, openjij and simulated-bifurcation. About half an hour.

On a seed of its own, each setting of a peer runs for 1 s, and the best of them for the whole limit. The peer
that does best then runs on our seeds. Where our median is the best known value, 10 s are not tried.
"""

import statistics

import peer_solvers
from common import SEEDS, kept, show, spread, timed_search, verdict
from search import CASES

PILOT = 100
PEERS = {
    "dwave annealing": (peer_solvers.annealing, [("SimulatedAnnealingSampler", reads) for reads in (1, 20)]),
    "dwave tabu": (peer_solvers.tabu, [()]),
    "openjij": (peer_solvers.annealing, [("openjij", reads) for reads in (1, 20)]),
    "simulated-bifurcation": (peer_solvers.bifurcation, [("ballistic", 16), ("discrete", 16)]),
}


def best_peer(name, seconds):
    def short(peer, setting, seconds, seed):
        return kept(PEERS[peer][0], name, seconds, seed, *setting)[0]

    chosen = [(peer, min(PEERS[peer][1], key=lambda s, p=peer: short(p, s, 1, PILOT))) for peer in PEERS]
    peer, setting = min(chosen, key=lambda choice: short(*choice, seconds, PILOT))
    return peer, [short(peer, setting, seconds, seed) for seed in SEEDS]


if __name__ == "__main__":
    lines, behind = [], []
    for seconds in (1, 10):
        for name in (name for name in CASES if not name.startswith("G")):
            ours = [kept(timed_search, name, seconds, seed)[0] for seed in SEEDS]
            if seconds == 1 or statistics.median(ours) > 0:
                peer, theirs = best_peer(name, seconds)
                lines.append([name, peer, seconds, *spread(ours, 8), *spread(theirs, 8)])
                behind += [(name, seconds)] * (statistics.median(ours) > statistics.median(theirs))
    figures = ["Ours: median", "mean", "worst", "The peer's: median", "mean", "worst"]
    show(["Problem", "Best peer", "Limit, s", *figures], lines, names=2)
    verdict("cases in which a peer's median is ahead of ours", behind, "none", not behind)
