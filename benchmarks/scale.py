"""The whole fast preset on a million edges against a tenth of that, and each algorithm's peak memory."""

import json
import sys
import time

from common import in_new_process, random_sparse_graph, show, verdict


def one_size(nodes):
    from agents import solve

    solve("er:3100:0.002:1", steps=2, refine_effort=0.01)  # imports and compiled kernels
    matrix, start = random_sparse_graph(nodes, 10 * nodes), time.perf_counter()
    result = solve(matrix).to_dict()
    del result["partition"]
    print(json.dumps(result | {"seconds": time.perf_counter() - start}))


def sizes():
    runs = [in_new_process(__file__, nodes) for nodes in (10_000, 100_000)]
    small, large = results = [json.loads(output) for output, _ in runs]
    assert small["sdp"]["converged"] and large["sdp"]["converged"]
    lines = [
        [f"{result['graph']['nodes']:,}", f"{result['graph']['edges']:,}"]
        + [f"{part['seconds']:.1f}" for part in (result["sdp"], result["agent"], result["refined"], result)]
        + [f"{memory:.2f}", result["pgw_equal_budget"]["max"], result["agent"]["best"], result["best_cut"]]
        for result, (_, memory) in zip(results, runs, strict=True)
    ]
    times = ["SDP, s", "Training, s", "Finishing, s", "All, s"]
    show(["Nodes", "Edges", *times, "GB", "pGW, equal budget", "Agent", "Finished"], lines, names=0)
    ratio, memory = large["seconds"] / small["seconds"], runs[1][1]
    verdict("time for ten times the graph", f"{ratio:.1f} times", "at most 15 times", ratio <= 15)
    verdict("memory for a million edges", f"{memory:.2f} GB", "under 2 GB", memory < 2)


def algorithms():
    """In 1000 dimensions, for long enough to fill every buffer."""
    for algo in ("ppo", "a2c", "trpo", "sac", "td3", "ars", "cem", "pgw"):
        code = f"from agents import solve; solve('gset:G43', {algo!r}, 'paper', steps=90)"
        memory = in_new_process("-c", code)[1]
        verdict(f"memory of {algo}, paper preset, G43", f"{memory:.2f} GB", "under 2 GB", memory < 2)


if __name__ == "__main__":
    if sys.argv[1:]:
        one_size(int(sys.argv[1]))
    else:
        sizes()
        algorithms()
