"""Well-known formats that we do not read, refused under their own names."""

import itertools
import re

from hyperplane_env.sources.readers.table import Table
from hyperplane_env.support.errors import InputError, warn

_MODEL = "load it with its own library and pass the model, or save it as an LP file"
_GRAPH = "convert it to an edge list or GraphML, or pass the graph as a NetworkX object"
_TABLE = "save the table as CSV or .xlsx, or pass it as a data frame"
_MATRIX = "load the matrix yourself and pass it, or save it as .npy or Matrix Market"
_UNPACK = "decompress it first"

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
    (r"\A[gb]\d+( -?\d+)+\s+# problem", "an AMPL .nl file", _MODEL),
    (r"\AMeshVersionFormatted|\A\$MeshFormat", "a finite-element mesh", _GRAPH),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)


_LP_SOLVE = "an lp_solve model", "convert it with `lp_solve -S3 -parse model.lp -wfmps model.mps`"
_HMETIS = "an hMETIS hypergraph", "replace each net by edges, or give --format if the file is something else"
_MESH = "a METIS mesh", "convert it with METIS's m2gmetis, or give --format if the file is something else"
_BY_SUFFIX = {".hgr": _HMETIS, ".hmetis": _HMETIS, ".mesh": _MESH, ".nl": ("an AMPL .nl file", _MODEL)}
_MOST_COUNTED = 10**7  # characters; counting the lines of a longer file would slow every large edge list


def _refuse(what: str, advice: str) -> None:
    raise InputError(f"it is {what}, a format that cannot be read; {advice}")


def refuse_binary(data: bytes) -> None:
    for mark, what, advice in _BINARY:
        if re.match(mark, data[:300]):
            _refuse(what, advice)


def refuse_text(text: str, suffix: str) -> None:
    start = re.sub(r"\n\s*\n", "\n", text[:2000])
    for mark, what, advice in _TEXT:
        if re.search(mark, start, re.M | re.I):
            _refuse(what, advice)
    if suffix in _BY_SUFFIX:
        _refuse(*_BY_SUFFIX[suffix])
    if _is_lp_solve(text, suffix):
        _refuse(*_LP_SOLVE)


def _is_lp_solve(text: str, suffix: str) -> bool:
    """Like OPB, it starts with `min:` and ends its statements in semicolons."""
    start = re.match(r"(?is)((?:\s|/\*.*?\*/|//[^\n]*+)*+)(?:min|max)(?:imi[sz]e)?\s*:[^;]*+;", text)
    if not start:
        return False
    own_syntax = re.search(r";\s*((int|bin|sec|free)\s|(?!soft)[A-Za-z_][\w\[\]]*\s*:|//|/\*)", text)
    return suffix == ".lp" or bool(start[1].strip() or own_syntax)


def check_for_nets(table: Table, layout: str) -> None:
    """Refuse a hypergraph or a mesh that was taken for edges, or warn if it may be either."""
    first, *rest = table.head
    header, rows = first.counts or [], [row.counts for row in rest]
    if not 1 <= len(header) <= 3 or header[0] < 3 or None in rows or len(table.text) > _MOST_COUNTED:
        return
    # hMETIS's header is nets, nodes and a code: 1 if each net starts with a weight, plus 10 if nodes' weights
    # follow. A mesh's header counts its elements, which each have three nodes or more.
    code = header[2] if len(header) == 3 else 0
    nets = [row[code % 10 :] for row in rows[: header[0]] if row]
    like_nets = nets and all(net and len(set(net)) == len(net) and min(net) for net in nets)
    if not like_nets or code not in (0, 1, 10, 11):
        return
    widths = {len(row) for row in rows if row}
    if len(header) == 1:
        found, expected, fits = _MESH, header[0], min(widths) >= 3 and max(map(max, nets)) <= 3 * header[0]
    else:
        found, expected = _HMETIS, header[0] + header[1] * (code >= 10)
        fits = max(map(max, nets)) <= header[1]
    lines = (line for *_, line in table.lines() if line.strip() and not table.is_comment(line))
    if not fits or sum(1 for _ in itertools.islice(lines, expected + 2)) != expected + 1:
        return
    beyond_the_nodes = found is _MESH and max(max(net[:2]) for net in nets) > header[0]
    if max(widths) > 3 or len(widths) > 1 or beyond_the_nodes:
        _refuse(*found)
    warn(
        f"{table.name}: read it as {layout}, though it also fits {found[0]}; settle it with --format {layout}"
    )
