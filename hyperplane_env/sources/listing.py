"""What a file or an object lists, before `kind` says what its numbers mean."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_array, fractions
from hyperplane_env.problems.graph import Arcs, NodeWeightedGraph, Pairs, build_graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.support.errors import InputError

KINDS = ("maxcut", "qubo", "ising", "maxsat")


@dataclass
class Listing:
    arcs: Arcs
    kind: str | None = None
    """What the source itself says that it is."""
    offset: Any = 0.0
    scale: Any = 1.0
    """A factor on the terms and the offset."""
    maximize: bool = False
    triangle: bool = False
    """Whether it lists one triangle of a symmetric matrix, so that a term off the diagonal counts twice."""
    advice: str = "--kind qubo or --kind ising reads them as linear terms"
    """What the warning advises if entries on the diagonal are dropped."""
    node_weights: np.ndarray | None = None


def check_kind(stated: str | None, given: str | None) -> None:
    """Refuse a `kind` option that contradicts what the source states."""
    if stated and given and stated != given:
        raise InputError(f"this is a problem of the kind {stated}, so it cannot be read with --kind {given}")


def interpret(source: Listing | Problem, name: str, kind: str | None) -> Any:
    """Make a problem of this kind from a listing, or from a problem that is already loaded.

    In a graph, a pair listed once each way is one edge. In an objective, every entry counts once.
    """
    if isinstance(source, Problem):
        own = getattr(source, "kind", "maxcut")
        if kind in (None, own):
            return source
        if own != "maxcut" or not isinstance(source, Pairs):
            check_kind(own, kind)
        assert isinstance(source, Pairs)
        source = Listing(source.arcs())
    if kind == "maxsat":
        raise InputError("--kind maxsat needs clauses: a .cnf or .wcnf file, or PySAT's CNF or WCNF")
    check_kind(source.kind, kind)
    arcs = source.arcs
    kind = kind or source.kind or "maxcut"
    if kind == "maxcut":
        graph = build_graph(arcs, name, advice=source.advice)
        if source.node_weights is None:
            return graph
        return NodeWeightedGraph(
            graph.labels,
            graph.tails,
            graph.heads,
            graph.weights,
            name,
            lost=graph.lost,
            node_weights=source.node_weights,
        )
    if source.triangle:
        diagonal = arcs.tails == arcs.heads
        pairs = build_graph(arcs.chosen(~diagonal), name).arcs()
        arcs = replace(pairs, weights=2 * pairs.weights).followed_by(arcs.chosen(diagonal))
    offset = source.offset
    if source.scale != 1:
        arcs.check()
        arcs = replace(arcs, weights=exact_array(fractions(arcs.weights) * Fraction(source.scale)))
        offset = Fraction(offset) * Fraction(source.scale)
    return replace(build_quadratic(arcs, kind, name, offset), maximize=source.maximize)
