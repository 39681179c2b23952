"""The field's test sets by name: "suite:ba-small", its graph "suite:ba-small:7", or "suite:ba-small:1-20"."""

import csv
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hyperplane_env.problems.graph import Pairs
from hyperplane_env.sources import gset
from hyperplane_env.sources.generated import generate
from hyperplane_env.sources.objects.known import several_graphs
from hyperplane_env.support.errors import InputError, require_choice

TABLE = Path(__file__).with_name("suites.csv")
_NAME = re.compile(r"suite:(?P<suite>[^:]*)(?::(?P<first>\d{1,9})(?:-(?P<last>\d{1,9}))?)?")


class Entry(NamedTuple):
    """One graph of a suite."""

    name: str
    """The source that users give for it."""
    origin: str
    """The generated source that makes it, or its name in Gset."""
    nodes: int
    edges: int
    digest: str
    """The start of its fingerprint. A Gset graph has none, and is checked by its counts."""
    reference: int | None
    """The best cut that is known. The suites for independent sets have none."""


@cache
def _suites() -> dict[str, list[Entry]]:
    suites: dict[str, list[Entry]] = {}
    lines = (line for line in TABLE.read_text().splitlines() if not line.startswith("#"))
    for row in csv.DictReader(lines):
        entries = suites.setdefault(row["suite"], [])
        name = f"suite:{row['suite']}:{len(entries) + 1}"
        reference = int(row["reference"]) if row["reference"] else None
        entries.append(
            Entry(name, row["source"], int(row["nodes"]), int(row["edges"]), row["digest"], reference)
        )
    suites["gset"] = [
        Entry(f"gset:{name}", f"gset:{name}", facts.nodes, facts.edges, "", facts.best_known)
        for name, facts in gset.facts().items()
    ]
    return suites


def is_suite(source: object) -> bool:
    return isinstance(source, str) and source.startswith("suite:")


def entries_of(source: str) -> tuple[str, list[Entry]]:
    """The suite that a source is from, such as "suite:ba-small", and the graphs that it takes of that."""
    found = _NAME.fullmatch(source)
    if not found:
        raise InputError(f"expected suite:NAME, suite:NAME:NUMBER or suite:NAME:FIRST-LAST, not {source!r}")
    require_choice("suite", found["suite"], _suites())
    entries = _suites()[found["suite"]]
    if found["first"]:
        first = int(found["first"])
        last = int(found["last"] or first)
        if not 1 <= first <= last <= len(entries):
            raise InputError(f"{source}: the graphs of this suite count from 1 to {len(entries)}")
        entries = entries[first - 1 : last]
    return f"suite:{found['suite']}", entries


def load(source: str) -> Pairs:
    """One graph of a suite, which is checked to be the very graph that its reference belongs to."""
    suite, entries = entries_of(source)
    if len(entries) > 1:
        raise several_graphs(f"set, {source},", len(entries), f"take one, such as {suite}:1")
    (entry,) = entries
    if suite == "suite:gset":
        return gset.load(entry.origin.removeprefix("gset:"))
    graph = generate(entry.origin)
    is_same_size = (graph.num_nodes, graph.num_edges) == (entry.nodes, entry.edges)
    if not is_same_size or not graph.fingerprint.startswith(entry.digest):
        raise InputError(
            f"{entry.name} comes out as another graph than the suite's, since this version of Python or "
            "NumPy draws other random numbers; please report that"
        )
    return replace(graph, name=entry.name)
