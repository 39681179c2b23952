"""Max-SAT from DIMACS CNF, and from WCNF with or without its `p` line."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.clauses import AtMost, from_clauses
from hyperplane_env.sources.readers.counted import check_count, problem_line
from hyperplane_env.sources.readers.table import Row, Table
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def _at_most(row: Row, weighted: bool) -> AtMost:
    """PySAT's `1 -2 3 <= 1`. In a weighted file it starts with the weight of a hard clause."""
    *cells, sense, bound = row.cells[weighted:]
    are_literals = all(re.fullmatch(r"-?[1-9]\d{0,17}", cell, re.A) for cell in cells)
    if not are_literals or not re.fullmatch(r"-?\d{1,18}", bound, re.A):
        raise row.error("literals, <= or >=, and an integer")
    literals = [int(cell) if sense == "<=" else -int(cell) for cell in cells]
    return literals, int(bound) if sense == "<=" else len(cells) - int(bound), [1] * len(cells)


def _clauses(table: Table, weighted: bool, limits: list[Row]) -> Iterator[tuple[Row, str, set[int]]]:
    """Each clause's last row, weight and literals. A clause ends in 0, wherever the lines do.

    Lines that are cardinality constraints go into `limits`.
    """
    weight: str | None = None
    literals: set[int] = set()
    end = re.search(r"^%\s+0\s*\Z", table.text, re.M)  # as SATLIB's files have
    for row in table.rows():
        if end and row.start >= end.start():
            break
        if row.cells[0].startswith(tuple("cCpP")):
            continue
        if weight is None and len(row.cells) > 2 and row.cells[-2] in ("<=", ">="):
            limits.append(row)
            continue
        for cell in row.cells:
            if weight is None and weighted:
                weight = cell
            elif not re.fullmatch(r"[-+]?\d{1,18}", cell, re.A):
                raise row.error("literals, which are integers")
            elif int(cell):
                weight = weight or "1"
                literals.add(int(cell))
            else:
                yield row, weight or "1", literals
                weight = None
                literals = set()
    if weight is not None:
        raise InputError("its last clause does not end in 0, so it may be cut short")


def read_cnf(table: Table, weighted: bool = False) -> Problem:
    counts: list[int] = []
    if header := problem_line(table):
        counts = header._replace(cells=header.cells[2:]).counts or []
        weighted = header.cells[1].lower().startswith("wcnf")
        named_right = header.cells[1].lower().removesuffix("+") in ("cnf", "wcnf")
        if not named_right or not 2 <= len(counts) <= 2 + weighted:
            raise header.error("'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'")
        check_size(*counts[:2])
    top = counts[2] if len(counts) > 2 else math.inf
    clauses = []
    weights = []

    def weight_of(row: Row, text: str, literals: Iterable[int]) -> float:
        if counts and max(map(abs, literals), default=0) > counts[0]:
            raise row.error(f"variables from 1 to {counts[0]}")
        weight = math.inf if text == "h" else table.number(row, text, "a clause's weight, or h")
        return math.inf if weight >= top else weight

    limits: list[Row] = []
    for row, text, literals in _clauses(table, weighted, limits):
        clauses.append(literals)
        weights.append(weight_of(row, text, literals))
    at_most = [_at_most(row, weighted) for row in limits]
    for row, (own, *_) in zip(limits, at_most, strict=True):
        if weight_of(row, row.cells[0] if weighted else "h", own) < math.inf:
            raise row.error("a cardinality constraint that is hard")
    if counts:
        check_count(table, counts[1], len(clauses) + len(at_most), "clauses")
    used = itertools.chain(*clauses, *(own for own, *_ in at_most))
    variables = counts[0] if counts else max(map(abs, used), default=0)
    return from_clauses(variables, clauses, weights, table.name, at_most)
