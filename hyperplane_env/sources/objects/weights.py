"""Which column or edge attribute holds the weights. Numbers that may or may not be weights are refused."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from hyperplane_env.support.errors import InputError

# These patterns match what `plain_name` makes of a name.
NOT_WEIGHTS = re.compile(r"(edge|igraph)?id|key|index|timestamp|date|year|unnamed\d*|")
GRAPH_COLUMN = re.compile("graph(id|idx|index|no|number|name)?")
_PART_OF_A_GRAPH = re.compile(
    "nodes|nodelist|vertices|(edge|node)?(weights?|features|attr)|edgeindex|mask|coords"
)
# What libraries and formats call an edge's weight: "value" in D3 and GML, and "bias" in dimod.
_SYNONYMS = re.compile("(edge)?(weights?|value)|w|wt|bias|coef(f|ficient)?|coupling|j|q")
# The third column of an edge list holds its weights, and a header of these words agrees with that.
_AMOUNTS = re.compile(
    "amount|capacity|cost|count|dist(ance)?|flow|freq(uency)?|length|score|similarity|strength"
)
_SETTLE = "choose with weight=NAME (--weight NAME), or weight='none' (--weight none) for unit weights"


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def name_parts_of_a_graph(names: Iterable[object]) -> bool:
    """Whether arrays, sheets or files of these names seem to make up one graph, as "nodes" and "edges" do."""
    return any(_PART_OF_A_GRAPH.fullmatch(plain_name(str(name))) for name in names)


def is_weight_name(name: str) -> bool:
    """Whether a table's only column of numbers holds weights. A column with no name goes by its number."""
    plain = plain_name(name)
    return plain.isdecimal() or bool(_SYNONYMS.fullmatch(plain) or _AMOUNTS.fullmatch(plain))


def choose_weight(numeric: Sequence[str], others: Sequence[str], wanted: str | None) -> str | None:
    """Which column holds the weights, or None if there are none."""
    names = [*numeric, *others]
    if wanted in names:
        return wanted
    named = [name for name in names if name.lower() == (wanted or "weight").lower()]
    if len(named) == 1:
        return named[0]
    if wanted == "none":
        return None
    if wanted is not None:
        listed = ", ".join(map(repr, names)) or "none"
        raise InputError(
            f"no single column or edge attribute is named {wanted!r} (--weight); there are: {listed}"
        )
    if named:
        raise _doubt(named)
    if len(numeric) > 1 or not all(map(is_weight_name, numeric)):
        raise _doubt(numeric)
    return numeric[0] if numeric else None


def weight_attribute(attributes: Sequence[Mapping[Any, Any]], wanted: str | None) -> str | None:
    """The attribute that is asked for, or else "weight", or else the only numeric one if it means weight."""
    samples = attribute_samples(attributes)
    names = sorted(samples)
    if wanted is None and "weight" in names:
        return "weight"
    if wanted or any(name.lower() == "weight" for name in names):
        return choose_weight([], names, wanted)
    numeric = [name for name in names if may_be_a_weight(name, samples[name])]
    if not numeric:
        return None
    if len(numeric) > 1 or not _SYNONYMS.fullmatch(plain_name(numeric[0])):
        raise _doubt(numeric)
    return numeric[0]


def attribute_samples(attributes: Sequence[Mapping[Any, Any]]) -> dict[str, Any]:
    """One value of each attribute."""
    items = (item for data in attributes for item in data.items())
    return {key: value for key, value in items if isinstance(key, str) and value is not None}


def may_be_a_weight(name: str, value: Any) -> bool:
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    return is_number and not NOT_WEIGHTS.fullmatch(plain_name(name))


def _doubt(names: Sequence[str]) -> InputError:
    if len(names) == 1:
        return InputError(f"the numbers in {names[0]!r} may or may not be weights; {_SETTLE}")
    return InputError(f"the weights could be any of {', '.join(map(repr, names))}; {_SETTLE}")
