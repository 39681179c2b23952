"""Telling a file's format: by content first, and by the file's name where two formats fit."""

import re

from hyperplane_env.sources.objects.pairs import named_ends
from hyperplane_env.sources.readers.columns import konect_header
from hyperplane_env.sources.readers.counted import problem_line
from hyperplane_env.sources.readers.dense import names_row
from hyperplane_env.sources.readers.first_row import NumberTable
from hyperplane_env.sources.readers.formats import BY_SUFFIX
from hyperplane_env.sources.readers.graph6 import nodes_of
from hyperplane_env.sources.readers.matrix_market import banner_of
from hyperplane_env.sources.readers.rudy import worded_header
from hyperplane_env.sources.readers.table import Table, is_aside
from hyperplane_env.support.errors import InputError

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


def text_format(text: str, suffix: str) -> str | None:
    """Recognise a text file's format by name, or return None for a plain table."""
    start = text[:100_000]
    by_name = BY_SUFFIX.get(suffix)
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
        if all(re.fullmatch(r"\w+\|\w+", line) for line in start.split()):
            raise InputError("it could be graph6 (--format graph6) or edges (--format edgelist); say which")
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
    worded = worded_header(table)
    if worded and NumberTable(table, worded, table.head[at:], by_name, kind).fits_as_header():
        return "rudy"
    return NumberTable(table, table.head[at], table.head[at + 1 :], by_name, kind).format()
