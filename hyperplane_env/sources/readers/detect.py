"""Detecting a file's format: by its content first, and by its name where two formats fit."""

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

# A format is detected from the start of the text, so that a large file takes no longer than a small one.
_TEXT_SAMPLE = 100_000  # characters
_MODEL_SAMPLE = 20_000  # characters of a model, with its comments
_BARE_MODEL_SAMPLE = 4000  # characters of those that are left without comments and blank lines
_PAJEK_ROWS = 5  # `*Vertices` is among this many first rows.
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
    uncommented = _MODEL_COMMENTS.sub("", text[:_MODEL_SAMPLE])
    start = re.sub(r"\n\s*\n", "\n", uncommented)[:_BARE_MODEL_SAMPLE]
    for name, mark in _MODELS.items():
        if re.search(mark, start, re.M | re.I):
            return name
    by_name = suffix.removeprefix(".")
    return by_name if by_name in _MODELS else None


def text_format(text: str, suffix: str) -> str | None:
    """The name of a text's format, or None for a plain table."""
    start = text[:_TEXT_SAMPLE]
    by_name = BY_SUFFIX.get(suffix)
    if re.match(r"\s*<([?!]|(\w+:)?gexf)", start) or re.search(r"<(\w+:)?graphml[\s>]", start):
        return "gexf" if re.search(r"<(\w+:)?gexf[\s>]", start) else "graphml"
    if re.search(r"^[ \t]*graph\s*\[", start, re.M) or re.match(r"\w+ \".*\"\s+graph\s*\[", start):
        return "gml"
    bare = _LEADING_COMMENTS.sub("", start, count=1)
    like_json = re.match(r'\{(\s|//[^\n]*\n)*"[^"]*"\s*:|\[\s*(\[|\{\s*")', bare)
    if like_json or (by_name == "json" and bare[:1] in ("{", "[")):
        return "json"
    first = re.match(r"\s*(\S+)[ \t]*(\n|\Z)", text)
    if not first:
        return None
    word = first[1]
    if (by_name == "graph6" and not word.isdigit()) or word.startswith((">>graph6", ">>sparse6")):
        return "graph6"
    starts_as_graph6 = nodes_of(word) and all(map(nodes_of, start.split()[:-1]))
    if starts_as_graph6 and nodes_of(_last_line(text)):
        if all(re.fullmatch(r"\w+\|\w+", line) for line in start.split()):
            raise InputError("it could be graph6 (--format graph6) or edges (--format edgelist); say which")
        return "graph6"
    return None


def _last_line(text: str) -> str:
    return text[text.rstrip().rfind("\n") + 1 :].strip()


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
    if any(row.cells[0].lower().split()[:1] == ["*vertices"] for row in table.head[:_PAJEK_ROWS]):
        return "pajek"
    if konect_header(table) or table.options.header:
        return "edgelist"
    if names_row(table):
        return "dense"
    at = table.first_numeric_index()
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
