"""Terms of any order, a row each: the numbers of its variables, and last its coefficient, as in `i j k J`."""

import itertools

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import check_model_size
from hyperplane_env.sources.objects.polynomials import from_terms
from hyperplane_env.sources.readers.counted import check_count
from hyperplane_env.sources.readers.remarks import Remarks
from hyperplane_env.sources.readers.table import Row, Table, counts_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def _variables(row: Row) -> list[int] | None:
    return counts_of(row.cells[:-1]) if row.numeric else None


def _has_distinct_variables(row: Row) -> bool:
    variables = _variables(row)
    return variables is not None and len(set(variables)) == len(variables)


def has_higher_terms(table: Table) -> bool:
    """Whether a table's lines are terms of an objective, some of order three or more, or of mixed order."""
    rows = [row for row in table.head if row.numeric]
    longest = max(rows, key=lambda row: len(row.cells), default=None)
    if table.options.weight or not longest or len(rows) < len(table.head):
        return False
    if len(longest.cells) < 4:
        widths = {len(row.cells) for row in rows[1:]}
        return widths == {2, 3} and len(rows[0].cells) > 1 and all(map(_variables, rows))
    if not all(_has_distinct_variables(row) for row in rows if len(row.cells) > 3):
        return False
    width = len(longest.cells)
    rows = list(itertools.islice(table.rows(), width + 2))  # a matrix has `width` rows, and may have a header
    if len(rows) not in (width, width + 1) or any(len(row.cells) != width for row in rows):
        return True
    square = [row.cells for row in rows[-width:]]
    if square == [list(column) for column in zip(*square, strict=True)]:  # terms are not symmetric by chance
        return False
    raise InputError(
        "its rows could be those of a matrix, or terms such as i j k J; "
        "settle it with --format dense or --format terms"
    )


def read_products(table: Table, kind: str | None = None) -> Problem:
    """Read terms. A first row of two integers counts the variables and the terms, if it fits as a header."""
    remarks = Remarks(table)
    kind = table.options.kind or kind or remarks.kind
    if kind not in ("qubo", "ising"):
        raise InputError("terms need --kind qubo (variables of 0 and 1) or --kind ising (spins)")
    rows = list(table.rows())
    declared = None  # the number of variables, if a header gives it
    header = rows[0].counts if len(rows[0].cells) == 2 and len(rows) > 1 else None
    if header:
        promised_variables, promised_terms = header
        if promised_terms == len(rows) - 1 or all(len(row.cells) > 2 for row in rows[1:]):
            declared = promised_variables
            rows = rows[1:]
            check_size(declared, promised_terms)
            check_model_size(declared)
            check_count(table, promised_terms, len(rows), "terms")
    terms = []
    for row in rows:
        variables = _variables(row)
        if variables is None:
            raise row.error("the numbers of a term's variables, and then its coefficient")
        terms.append((tuple(variables), table.number(row, row.cells[-1], "a coefficient")))
    labels = sorted({label for variables, _ in terms for label in variables})
    if declared is not None and labels:
        first = 1 if min(labels) > 0 and max(labels) >= declared else 0
        last = first + declared - 1
        labels = list(range(first, last + 1))
        for row, (own, _) in zip(rows, terms, strict=True):
            if max(own, default=first) > last:
                raise row.error(f"variables from {first} to {last}")
    offset, scale, maximize = remarks.objective()
    return from_terms([*terms, ((), offset)], kind, table.name, labels, scale, maximize)
