"""The program that calls METIS. It answers each pickled request on stdin with each node's part on stdout.

This file imports neither the package nor NumPy, so that the program starts in less than a tenth of a second.
"""

import os
import pickle
import signal
import sys
from array import array
from typing import Any


def _partition(request: dict[str, Any]) -> "array[int]":
    import pymetis

    found = pymetis.part_graph(
        request["parts"],
        pymetis.CSRAdjacency(request["starts"], request["columns"]),
        vweights=request["node_weights"],
        eweights=request["edge_weights"],
        tpwgts=request["shares"],
        recursive=False,
        options=pymetis.Options(ufactor=request["imbalance_per_mille"], seed=request["seed"]),
    )
    return array("q", found.vertex_part)


def main() -> None:
    """Serve until stdin is closed, which ends the program with an EOFError that nobody sees."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends this process
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # METIS prints its complaints to stdout
    while True:
        pickle.dump(_partition(pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


if __name__ == "__main__":
    main()
