"""Edges and terms given one by one."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_array, exact_number
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.weights import plain_name, weight_attribute
from hyperplane_env.support.errors import InputError

_SUFFIX = "(node|vertex)?(id|name|label)?"
_SOURCE = re.compile(f"(source|src|from|start|tail|origin){_SUFFIX}|(node|vertex|id|name|n|v)[1a]")
_TARGET = re.compile(f"(target|tgt|dst|dest|destination|to|end|head){_SUFFIX}|(node|vertex|id|name|n|v)[2b]")


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The source and target columns, if these cells are a header that names them."""
    names = [plain_name(cell) for cell in cells]
    source = [at for at, name in enumerate(names) if _SOURCE.fullmatch(name)]
    target = [at for at, name in enumerate(names) if _TARGET.fullmatch(name)]
    return (source[0], target[0]) if source and target else None


def arcs_of(index: dict[Hashable, int], triples: Iterable[tuple[Hashable, Hashable, Any]]) -> Arcs:
    """Arcs from `(u, v, weight)`. Labels that `index` lacks are added to it in order of appearance."""
    ends: list[int] = []
    weights = []
    for u, v, weight in triples:
        ends += (index.setdefault(u, len(index)), index.setdefault(v, len(index)))
        weights.append(weight if type(weight) is float else exact_number(weight, f"the weight of {(u, v)!r}"))
    pairs = np.array(ends, dtype=np.uint32)
    return Arcs(tuple(index), pairs[0::2], pairs[1::2], exact_array(weights))


def from_mapping(terms: Mapping[Any, Any]) -> Arcs:
    for key in terms:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(
                f"each key must be a pair of variables such as (u, v), or a longer tuple, not {key!r}"
            )
    return arcs_of({}, ((*key, value) for key, value in terms.items()))


def keyed_rows(rows: Iterable[Any], any_order: bool = False) -> list[tuple[Any, Any]]:
    """Rows of `((u, v), weight)`, as a dict's items are, or of `(weight, (u, v))`; each with its key first.

    The list is empty if the rows are anything else. `any_order` allows keys of any length.
    """
    keyed = []
    for row in rows:
        if not isinstance(row, tuple | list) or len(row) != 2:
            return []
        key, value = row
        if isinstance(key, numbers.Number):
            value, key = row
        is_key = isinstance(key, tuple | list | frozenset) and (any_order or len(key) == 2)
        if not is_key or not isinstance(value, numbers.Number | Decimal | Mapping):
            return []
        keyed.append((key, value))
    return keyed


def refuse_fractional_nodes(labels: Iterable[Hashable]) -> None:
    """A fraction in the place of a node shows that the columns are not two nodes and a weight."""
    for label in labels:
        if isinstance(label, float | np.floating) and label % 1:
            raise InputError(
                f"{float(label)!r} stands where a node belongs; an edge is (u, v) or (u, v, weight). "
                "If nodes are named by such numbers, pass a NetworkX graph or a dict {(u, v): weight}"
            )


def attribute_weights(attributes: Sequence[Mapping[Any, Any]], wanted: str | None) -> list[Any]:
    """Read each edge's weight from its attributes. As in NetworkX, an edge without one weighs 1."""
    key = weight_attribute(attributes, wanted)
    return [data.get(key, 1.0) if key else 1.0 for data in attributes]


def from_rows(rows: Sequence[Sequence[Any]], wanted: str | None, nodes: Iterable[Hashable] = ()) -> Arcs:
    """Arcs from pairs, or from triples that end in a weight or in a dict of attributes."""
    thirds: list[Any] = [row[2] if len(row) > 2 else {} for row in rows]
    weights = attribute_weights([x if isinstance(x, Mapping) else {"weight": x} for x in thirds], wanted)
    try:
        triples = ((row[0], row[1], weight) for row, weight in zip(rows, weights, strict=True))
        return arcs_of({label: at for at, label in enumerate(nodes)}, triples)
    except TypeError as error:
        raise InputError(f"a node must be a name, a number or another hashable value ({error})") from None
