"""Max-SAT from DIMACS CNF, and from WCNF with or without its `p` line."""

import math
import re
from collections.abc import Iterator

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.clauses import from_clauses
from hyperplane_env.sources.readers.counted import check_count, problem_line
from hyperplane_env.sources.readers.table import Row, Table
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def _clauses(table: Table, weighted: bool) -> Iterator[tuple[Row, str, set[int]]]:
    """Each clause's last row, weight and literals. A clause ends in 0, wherever the lines do."""
    weight: str | None = None
    literals: set[int] = set()
    end = re.search(r"^%\s+0\s*\Z", table.text, re.M)  # as SATLIB's files have
    for row in table.rows():
        if end and row.start >= end.start():
            break
        if row.cells[0].startswith(tuple("cCpP")):
            continue
        for cell in row.cells:
            if weight is None and weighted:
                weight = cell
            elif not re.fullmatch(r"[-+]?\d{1,18}", cell, re.A):
                raise row.error("literals, which are whole numbers")
            elif int(cell):
                weight = weight or "1"
                literals.add(int(cell))
            else:
                yield row, weight or "1", literals
                weight, literals = None, set()
    if weight is not None:
        raise InputError("its last clause does not end in 0, so it may be cut short")


def read_cnf(table: Table, weighted: bool = False) -> Problem:
    counts: list[int] = []
    if header := problem_line(table):
        counts = header._replace(cells=header.cells[2:]).counts or []
        weighted = header.cells[1].lower() == "wcnf"
        if header.cells[1].lower() not in ("cnf", "wcnf") or not 2 <= len(counts) <= 2 + weighted:
            raise header.error("'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'")
        check_size(*counts[:2])
    top, clauses, weights = counts[2] if len(counts) > 2 else math.inf, [], []
    for row, text, literals in _clauses(table, weighted):
        weight = math.inf if text == "h" else table.number(row, text, "a clause's weight, or h")
        weight = math.inf if weight >= top else weight
        if weight < 0 or (counts and max(map(abs, literals), default=0) > counts[0]):
            raise row.error("a weight of 0 or more" if weight < 0 else f"variables from 1 to {counts[0]}")
        clauses.append(literals)
        weights.append(weight)
    if counts:
        check_count(table, counts[1], len(clauses), "clauses")
    variables = counts[0] if counts else max((abs(one) for clause in clauses for one in clause), default=0)
    return from_clauses(variables, clauses, weights, table.name)
