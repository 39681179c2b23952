"""Telling a table's format: by content first, and by the file's name where two formats fit."""

import numpy as np

from hyperplane_env.problems.readers.columns import konect_header, named_ends
from hyperplane_env.problems.readers.counted import banner_of, problem_line
from hyperplane_env.problems.readers.dense import names_above, names_row
from hyperplane_env.problems.readers.metis import is_metis
from hyperplane_env.problems.readers.table import Row, Table, usual_width
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import check_size

_BY_SUFFIX = {
    suffix: name
    for name, suffixes in {
        "rudy": ".rudy .rud .mc",
        "mtx": ".mtx .mm",
        "metis": ".graph .metis",
        "edgelist": ".edges .edgelist .el .konect .snap",
        "sparse": ".sparse",
        "ising": ".ising",
    }.items()
    for suffix in suffixes.split()
}


def detect(table: Table, suffix: str) -> str:
    if banner_of(table):
        return "mtx"
    if problem := problem_line(table):
        if len(problem.cells) == 6 and problem.cells[1].lower() == "qubo":
            return "qubo"
        following = table.after(problem)
        if following is None or following.cells[0].lower() in ("e", "a", "c", "n") or following.numeric:
            return "dimacs"
    if konect_header(table) or table.options.header:
        return "edgelist"
    if names_row(table):
        return "dense"
    at = next((i for i, row in enumerate(table.head) if row.numeric), None)
    if at is None:
        return "edgelist"
    # Rows above the numbers are a title, unless they line up with them as a header or as named edges.
    aligned = [row for row in table.head[:at] if len(row.cells) == len(table.head[at].cells)]
    if len(aligned) > 2 or any(named_ends(row.cells) for row in aligned):
        return "edgelist"
    return _Numbers(table, table.head[at], table.head[at + 1 :], _BY_SUFFIX.get(suffix)).format()


class _Numbers:
    """A table of numbers, whose first row is either a header of counts or data."""

    def __init__(self, table: Table, first: Row, rest: list[Row], by_name: str | None) -> None:
        self.table, self.first, self.rest, self.by_name = table, first, rest, by_name
        self.counts, self.width = first.counts or [], usual_width(rest)

    def format(self) -> str:
        counts = self.counts
        if len(counts) == 2 and self.by_name in ("sparse", "ising"):
            return self.by_name
        if len(counts) == 2 and self.width == 3:
            check_size(*counts)
            body = self.body()
            if body is not None and len(body) == counts[1]:
                return self.rudy_or_qubo(body)
        if 2 <= len(counts) <= 4 and self.looks_like_metis():
            return "metis"
        if (len(counts) == 1 and self.rest) or (len(counts) == 2 and self.width == 3):
            return "rudy"
        if len(counts) == 3 and counts[0] == counts[1] > 0 and self.looks_like_matrix_market():
            return "mtx"
        if self.looks_dense():
            return "dense"
        if len(counts) == 2 and self.looks_like_unweighted_rudy():
            return "rudy"
        return "rudy" if len(counts) == 1 else "edgelist"

    def body(self) -> np.ndarray | None:
        """The rows below the first, if they are all numbers and all as wide."""
        try:
            return self.table.numbers(self.rest[0] if self.rest else None, self.width or 2, "")
        except InputError:
            return None

    def say(self, chosen: str, reading: str, other: str) -> None:
        if self.by_name != chosen:
            warn(
                f"{self.table.name}: read line {self.first.number} as {reading}; "
                f"settle it with --format {chosen} or --format {other}"
            )

    def rudy_or_qubo(self, body: np.ndarray) -> str:
        start = body[:100_000]
        if (start[:, 0] == start[:, 1]).sum() > max(self.counts[0] / 2, 2):
            self.say("rudy", "the header of a graph, though so many self-loops suggest a QUBO", "sparse")
        return "rudy"

    def looks_like_metis(self) -> bool:
        nodes, edges = self.counts[:2]
        widths = {len(row.cells) for row in self.rest}
        like_edges = widths <= {len(self.counts)} or (len(self.counts) == 2 and self.width == 3)
        if self.by_name == "metis" and not like_edges:
            return True
        if not nodes or not is_metis(self.table):
            # A damaged METIS file should be refused as one.
            return (len(widths) > 3 or self.width == 1) and all(row.numeric for row in self.rest)
        if widths == {len(self.counts)} and self.by_name != "metis":
            if self.by_name in ("rudy", "edgelist"):
                return False
            self.say(
                "metis", "a METIS header", "rudy" if len(self.counts) == 2 and nodes == edges else "edgelist"
            )
        return True

    def looks_like_matrix_market(self) -> bool:
        if self.by_name == "mtx" or self.width == 2:
            return True
        body = self.body()
        if (
            self.by_name == "edgelist"
            or body is None
            or self.width != 3
            or body[:, :2].max() > self.counts[0]
        ):
            return False
        if len(body) == self.counts[2]:
            self.say("mtx", "a Matrix Market size, not a self-loop", "edgelist")
            return True
        self.say(
            "edgelist", f"a self-loop, not a size ({len(body)} entries follow, not {self.counts[2]})", "mtx"
        )
        return False

    def looks_dense(self) -> bool:
        size = len(self.first.cells)
        named = names_above(self.table) is not None
        if self.by_name == "edgelist" or self.table.options.weight not in (None, "none") or size < 2:
            return False
        body = self.body()
        if body is None or self.width != size or len(body) + 1 != size:
            # Too wide for an edge list, or a zero diagonal: a damaged matrix should be refused as one.
            diagonal = [row.cells[i : i + 1] for i, row in enumerate([self.first, *self.rest][:size])]
            hollow = size > 3 and self.rest and all(cell in (["0"], ["0.0"]) for cell in diagonal)
            return not named and (size > 8 or bool(hollow))
        matrix = np.vstack([[self.table.number(self.first, cell, "") for cell in self.first.cells], body])
        symmetric, hollow = np.array_equal(matrix, matrix.T), not matrix.diagonal().any()
        if size > 3:
            return not named or symmetric or hollow
        if (matrix[:, :2] != np.floor(matrix[:, :2])).any():
            return True
        if hollow:
            if not symmetric:
                self.say("dense", "a row of a matrix, not an edge", "edgelist")
        elif symmetric and size == 3:
            self.say("edgelist", "an edge, not a row of a matrix", "dense")
        return hollow

    def looks_like_unweighted_rudy(self) -> bool:
        nodes, edges = self.counts
        if self.by_name in ("rudy", "edgelist"):
            return self.by_name == "rudy"
        if self.width > 3:
            return True  # certainly a header; the rows are refused in its terms
        body = self.body()
        if body is None or not nodes or edges > nodes * (nodes - 1) or (len(body) and body.max() > nodes):
            return False
        if len(body) == edges:
            check_size(nodes)
            self.say("rudy", "the numbers of nodes and edges, not as an edge", "edgelist")
            return True
        if (
            self.table.options.ignore_edge_count
            or 2 * len(body) == edges > nodes
            or len(body) == 2 * edges >= nodes
        ):
            self.say("rudy", "the numbers of nodes and edges, not as an edge", "edgelist")
            return True
        if edges > nodes or not len(body):
            raise InputError(
                f"line {self.first.number} looks like a header that says {edges} edges, but the file holds "
                f"{len(body)}, so it may be cut short; --ignore-edge-count reads it anyway, and "
                "--format edgelist reads that line as an edge"
            )
        self.say("edgelist", f"an edge, not as a header ({len(body)} edges follow, not {edges})", "rudy")
        return False
