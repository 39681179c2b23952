"""graph6 and sparse6, through NetworkX: one graph a line."""

import re

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.libraries import from_networkx
from hyperplane_env.sources.readers.options import ReadOptions, chosen_instance
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size

_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)(~~[?-~]{6}|~[?-~]{3}|[?-}])([?-~]*)")


def nodes_of(line: str) -> int | None:
    """The graph's size, if the line is one."""
    if not (found := _LINE.fullmatch(line)):
        return None
    digits = found[2][{1: 0, 4: 1, 8: 2}[len(found[2])] :]
    nodes = sum(ord(digit) - 63 << 6 * place for place, digit in enumerate(reversed(digits)))
    return nodes if found[1] or len(found[3]) == (nodes * (nodes - 1) // 2 + 5) // 6 else None


def read_graph6(text: str, name: str, options: ReadOptions) -> Listing:
    import networkx as nx

    lines = text.split() or [""]
    line = lines[chosen_instance(options, len(lines), "graphs")]
    if (nodes := nodes_of(line)) is None:
        raise InputError("it is not valid graph6 or sparse6, and may be cut short")
    check_size(nodes)
    check_memory(600 * nodes, f"reading {nodes:,} nodes through NetworkX", "save the graph as an edge list")
    try:
        graph = (nx.from_sparse6_bytes if ":" in line else nx.from_graph6_bytes)(line.encode())
    except (nx.NetworkXError, ValueError) as error:
        raise InputError(f"it is not valid graph6 or sparse6: {error}") from None
    return Listing(from_networkx(graph, None))
