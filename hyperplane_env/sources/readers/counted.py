"""What the formats share whose header counts the nodes and whose rows are `i j [value]`."""

import itertools
from collections.abc import Sequence

import numpy as np

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.readers.table import HEAD, Row, Table, is_aside, is_number, usual_width
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

_PIECE = 1 << 14  # rows checked at a time, so that temporaries stay in the cache
_ROW = {2: "two node numbers", 3: "two node numbers and a weight"}
_LOWEST_PROBLEM_LINE = 20  # A `p` line is looked for in this many rows, apart from comments.


def header_of(table: Table, sizes: Sequence[int], expected: str) -> tuple[Row, list[int]]:
    """The first row of numbers, which may stand below a title, and its counts."""
    row = table.below_title()
    counts = row.counts
    if counts is None or len(counts) not in sizes:
        raise row.error(f"a header with {expected}")
    return row, counts


def problem_line(table: Table) -> Row | None:
    """Find a line like DIMACS's `p edge 5 4`, or qbsolv's `p qubo 0 5 5 4`."""
    rows = (row for row in table.rows() if not is_aside(row))
    for row in itertools.islice(rows, _LOWEST_PROBLEM_LINE):
        if row.cells[0].lower() == "p" and len(row.cells) >= 4 and all(map(is_number, row.cells[-2:])):
            return row if row.cells[1].removesuffix("+").isalpha() else None
    return None


def mismatch_cause(promised: int, found: int) -> str:
    """The likely reason that a file does not hold as many items as its header says."""
    return "it may be cut short" if found < promised else "the header may be wrong"


def check_count(table: Table, promised: int, found: int, what: str = "edges") -> None:
    if promised != found and not table.options.ignore_edge_count:
        cause = mismatch_cause(promised, found)
        raise InputError(
            f"the header says {promised} {what} but the file holds {found}, so {cause}; "
            "--ignore-edge-count reads it anyway"
        )


def _check_edge_count(table: Table, promised: int, arcs: Arcs) -> None:
    """Check the header's count. The rows may list both directions of an edge that it counts once."""
    found = len(arcs.weights)
    if found == 2 * promised and arcs.mirrored().all():
        return
    if found and promised == 2 * found and not table.options.ignore_edge_count:
        raise InputError(
            f"the header says {promised} edges but the file holds {found}, so it may be cut short; "
            "if the header counts both directions of each edge, --ignore-edge-count reads it"
        )
    check_count(table, promised, found)


def entries(table: Table, header: Row, nodes: int, base: int = 1, tag: str = "", width: int = 0) -> Arcs:
    """The rows below `header`. They count from `base`, unless the numbers themselves show otherwise."""
    first = table.after(header)
    if not width:
        unweighted = first and usual_width(itertools.islice(table.data_rows(first, tag), HEAD)) <= 2
        width = 2 if unweighted else 3
    numbers = table.numbers(first, width, _ROW[width], tag)
    ends = np.empty((2, len(numbers)), dtype=np.uint32)
    for start in range(0, len(numbers), _PIECE):
        part = numbers[start : start + _PIECE, :2].T
        # -1 stands for any number that is no node, however the file counts.
        are_nodes = (part >= 0) & (part <= nodes) & (part == np.floor(part))
        ends.view(np.int32)[:, start : start + _PIECE] = np.where(are_nodes, part, -1)
    if len(numbers):
        low = int(ends.min())
        high = int(ends.view(np.int32).max())
        if low == 0 and (high < nodes or base == 0):
            base = 0
        elif high == nodes:
            base = 1
        ends -= np.uint32(base)
        if ends.max() >= nodes:
            assert first
            at = int((ends >= nodes).any(axis=0).argmax())
            row = next(itertools.islice(table.data_rows(first, tag), at, None))
            raise row.error(f"node numbers from {base} to {nodes - 1 + base}")
    weights = numbers[:, 2] if width == 3 else np.ones(len(numbers))
    return Arcs(range(base, nodes + base), ends[0], ends[1], weights)


def edges_below(
    table: Table, header: Row, nodes: int, edges: int | None, tag: str = "", width: int = 0
) -> Arcs:
    check_size(nodes, edges or 0)
    arcs = entries(table, header, nodes, tag=tag, width=width)
    if edges is not None:
        _check_edge_count(table, edges, arcs)
    return arcs


def terms_below(table: Table, header: Row, variables: int, count: int, base: int) -> Arcs:
    check_size(variables, count)
    terms = entries(table, header, variables, base, tag="e", width=3)
    check_count(table, count, len(terms.weights), "terms")
    return terms
