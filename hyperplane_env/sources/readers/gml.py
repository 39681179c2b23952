"""GML, through NetworkX."""

import re

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.markup import listing_of
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError

_GML_START = re.compile(r"(?:^|(?<=[\s\"]))graph\s*\[")
_DIRECTED = re.compile(r"(?<!\w)directed\s+1\s")
_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])(?P<digits>\d+)(?=[eE][-+]?\d)')  # It skips quoted text.


def _with_point(found: re.Match[str]) -> str:
    return f"{found['digits']}.0" if found["digits"] else found[0]


def read_gml(text: str, name: str, options: ReadOptions) -> Listing:
    import networkx as nx

    start = re.search(r"^[ \t]*graph\s*\[", text, re.M) or _GML_START.search(text)
    if start is None:
        raise InputError("expected GML, which starts with 'graph ['")
    skipped_lines = "\n" * text.count("\n", 0, start.end())  # so that NetworkX counts lines as the file does
    # NetworkX would read 3e-05 as 3, followed by the key "e".
    body = _BARE_EXPONENT.sub(_with_point, text[start.end() :])
    try:
        graph = nx.parse_gml(f"{skipped_lines}graph [ directed 1 multigraph 1 {body}", label=None)
    except Exception as error:  # NetworkX meets malformed files with errors of many kinds
        cause = re.sub(r"at \((\d+), \d+\)", r"at line \1", str(error)[:200])
        raise InputError(f"it is not valid GML: {cause}") from None
    return listing_of(graph, options, bool(_DIRECTED.search(body)), "label")
