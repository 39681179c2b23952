"""Detecting the format of a table of numbers, whose first row is either a header of counts or data."""

import numpy as np

from hyperplane_env.sources.readers.counted import mismatch_cause
from hyperplane_env.sources.readers.dense import names_above, numbers_columns
from hyperplane_env.sources.readers.metis import is_metis
from hyperplane_env.sources.readers.table import Row, Table, counts_of, usual_width
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_COUNTS = "the numbers of nodes and edges"
_MATRIX_ROW = "a row of a matrix"
_WIDEST_EDGE_LIST = 8  # columns; a wider table of numbers is a matrix
_ROWS_SEARCHED_FOR_LOOPS = 100_000  # enough to meet a QUBO's diagonal, without slowing a large graph


class NumberTable:
    """A table of numbers whose format is not yet known.

    `by_name` is the format that the file's name suggests, and `kind` the one that was given or stated.
    """

    def __init__(
        self, table: Table, first: Row, rest: list[Row], by_name: str | None, kind: str | None
    ) -> None:
        self.table = table
        self.first = first
        self.rest = rest
        self.by_name = by_name
        self.kind = kind
        self.is_objective = kind in ("qubo", "ising")
        self.counts = first.counts or []
        self.width = usual_width(rest)
        self.has_weight_column = table.options.weight not in (None, "none")

    def format(self) -> str:
        counts = self.counts
        if self.by_name in ("sparse", "qs", "ising") and (len(counts) == 2 or self._lists_terms()):
            return self.by_name
        if len(counts) == 1 and [len(row.cells) for row in self.rest[:2]] == [2, 3] and self.width == 3:
            return "orlib"
        if len(counts) == 2 and self.width == 3:
            nodes, edges = counts
            check_size(nodes, edges)
            body = self._body()
            if body is not None and len(body) == edges:
                return self._rudy_or_qubo(body, nodes)
        if 2 <= len(counts) <= 4 and self._is_metis():
            return "metis"
        if (len(counts) == 1 and self.rest) or (len(counts) == 2 and self.width == 3):
            return "rudy"
        if len(counts) == 3 and counts[0] == counts[1] > 0 and self._is_matrix_market():
            return "mtx"
        if self._is_dense():
            return "dense"
        if len(counts) == 3 and self._is_rudy_with_a_third_field():
            return "rudy"
        if len(counts) == 2 and self._is_unweighted_rudy():
            return "rudy"
        return "rudy" if len(counts) == 1 else "edgelist"

    def fits_as_header(self) -> bool:
        """Whether the first row counts the nodes and the edges of the rows below it."""
        nodes, edges = self.counts[:2]
        body = self._body()
        return body is not None and 0 < len(body) == edges and body[:, :2].max() <= nodes

    def _body(self) -> np.ndarray | None:
        """The rows below the first, if they are all numbers and all as wide."""
        try:
            return self.table.numbers(self.rest[0] if self.rest else None, self.width or 2, "")
        except InputError:
            return None

    def _settled(self, **readings: str) -> str:
        """Choose among formats that all fit by the file's name, or else ask the user to.

        Each keyword is a format, and its value says what the first row is in that format.
        """
        if self.by_name in readings:
            return self.by_name
        choices = " or ".join(f"{meaning} (--format {layout})" for layout, meaning in readings.items())
        raise InputError(f"line {self.first.number} could be {choices}; say which")

    def _wrong_count(self, promised: int, found: int, layout: str) -> InputError:
        cause = mismatch_cause(promised, found)
        return InputError(
            f"line {self.first.number} looks like a header that says {promised} edges, but the file holds "
            f"{found}, so {cause}; --format {layout} with --ignore-edge-count reads it anyway, and "
            "--format edgelist reads that line as an edge"
        )

    def _lists_terms(self) -> bool:
        rows = self.first, *self.rest
        return all(len(row.cells) == 3 and counts_of(row.cells[:2]) for row in rows)

    def _rudy_or_qubo(self, body: np.ndarray, nodes: int) -> str:
        start = body[:_ROWS_SEARCHED_FOR_LOOPS]
        loops = np.count_nonzero(start[:, 0] == start[:, 1])
        if self.kind or loops <= max(nodes / 2, 2):
            return "rudy"
        return self._settled(
            rudy="the header of a graph with many self-loops", sparse="that of a QUBO as Biq Mac writes it"
        )

    def _is_metis(self) -> bool:
        nodes, edges = self.counts[:2]
        widths = {len(row.cells) for row in self.rest}
        like_edges = widths <= {len(self.counts)} or (len(self.counts) == 2 and self.width == 3)
        if self.by_name == "metis" and not like_edges:
            return True
        if not nodes or not is_metis(self.table):
            # A damaged METIS file should be refused as one.
            return (len(widths) > 3 or self.width == 1) and all(row.numeric for row in self.rest)
        if widths != {len(self.counts)}:
            return True
        readings = {"metis": "a METIS header", "edgelist": "an edge"}
        if len(self.counts) == 2 and nodes == edges:
            readings["rudy"] = "the header of a list of edges"
        return self._settled(**readings) == "metis"

    def _is_matrix_market(self) -> bool:
        """Whether `n n entries` is a size without its banner, and not a self-loop on the last node."""
        nodes, _, entries = self.counts
        if self.by_name == "mtx" or self.width == 2:
            return True
        if self.by_name == "edgelist":
            return False
        body = self._body()
        if body is None or self.width != 3 or body[:, :2].max() > nodes or len(body) > entries:
            return False
        if len(body) < entries:
            raise self._wrong_count(entries, len(body), "mtx")
        if self.is_objective:
            return self._settled(mtx="the size of a Matrix Market matrix", edgelist="a linear term") == "mtx"
        return True  # no cut crosses a self-loop, so the other reading loses nothing

    def _is_dense(self) -> bool:
        size = len(self.first.cells)
        if self.by_name == "edgelist" or self.has_weight_column or size < 2:
            return False
        named = names_above(self.table) is not None
        body = self._body()
        if body is None or self.width != size:
            return not named and self._is_damaged_matrix()
        if len(body) == size and not named and numbers_columns(self.first):
            if size > 3:
                return True
            if _is_symmetric(body) and not body.diagonal().any():
                return self._settled(dense="the names of a matrix's columns", edgelist="an edge") == "dense"
        if len(body) + 1 != size:
            return not named and self._is_damaged_matrix()
        matrix = np.vstack([[self.table.number(self.first, cell, "") for cell in self.first.cells], body])
        if size <= 3:
            return self._is_small_matrix(matrix)
        upper_triangle = self.is_objective and not np.tril(matrix, -1).any()
        return not named or _is_symmetric(matrix) or not matrix.diagonal().any() or upper_triangle

    def _is_damaged_matrix(self) -> bool:
        """Whether a table that is not square should be refused as a matrix, and not read as edges."""
        size = len(self.first.cells)
        rows = [self.first, *self.rest]
        if size > _WIDEST_EDGE_LIST:
            return True
        diagonal = [row.cells[at : at + 1] for at, row in enumerate(rows[:size])]
        if size > 3 and self.rest and all(cell in (["0"], ["0.0"]) for cell in diagonal):
            return True
        return self.is_objective and any(cell.startswith("-") for row in rows for cell in row.cells[:2])

    def _is_small_matrix(self, matrix: np.ndarray) -> bool:
        """Whether two pairs or three triples are a matrix. They have the shape of a list of edges too."""
        ends = matrix[:, :2]
        if (ends != np.floor(ends)).any():
            return True
        has_negative_ends = (ends < 0).any()
        if self.is_objective:
            if len(matrix) == 2 or has_negative_ends:
                return True
            return self._settled(dense=_MATRIX_ROW, edgelist="a term") == "dense"
        symmetric = _is_symmetric(matrix)
        zero_diagonal = not matrix.diagonal().any()
        if symmetric and zero_diagonal:
            return True
        if zero_diagonal or (len(matrix) == 3 and (symmetric or has_negative_ends)):
            return self._settled(dense=_MATRIX_ROW, edgelist="an edge") == "dense"
        return False

    def _is_rudy_with_a_third_field(self) -> bool:
        """Whether a first row of three counts is a header.

        The DIMACS torus set ends its headers in a 0. As an edge, that row would weigh nothing.
        """
        nodes, edges, third = self.counts
        if self.by_name in ("rudy", "edgelist") or self.has_weight_column:
            return self.by_name == "rudy" and self.fits_as_header()
        if self.fits_as_header():
            if third and edges > nodes:
                return self._settled(rudy=_COUNTS, edgelist="an edge") == "rudy"
            return not third
        if not third and edges > nodes:
            body = self._body()
            if body is not None and len(body) and body[:, :2].max() <= nodes:
                raise self._wrong_count(edges, len(body), "rudy")
        return False

    def _is_unweighted_rudy(self) -> bool:
        nodes, edges = self.counts
        if self.by_name in ("rudy", "edgelist"):
            return self.by_name == "rudy"
        if self.width > 3:
            return True  # certainly a header; the rows are refused in its terms
        body = self._body()
        if body is None or not nodes or edges > nodes * (nodes - 1) or body.max(initial=0) > nodes:
            return False
        if self.table.options.ignore_edge_count:
            return True
        if len(body) == edges:
            check_size(nodes)
            # As an edge, the row would end at a stray node, be a self-loop, or mirror an edge below it.
            if edges >= nodes or (body == (edges, nodes)).all(axis=1).any():
                return True
            return self._settled(rudy=_COUNTS, edgelist="an edge") == "rudy"
        if len(body) == 2 * edges and _lists_both_directions(body):
            return True
        if len(body) < edges or edges > nodes:
            raise self._wrong_count(edges, len(body), "rudy")
        return False


def _is_symmetric(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, matrix.T)


def _lists_both_directions(pairs: np.ndarray) -> bool:
    tails, heads = pairs.T
    return np.array_equal(pairs[np.lexsort((tails, heads))], pairs[np.lexsort((heads, tails)), ::-1])
