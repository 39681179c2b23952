"""Telling a file's format: by content first, and by the file's name where two formats fit."""

import re

import numpy as np

from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.readers.columns import konect_header
from hyperplane_env.sources.readers.counted import problem_line
from hyperplane_env.sources.readers.dense import names_above, names_row, numbers_columns
from hyperplane_env.sources.readers.formats import BY_SUFFIX
from hyperplane_env.sources.readers.graph6 import nodes_of
from hyperplane_env.sources.readers.matrix_market import banner_of
from hyperplane_env.sources.readers.metis import is_metis
from hyperplane_env.sources.readers.rudy import worded_header
from hyperplane_env.sources.readers.table import Row, Table, is_aside, usual_width
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import check_size

_LEADING_COMMENTS = re.compile(r"\A(?:\s|(?://|#)[^\n]*+|/\*.*?\*/)*+", re.S)
_MODEL_COMMENTS = re.compile(r"\\\*[^\\]*\*\\|^[ \t]*(?!\\\*[^\\]*\*\\)[\\*!#%].*", re.M)
_MODELS = {  # how each starts, once its comments are gone
    "qplib": r"\A\s*\S.*\n\s*[LDCQ][CBMIG][NBLDCQ]\b.*\n\s*(min|max)imize",
    "opb": r"\A\s*(min|max)\s*:[^;]*(;|\Z)(?<!end)(?<!end\n)|\A\s*([-+]?\d+ +~?x\d+\s+)+(>=|<=|=)",
    "lp": r"\A\s*(min|max)(imi[sz]e|imum)?\b(?![,;\t])(\s*\n\s*\S+\s*:|"
    r"[\s\S]*?^\s*(subject to|such that|s\.?t\.?|bounds|binar(y|ies)|end)\s*$)",
    "mps": r"^ROWS\s*\n\s+[NLGE]\s",
}


def model_format(text: str, suffix: str) -> str | None:
    if re.match(r"\s*\*\s*#variable=", text):
        return "opb"
    start = re.sub(r"\n\s*\n", "\n", _MODEL_COMMENTS.sub("", text[:20_000]))[:4000]
    by_content = (name for name, mark in _MODELS.items() if re.search(mark, start, re.M | re.I))
    return next(by_content, suffix[1:] if suffix[1:] in _MODELS else None)


def text_format(text: str, suffix: str, name: str) -> str | None:
    """Recognise a text file's format by name, or return None for a plain table."""
    start, by_name = text[:100_000], BY_SUFFIX.get(suffix)
    if re.match(r"\s*<([?!]|(\w+:)?gexf)", start) or re.search(r"<(\w+:)?graphml[\s>]", start):
        return "gexf" if re.search(r"<(\w+:)?gexf[\s>]", start) else "graphml"
    if re.search(r"^[ \t]*graph\s*\[", start, re.M) or re.match(r"\w+ \".*\"\s+graph\s*\[", start):
        return "gml"
    bare = _LEADING_COMMENTS.sub("", start, count=1)
    like_json = re.match(r'\{(\s|//[^\n]*\n)*"[^"]*"\s*:|\[\s*\[', bare)
    if like_json or (by_name == "json" and bare[:1] in ("{", "[")):
        return "json"
    first = re.match(r"\s*(\S+)[ \t]*(\n|\Z)", text)
    if not first:
        return None
    if (by_name == "graph6" and not first[1].isdigit()) or first[1].startswith((">>graph6", ">>sparse6")):
        return "graph6"
    starts_as_graph6 = nodes_of(first[1]) and all(map(nodes_of, start.split()[:-1]))
    if starts_as_graph6 and nodes_of(text[text.rstrip().rfind("\n") + 1 :].strip()):
        if "|" in first[1] and len(first[1]) < 30:
            advice = "settle it with --format graph6 or --format edgelist"
            warn(f"{name}: read it as graph6, not as edges; {advice}")
        return "graph6"
    return None


def table_format(table: Table, suffix: str, kind: str | None) -> str:
    by_name = BY_SUFFIX.get(suffix)
    if banner_of(table):
        return "mtx"
    if problem := problem_line(table):
        if len(problem.cells) == 6 and problem.cells[1].lower() == "qubo":
            return "qubo"
        if problem.cells[1].lower().removesuffix("+") in ("cnf", "wcnf"):
            return "cnf"
        following = table.after(problem)
        is_edge = following and (following.cells[0].lower() in ("e", "a") or following.numeric)
        if following is None or is_edge or is_aside(following):
            return "dimacs"
    if by_name in ("cnf", "wcnf"):
        return by_name
    clauses = [row.cells for row in table.head if row.cells[0] != "c"]
    like_clauses = (re.fullmatch(r"(h|-?\d+)( -?[1-9]\d*)+ (0|[<>]= \d+)", " ".join(one)) for one in clauses)
    if kind == "maxsat" or (any(cells[0] == "h" for cells in clauses) and all(like_clauses)):
        return "wcnf"
    if any(row.cells[0].lower().split()[:1] == ["*vertices"] for row in table.head[:5]):
        return "pajek"
    if konect_header(table) or table.options.get("header"):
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
    worded = worded_header(table)
    if worded and _Numbers(table, worded, table.head[at:], by_name, kind).fits_as_header():
        return "rudy"
    return _Numbers(table, table.head[at], table.head[at + 1 :], by_name, kind).format()


class _Numbers:
    """A table of numbers, whose first row is either a header of counts or data."""

    def __init__(
        self, table: Table, first: Row, rest: list[Row], by_name: str | None, kind: str | None
    ) -> None:
        self.objective = kind in ("qubo", "ising")
        self.table, self.first, self.rest, self.by_name = table, first, rest, by_name
        self.counts, self.width = first.counts or [], usual_width(rest)

    def format(self) -> str:
        counts = self.counts
        if self.by_name in ("sparse", "qs", "ising") and (len(counts) == 2 or self.lists_terms()):
            return self.by_name
        if len(counts) == 1 and [len(row.cells) for row in self.rest[:2]] == [2, 3] and self.width == 3:
            return "orlib"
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
        if len(counts) == 3 and self.has_a_third_field():
            return "rudy"
        if len(counts) == 2 and self.looks_like_unweighted_rudy():
            return "rudy"
        return "rudy" if len(counts) == 1 else "edgelist"

    def body(self) -> np.ndarray | None:
        """The rows below the first, if they are all numbers and all as wide."""
        try:
            return self.table.numbers(self.rest[0] if self.rest else None, self.width or 2, "")
        except InputError:
            return None

    def lists_terms(self) -> bool:
        rows = self.first, *self.rest
        return all(len(row.cells) == 3 and row._replace(cells=row.cells[:2]).counts for row in rows)

    def fits_as_header(self) -> bool:
        body = self.body()
        return body is not None and 0 < len(body) == self.counts[1] and body[:, :2].max() <= self.counts[0]

    def has_a_third_field(self) -> bool:
        """Whether the header ends in a 0, as in the DIMACS torus set. An edge that weighs nothing is rare."""
        nodes, edges, third = self.counts
        if self.by_name in ("rudy", "edgelist") or self.table.options.get("weight") not in (None, "none"):
            return self.by_name == "rudy" and self.fits_as_header()
        if not self.fits_as_header():
            body = self.body() if not third and edges > nodes else None
            if body is not None and len(body) and body[:, :2].max() <= nodes:
                reading = f"an edge, not as a header ({len(body)} edges follow, not {edges})"
                self.say("edgelist", reading, "rudy")
            return False
        if third and edges > nodes:
            self.say("edgelist", "an edge, not as the numbers of nodes and edges", "rudy")
        elif not third and edges <= nodes:
            self.say("rudy", "the numbers of nodes and edges, not as an edge", "edgelist")
        return not third

    def say(self, chosen: str, reading: str, other: str) -> None:
        if self.by_name != chosen:
            advice = f"settle it with --format {chosen} or --format {other}"
            warn(f"{self.table.name}: read line {self.first.number} as {reading}; {advice}")

    def rudy_or_qubo(self, body: np.ndarray) -> str:
        start = body[:100_000]
        if not self.objective and (start[:, 0] == start[:, 1]).sum() > max(self.counts[0] / 2, 2):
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
            rival = "rudy" if len(self.counts) == 2 and nodes == edges else "edgelist"
            self.say("metis", "a METIS header", rival)
        return True

    def looks_like_matrix_market(self) -> bool:
        if self.by_name == "mtx" or self.width == 2:
            return True
        if self.by_name == "edgelist":
            return False
        body = self.body()
        if body is None or self.width != 3 or body[:, :2].max() > self.counts[0]:
            return False
        if len(body) == self.counts[2]:
            self.say("mtx", "a Matrix Market size, not a self-loop", "edgelist")
            return True
        reading = f"a self-loop, not a size ({len(body)} entries follow, not {self.counts[2]})"
        self.say("edgelist", reading, "mtx")
        return False

    def looks_dense(self) -> bool:
        size = len(self.first.cells)
        named = names_above(self.table) is not None
        if self.by_name == "edgelist" or self.table.options.get("weight") not in (None, "none") or size < 2:
            return False
        body = self.body()
        if body is not None and self.width == size == len(body) and not named and numbers_columns(self.first):
            if size > 3:
                return True
            if np.array_equal(body, body.T) and not body.diagonal().any():
                self.say("dense", "the names of a matrix's columns, not as an edge", "edgelist")
                return True
        if body is None or self.width != size or len(body) + 1 != size:
            # Too wide for an edge list, or a zero diagonal: a damaged matrix should be refused as one.
            diagonal = [row.cells[i : i + 1] for i, row in enumerate([self.first, *self.rest][:size])]
            hollow = size > 3 and self.rest and all(cell in (["0"], ["0.0"]) for cell in diagonal)
            negative = any(cell.startswith("-") for row in (self.first, *self.rest) for cell in row.cells[:2])
            return not named and (size > 8 or bool(hollow) or (self.objective and negative))
        matrix = np.vstack([[self.table.number(self.first, cell, "") for cell in self.first.cells], body])
        symmetric, hollow = np.array_equal(matrix, matrix.T), not matrix.diagonal().any()
        if size > 3:
            return not named or symmetric or hollow or (self.objective and not np.tril(matrix, -1).any())
        if (matrix[:, :2] != np.floor(matrix[:, :2])).any():
            return True
        if self.objective:
            if size == 2 or (matrix[:, :2] < 0).any():
                return True
            dense = symmetric or not np.tril(matrix, -1).any() or not np.triu(matrix, 1).any()
            if dense:
                self.say("dense", "a row of a matrix, not a term", "edgelist")
            else:
                self.say("edgelist", "a term, not a row of a matrix", "dense")
            return bool(dense)
        if hollow:
            if not symmetric:
                self.say("dense", "a row of a matrix, not an edge", "edgelist")
        elif size == 3 and (symmetric or (matrix[:, :2] < 0).any()):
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
        off_by_directions = 2 * len(body) == edges > nodes or len(body) == 2 * edges >= nodes
        if len(body) == edges or off_by_directions or self.table.options.get("ignore_edge_count"):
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
