"""Improve the reference cuts of the suites for Max-Cut, in hyperplane_env/sources/sets/suites.csv.

    python scripts/references.py suite:ba-small suite:ba-large --seconds 5 --jobs 8

Each graph gets one run of `optimize` on one thread, which is not told the old reference. A cut is recounted
with NetworkX, and saved at once if it is better. So the script can be stopped at any time, and a later run,
which takes another seed, can only improve the table.
"""

import argparse
import secrets
import signal
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import networkx as nx

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.sources.sets.suites import TABLE, Entry, entries_of
from hyperplane_env.support.files import write_atomically

SUITES = ("suite:ba-small", "suite:ba-large")


def best_cut(entry: Entry, seconds: float, seed: int) -> tuple[Entry, int]:
    graph = load_graph(entry.name)
    sides = optimize(graph, time_limit=seconds, threads=1, seed=seed).assignment
    one_side = [node for node, side in sides.items() if side]
    edges = zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
    return entry, nx.cut_size(nx.Graph(edges), one_side)


def save_if_better(table: Path, entry: Entry, cut: int) -> bool:
    lines = table.read_text().splitlines()
    (at,) = [at for at, line in enumerate(lines) if f",{entry.origin}," in line]
    start, _, reference = lines[at].rpartition(",")
    if reference and int(reference) >= cut:
        return False
    lines[at] = f"{start},{cut}"
    write_atomically(table.parent, {table.name: "\n".join([*lines, ""]).encode()}, shared=True)
    return True


def chosen_entries(sources: list[str]) -> list[Entry]:
    chosen = []
    for source in sources:
        suite, entries = entries_of(source)
        if suite not in SUITES:
            raise InputError(f"references are made only for {' and '.join(SUITES)}")
        chosen += entries
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="*", default=SUITES, help="or parts, such as suite:ba-large:201-500")
    parser.add_argument("--seconds", type=float, default=1.0, help="for each graph (default: 1)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(2**31), help="(default: a fresh one)")
    parser.add_argument(
        "--table", type=Path, default=TABLE, help="a copy to improve in place of the shipped one"
    )
    args = parser.parse_args()
    try:
        entries = chosen_entries(args.suites)
    except InputError as error:
        parser.error(str(error))

    search = partial(best_cut, seconds=args.seconds, seed=args.seed)
    done = 0
    improved = 0
    # Ctrl-C reaches only this process, which then ends the others.
    with Pool(args.jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            for entry, cut in pool.imap(search, entries):
                if save_if_better(args.table, entry, cut):
                    improved += 1
                    print(f"{entry.name}: {cut}", flush=True)
                done += 1
        except KeyboardInterrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not leave workers behind.
            print("Stopped.")
    print(f"Improved {improved} of {done} references, with the seed {args.seed}.")


if __name__ == "__main__":
    main()
