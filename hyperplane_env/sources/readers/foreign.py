"""Well-known formats that we do not read, refused under their own names."""

import re

from hyperplane_env.support.errors import InputError

_MODEL = "load it with its own library and pass the model, or save it as an LP file"
_GRAPH = "convert it to an edge list or GraphML, or pass the graph as a NetworkX object"
_TABLE = "save the table as CSV or .xlsx, or pass it as a data frame"
_MATRIX = "load the matrix yourself and pass it, or save it as .npy or Matrix Market"
_UNPACK = "unpack it first"

# Each row: how the file starts, what it is, and what to do.
_BINARY = (
    (rb"DIMOD(CQM|DQM|QM)", "a dimod model with constraints or non-binary variables", _MODEL),
    (rb"\xd0\xcf\x11\xe0", "an old Excel (.xls) or Office file", _TABLE),
    (rb"PAR1[^\s,;]|ARROW1\0", "a Parquet or Arrow file", _TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _TABLE),
    (rb"%PDF-", "a PDF", _TABLE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _MATRIX),
    (rb"\x89HDF", "an HDF5 file", _MATRIX),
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
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)


def _refuse(what: str, advice: str) -> None:
    raise InputError(f"it is {what}, a format that cannot be read; {advice}")


def refuse_binary(data: bytes) -> None:
    for mark, what, advice in _BINARY:
        if re.match(mark, data[:300]):
            _refuse(what, advice)


def refuse_text(text: str) -> None:
    start = re.sub(r"\n\s*\n", "\n", text[:2000])
    for mark, what, advice in _TEXT:
        if re.search(mark, start, re.M | re.I):
            _refuse(what, advice)
