"""Well-known formats that we do not read, refused under their own names."""

import re
from typing import NoReturn

from hyperplane_env.support.errors import InputError

_MODEL = "load it with its own library and pass the model, or save it as an LP file"
_GRAPH = "convert it to an edge list or GraphML, or pass the graph as a NetworkX object"
_TABLE = "save the table as CSV or .xlsx, or pass it as a data frame"
_MATRIX = "load the matrix yourself and pass it, or save it as .npy or Matrix Market"
_UNPACK = "decompress it first"
TORCH = "a file of torch.save", "it is a pickle, so load it with torch.load and pass the tensor or graph"
_BINARY_SAMPLE = 300  # bytes, which reach past the mark of a tar archive
_TEXT_SAMPLE = 2000  # characters, which leave room for comments above a mark

# Each row: how the file starts, what it is, and what to do.
_BINARY = (
    (rb"DIMOD(CQM|DQM|QM)", "a dimod model with constraints or non-binary variables", _MODEL),
    (rb"\xd0\xcf\x11\xe0", "an old Excel (.xls) or Office file", _TABLE),
    (rb"PAR1[^\s,;]|ARROW1\0", "a Parquet or Arrow file", _TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _TABLE),
    (rb"%PDF-", "a PDF", _TABLE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _MATRIX),
    (rb"\x89HDF", "an HDF5 file", _MATRIX),
    (rb"\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19", *TORCH),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", _MATRIX),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
)
_TEXT = (
    (
        r"^DIMENSION\s*:?\s*\d+[\s\S]*^[A-Z_]+_SECTION",
        "a TSPLIB instance",
        "write its distances as a square matrix, or its tour problem as a QUBO",
    ),
    (r"\A(\s*(//|#).*\n)*\s*(strict\s+)?(di)?graph\b[^\n\[{]*\s*\{", "a Graphviz DOT file", _GRAPH),
    (r"\A33D32945 STP", "a SteinLib file", _GRAPH),
    (r"^LEDA\.GRAPH", "a LEDA graph", _GRAPH),
    (r"\Adl\s+n\s*=", "a UCINET DL file", _GRAPH),
    (r"\Anodedef>", "a GDF file", _GRAPH),
    (r"\A\s*\(tlp\s", "a Tulip file", _GRAPH),
    (r"\A(>>digraph6<<|&[?-~]+\s*\Z)", "a digraph6 file", _GRAPH),
    (r"\A.*\n[ \d]+\n[RPCI][SUHZR][AE][ \d]+\n\(", "a Harwell-Boeing matrix", _MATRIX),
    (r"\A\s*<(!doctype html|html[\s>])", "a web page", "download the file itself"),
    (r"\A[gb]\d+( -?\d+)+\s+# problem", "an AMPL .nl file", _MODEL),
    (r"\AMeshVersionFormatted|\A\$MeshFormat", "a finite-element mesh", _GRAPH),
    (
        r"\A(?-i:[IXYZ]{3,}[ \t,;]+\(?[-+]?\.?\d[-+.\dej]*\)?[ \t]*(\n|\Z)){2}",
        "a list of Pauli terms",
        "pass them from Python, as (word, coefficient) pairs",
    ),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)


_LP_SOLVE = "an lp_solve model", "convert it with `lp_solve -S3 -parse model.lp -wfmps model.mps`"
HMETIS = "an hMETIS hypergraph", "replace each net by edges, or give --format if the file is something else"
MESH = "a METIS mesh", "convert it with METIS's m2gmetis, or give --format if the file is something else"
_ADJACENCY_LISTS = "a file of adjacency lists", "pass networkx.read_adjlist(path)"
_BY_SUFFIX = {
    ".hgr": HMETIS,
    ".hmetis": HMETIS,
    ".mesh": MESH,
    ".nl": ("an AMPL .nl file", _MODEL),
    ".adjlist": _ADJACENCY_LISTS,
}


def refuse(what: str, advice: str) -> NoReturn:
    raise InputError(f"it is {what}, a format that cannot be read; {advice}")


def refuse_binary(data: bytes) -> None:
    for mark, what, advice in _BINARY:
        if re.match(mark, data[:_BINARY_SAMPLE]):
            refuse(what, advice)


def refuse_text(text: str, suffix: str) -> None:
    start = re.sub(r"\n\s*\n", "\n", text[:_TEXT_SAMPLE])
    for mark, what, advice in _TEXT:
        if re.search(mark, start, re.M | re.I):
            refuse(what, advice)
    if suffix in _BY_SUFFIX:
        refuse(*_BY_SUFFIX[suffix])
    if _is_lp_solve(text, suffix):
        refuse(*_LP_SOLVE)


def _is_lp_solve(text: str, suffix: str) -> bool:
    """Whether it is lp_solve's format. Like OPB, that starts with `min:` and has semicolons."""
    start = re.match(r"(?is)((?:\s|/\*.*?\*/|//[^\n]*+)*+)(?:min|max)(?:imi[sz]e)?\s*:[^;]*+;", text)
    if not start:
        return False
    own_syntax = re.search(r";\s*((int|bin|sec|free)\s|(?!soft)[A-Za-z_][\w\[\]]*\s*:|//|/\*)", text)
    return suffix == ".lp" or bool(start[1].strip() or own_syntax)
