"""Max-SAT from DIMACS CNF, and from WCNF with or without its `p` line."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.clauses import AtMost, from_clauses
from hyperplane_env.sources.readers.counted import check_count, problem_line
from hyperplane_env.sources.readers.table import Row, Table, counts_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


class _Header(NamedTuple):
    """What the `p` line says."""

    variables: int
    clauses: int
    top: float  # A clause of this weight or more is hard.
    weighted: bool


def _header(table: Table) -> _Header | None:
    row = problem_line(table)
    if row is None:
        return None
    format_name = row.cells[1].lower().removesuffix("+")
    counts = counts_of(row.cells[2:]) or []
    weighted = format_name == "wcnf"
    has_top = weighted and len(counts) == 3
    if format_name not in ("cnf", "wcnf") or not (len(counts) == 2 or has_top):
        raise row.error("'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'")
    variables, clauses = counts[:2]
    check_size(variables, clauses)
    return _Header(variables, clauses, counts[-1] if has_top else math.inf, weighted)


def _at_most(row: Row, weighted: bool) -> AtMost:
    """Read PySAT's `1 -2 3 <= 1`. In a weighted file it starts with the weight of a hard clause."""
    *cells, sense, bound = row.cells[1:] if weighted else row.cells
    are_literals = all(re.fullmatch(r"-?[1-9]\d{0,17}", cell, re.A) for cell in cells)
    if not are_literals or not re.fullmatch(r"-?\d{1,18}", bound, re.A):
        raise row.error("literals, <= or >=, and an integer")
    ones = [1] * len(cells)
    if sense == "<=":
        return [int(cell) for cell in cells], int(bound), ones
    # At least k of n literals are true just when at most n - k of their negations are.
    return [-int(cell) for cell in cells], len(cells) - int(bound), ones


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
    header = _header(table)
    top = math.inf
    if header:
        weighted = header.weighted
        top = header.top
    clauses = []
    weights = []

    def weight_of(row: Row, text: str, literals: Iterable[int]) -> float:
        if header and max(map(abs, literals), default=0) > header.variables:
            raise row.error(f"variables from 1 to {header.variables}")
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
    if header:
        check_count(table, header.clauses, len(clauses) + len(at_most), "clauses")
        variables = header.variables
    else:
        used = itertools.chain(*clauses, *(own for own, *_ in at_most))
        variables = max(map(abs, used), default=0)
    return from_clauses(variables, clauses, weights, table.name, at_most)
