"""Quality against time, beside dwave-samplers and simulated-bifurcation. It takes about 45 minutes.

Finished measurements are kept in results/benchmarks/peers.json; delete it to measure afresh.
"""

import json
import math
import statistics
import tempfile
import time

import numpy as np
import peer_solvers
from common import RESULTS, SEEDS, WIDER_GRAPHS, in_new_process, show, verdict

from agents.reports.figures import COLOURS, panels, png
from agents.runs.learners import resolve
from agents.runs.pipeline import Run
from hyperplane_env import load_graph
from hyperplane_env.problems.gset import facts

BUDGETS = (10, 1, 0.1)
TUNING_SEED = 99
# Each peer's candidate settings. The best on each graph, in a run with the tuning seed, is used.
PEERS = {
    "dwave-samplers annealing": (peer_solvers.annealing, [(1,), (6,), (36,)], 10),
    "dwave-samplers tabu": (peer_solvers.tabu, [()], 0),
    "simulated-bifurcation": (
        peer_solvers.bifurcation,
        [("ballistic", 16), ("discrete", 16), ("discrete", 128)],
        2,
    ),
}
STORE = RESULTS / "peers.json"
kept = json.loads(STORE.read_text()) if STORE.exists() else {}


def measured(label, call, *arguments):
    key = json.dumps([label, *arguments])
    if key not in kept:
        kept[key] = call(*arguments)
        RESULTS.mkdir(parents=True, exist_ok=True)
        STORE.write_text(json.dumps(kept))
    return kept[key]


def peer_runs(peer, source):
    """{budget: [(cut, seconds) by seed]}."""
    call, candidates, tuning_seconds = PEERS[peer]
    best = candidates[0]
    if len(candidates) > 1:
        best = max(
            candidates,
            key=lambda option: measured(peer, call, source, tuning_seconds, TUNING_SEED, *option)[0],
        )

    def setting(budget):  # a short budget is better spent on one anneal
        return (1,) if call is peer_solvers.annealing and budget < 10 else best

    runs = {}
    for budget in BUDGETS:
        runs[budget] = [measured(peer, call, source, budget, seed, *setting(budget)) for seed in SEEDS]
        if min(seconds for _, seconds in runs[budget]) > budget + 1:
            break  # its set-up alone outlasts the shorter budgets
    return runs


def our_trace(source, seconds, seed):
    """[(seconds, cut)] at each improvement of a timed pgw run, SDP and bound included."""
    graph, trace = load_graph(source), []

    def watch(stage, done, cut):
        if cut is not None and (not trace or cut > trace[-1][1]):
            trace.append((time.perf_counter() - start, cut))

    start = time.perf_counter()
    run = Run(graph, resolve({"algo": "pgw", "refine_seconds": seconds, "seed": seed})[0], watch=watch)
    run.prepare()
    run.execute()
    return trace


def cut_at(trace, seconds):
    return max((cut for at, cut in trace if at <= seconds), default=math.nan)


def start_up_times():
    timed = "import time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
    first_call = "from agents import solve; solve('er:50:0.5:1', 'pgw', refine_effort=0.001)"
    cases = {
        "ours: import, and load compiled kernels": first_call,
        "import dwave.samplers": "import dwave.samplers",
        "import simulated_bifurcation": "import simulated_bifurcation",
    }
    lines = [
        [name, f"{float(in_new_process('-c', timed.format(code))[0]):.1f}"] for name, code in cases.items()
    ]
    with tempfile.TemporaryDirectory() as empty:
        cold = f"import os; os.environ['NUMBA_CACHE_DIR'] = {empty!r}; {first_call}"
        lines.append(
            ["ours: import, and compile (once)", f"{float(in_new_process('-c', timed.format(cold))[0]):.1f}"]
        )
    show(["Not counted", "Seconds"], lines)


def draw(panel, name, traces, runs):
    known = facts()[name].best_known
    times = np.geomspace(max(trace[0][0] for trace in traces), 10, 200)
    ours = [known - statistics.mean(cut_at(trace, at) for trace in traces) for at in times]
    panel.plot(times, ours, color=COLOURS[0], linewidth=2, label="hyperplane-rounding")
    for colour, (peer, by_budget) in zip(COLOURS[1:], runs.items(), strict=False):
        cuts, seconds = np.array([np.mean(results, axis=0) for results in by_budget.values()]).T
        panel.plot(seconds, known - cuts, "o-", color=colour, label=peer)
    panel.set(title=name, xscale="log", xlabel="seconds", ylabel="short of best known")
    panel.set_yscale("symlog", linthresh=1, linscale=0.4)
    panel.set_ylim(-0.3, 2 * panel.get_ylim()[1])


def main():
    our_trace("er:3100:0.002:1", 0.1, 0), our_trace("gset:G14", 0.1, 0)  # load the kernels
    figure, axes = panels(len(WIDER_GRAPHS), size=(3.8, 2.8))
    lines, ratios, gaps = [], [], []
    for name, panel in zip(WIDER_GRAPHS, axes, strict=True):
        source, known = f"gset:{name}", facts()[name].best_known
        runs = {peer: peer_runs(peer, source) for peer in PEERS}
        traces = [measured("ours", our_trace, source, 10, seed) for seed in SEEDS]
        # The cut to reach is the median over seeds of whichever peer has the highest.
        target = max(statistics.median(cut for cut, _ in by_budget[10]) for by_budget in runs.values())
        reached = statistics.median(
            min((at for at, cut in trace if cut >= target), default=math.inf) for trace in traces
        )
        ours = statistics.mean(cut_at(trace, 10) for trace in traces)
        ratios.append(10 / reached)
        gaps.append(1 - ours / known)
        theirs = [
            f"{known - statistics.mean(cut for cut, _ in by_budget[10]):.1f}" for by_budget in runs.values()
        ]
        lines.append([name, known, f"{known - ours:.1f}", *theirs, f"{reached:.2f}", f"{ratios[-1]:.0f}"])
        draw(panel, name, traces, runs)
    (RESULTS / "quality-time.png").write_bytes(png(figure))
    show(["Graph", "Best known", "Ours", *PEERS, "Our seconds to the best peer's cut", "Times less"], lines)
    gap, ratio = statistics.mean(gaps), statistics.median(ratios)
    verdict("mean gap at 10 s", f"{gap:.4%}", "0.1%", gap <= 1e-3)
    verdict("median time to the best peer's 10 s cut", f"{ratio:.0f} times less", "10 times", ratio >= 10)
    start_up_times()


if __name__ == "__main__":
    main()
