"""Formats whose header counts the nodes and whose rows are `i j [value]`."""

import itertools
from collections.abc import Sequence

import numpy as np

from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.problems.objects import from_matrix
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.problems.readers.table import Row, Table, usual_width
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import check_size

_PIECE = 1 << 14  # rows checked at a time, so that temporaries stay in the cache
_ROW = {2: "two node numbers", 3: "two node numbers and a weight"}


def header_of(table: Table, sizes: Sequence[int], expected: str) -> tuple[Row, list[int]]:
    """The first row of numbers, which may stand below a title, and its counts."""
    row = next((row for row in table.head if row.numeric), table.head[0])
    counts = row.counts
    if counts is None or len(counts) not in sizes:
        raise row.error(f"a header with {expected}")
    return row, counts


def problem_line(table: Table) -> Row | None:
    """DIMACS's `p edge 5 4`, or qbsolv's `p qubo 0 5 5 4`."""
    for row in itertools.islice((row for row in table.rows() if row.cells[0].lower() != "c"), 20):
        if row.cells[0].lower() == "p" and len(row.cells) >= 4 and row._replace(cells=row.cells[-2:]).numeric:
            return row if row.cells[1].isalpha() else None
    return None


def check_count(table: Table, promised: int, found: int, what: str = "edges") -> None:
    if promised != found and not table.options.ignore_edge_count:
        cause = "it may be cut short" if found < promised else "the header may be wrong"
        raise InputError(
            f"the header says {promised} {what} but the file holds {found}, so {cause}; "
            "--ignore-edge-count reads it anyway"
        )


def _check_edge_count(table: Table, promised: int, arcs: Arcs) -> None:
    """The header may count each direction of an edge, and the rows may list each."""
    found = len(arcs.weights)
    if found and promised in (2 * found, found / 2):
        mirrored = arcs.mirrored()
        if promised < found and mirrored.all():
            return
        if promised > found and not mirrored[arcs.tails != arcs.heads].any():
            if not table.options.ignore_edge_count:
                warn(
                    f"{table.name}: the header says {promised} edges and the file holds {found}; took it to "
                    "count both directions, unless the file is cut in half (--ignore-edge-count accepts this)"
                )
            return
    check_count(table, promised, found)


def _entries(table: Table, header: Row, nodes: int, base: int = 1, tag: str = "", width: int = 0) -> Arcs:
    """The rows below `header`. They count from `base`, unless the numbers themselves show otherwise."""
    first = table.after(header)
    if not width:
        width = 2 if first and usual_width(itertools.islice(table.data_rows(first, tag), 60)) <= 2 else 3
    numbers = table.numbers(first, width, _ROW[width], tag)
    ends = np.empty((2, len(numbers)), dtype=np.uint32)
    for start in range(0, len(numbers), _PIECE):
        part = numbers[start : start + _PIECE, :2].T
        # -1 stands for any number that is no node, however the file counts.
        ends.view(np.int32)[:, start : start + _PIECE] = np.where(
            (part >= 0) & (part <= nodes) & (part == np.floor(part)), part, -1
        )
    if len(numbers):
        low, high = int(ends.min()), int(ends.view(np.int32).max())
        base = 0 if low == 0 and (high < nodes or base == 0) else 1 if high == nodes else base
        ends -= np.uint32(base)
        if ends.max() >= nodes:
            assert first
            at = int((ends >= nodes).any(axis=0).argmax())
            row = next(itertools.islice(table.data_rows(first, tag), at, None))
            raise row.error(f"node numbers from {base} to {nodes - 1 + base}")
    weighted = width == 3 and table.options.weight != "none"
    return Arcs(
        range(base, nodes + base), ends[0], ends[1], numbers[:, 2] if weighted else np.ones(len(numbers))
    )


def _edges(table: Table, header: Row, nodes: int, edges: int | None, tag: str = "", width: int = 0) -> Graph:
    check_size(nodes, edges or 0)
    arcs = _entries(table, header, nodes, tag=tag, width=width)
    if edges is not None:
        _check_edge_count(table, edges, arcs)
    return build_graph(arcs, table.name)


def read_rudy(table: Table) -> Graph:
    header, (nodes, *edges) = header_of(table, (1, 2), "the numbers of nodes and edges")
    return _edges(table, header, nodes, edges[0] if edges else None)


def read_dimacs(table: Table) -> Graph:
    header = problem_line(table) or table.head[0]
    counts = header._replace(cells=header.cells[2:]).counts
    if header.cells[0].lower() != "p" or counts is None or len(counts) != 2:
        raise header.error("a header such as 'p edge NODES EDGES'")
    if header.cells[1].lower() in ("cnf", "wcnf"):
        raise header.error("a graph rather than a formula")
    letters = (row.cells[0].lower() for row in table.rows(header))
    return _edges(
        table, header, counts[0], counts[1], next((tag for tag in letters if tag in ("e", "a")), "e")
    )


def banner_of(table: Table) -> list[str]:
    """The words of a Matrix Market banner, if there is one."""
    for *_, line in itertools.islice(table.lines(), 20):
        if line.strip(' \t"').lower().startswith(("%%matrixmarket", "%matrixmarket")):
            return "".join(c if c.isalpha() else " " for c in line[:200].lower()).split()
    return []


def read_matrix_market(table: Table) -> Graph:
    banner = banner_of(table)
    if "complex" in banner or "skew" in banner:
        raise InputError("a complex or skew-symmetric matrix is not a graph's adjacency matrix")
    dense = "array" in banner
    header, (nodes, columns, *entries) = header_of(table, (2 if dense else 3,), "the matrix's size")
    if nodes != columns:
        raise InputError(f"a matrix must be square, but this one is {nodes} x {columns}")
    if not dense:
        return _edges(table, header, nodes, entries[0], width=2 if "pattern" in banner else 0)

    size = nodes * nodes if "general" in banner else nodes * (nodes + 1) // 2
    check_size(nodes, size)
    values = table.numbers(table.after(header), 1, "one number")[:, 0]
    if len(values) != size:
        raise InputError(f"the header says {size} entries but the file holds {len(values)}")
    matrix = np.zeros((nodes, nodes))
    matrix[np.triu_indices(nodes, -nodes if "general" in banner else 0)] = values  # transposed, to no effect
    arcs = from_matrix(matrix)
    arcs.labels = range(1, nodes + 1)
    return build_graph(arcs, table.name)


def _terms(table: Table, header: Row, variables: int, count: int, base: int) -> Arcs:
    check_size(variables, count)
    terms = _entries(table, header, variables, base, tag="e", width=3)
    check_count(table, count, len(terms.weights), "terms")
    return terms


def read_qbsolv(table: Table) -> Graph:
    header = problem_line(table) or table.head[0]
    counts = header._replace(cells=header.cells[3:]).counts
    if header.cells[0].lower() != "p" or counts is None or len(counts) != 3:
        raise header.error("a header such as 'p qubo 0 VARIABLES DIAGONALS COUPLERS'")
    return build_quadratic(_terms(table, header, counts[0], counts[1] + counts[2], 0), "qubo", table.name)


def read_sparse(table: Table, kind: str = "qubo") -> Graph:
    """One triangle of a symmetric Q, so off-diagonal entries count twice; or Ising's h and J, once each."""
    header, (variables, count) = header_of(table, (2,), "the numbers of variables and terms")
    terms = _terms(table, header, variables, count, 1)
    own = terms.tails == terms.heads
    pairs = build_graph(
        Arcs(terms.labels, terms.tails[~own], terms.heads[~own], terms.weights[~own]), table.name
    )
    merged = Arcs(
        terms.labels,
        np.concatenate([pairs.tails, terms.tails[own]]),
        np.concatenate([pairs.heads, terms.heads[own]]),
        np.concatenate([pairs.weights * (2 if kind == "qubo" else 1), terms.weights[own]]),
    )
    return build_quadratic(merged, kind, table.name)
