"""OR-Library's QUBO files: the number of instances, then each laid out like Biq Mac's."""

import re

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.counted import header_of
from hyperplane_env.sources.readers.several import Several, numbered
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.sources.readers.terms import read_sparse
from hyperplane_env.support.errors import InputError

_HEADER = re.compile(r"^[ \t]*\d+[ \t,;]+\d+[ \t,;]*$", re.M)


def read_orlib(table: Table) -> Several:
    first, (count,) = header_of(table, (1,), "the number of instances")
    starts = [found.start() for found in _HEADER.finditer(table.text, first.start)]
    if len(starts) != count and not table.options.ignore_edge_count:
        raise InputError(
            f"it says {count} OR-Library instances but has {len(starts)} headers, so it may be cut short; "
            "--ignore-edge-count reads it anyway"
        )
    stops = [*starts[1:], len(table.text)]

    def read(index: int) -> Listing:
        above = "\n" * table.text.count("\n", 0, starts[index])  # so that lines keep their numbers
        instance = Table(above + table.text[starts[index] : stops[index]], table.name, table.options)
        listing = read_sparse(instance)
        instance.report_decimal_marks()
        return listing

    if not starts:
        raise InputError("it holds no OR-Library instance")
    return Several(
        "OR-Library instances (whose published optima need --maximize)", numbered(len(starts)), read
    )
