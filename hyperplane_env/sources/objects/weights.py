"""Which column or edge attribute holds the weights. Numbers that may be weights never go unmentioned."""

import numbers
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from hyperplane_env.support.errors import InputError, warn

NOT_WEIGHTS = re.compile("(edge)?id|index|time(stamp)?|date|year|unnamed\\d*|")
_IDENTIFIERS = re.compile("(edge|igraph)?id|key|index")
_SETTLE = "settle it with weight=NAME or weight='none' (--weight NAME or --weight none)"


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def choose_weight(numeric: Sequence[str], others: Sequence[str], wanted: str | None) -> str | None:
    """Which column or edge attribute holds the weights, or None if there are none."""
    for name in (*numeric, *others):
        if name == wanted:
            return name
    named = [name for name in (*numeric, *others) if name.lower() == (wanted or "weight").lower()]
    if len(named) == 1:
        return named[0]
    listed = ", ".join(map(repr, (*numeric, *others))) or "none"
    if wanted == "none":
        return None
    if wanted is not None:
        raise InputError(
            f"no single column or edge attribute is named {wanted!r} (--weight); there are: {listed}"
        )
    if len(numeric) > 1 or named:
        raise InputError(
            f"the weights could be any of {', '.join(map(repr, named or numeric))}; "
            "choose with --weight NAME, or --weight none for unit weights"
        )
    return numeric[0] if numeric else None


def report_guess(source: str, what: str, chosen: str) -> None:
    if chosen.lower() not in ("w", "weight", "weights"):
        warn(f"{source}: read the {what} {chosen!r} as weights; {_SETTLE}")


def weight_attribute(
    attributes: Sequence[Mapping[Any, Any]], wanted: str | None, source: str, strict: bool = False
) -> str | None:
    """The one that is asked for, or else "weight", or else the only numeric one.

    Several numeric ones are refused if `strict`. Otherwise, as in NetworkX, each edge then weighs 1.
    """
    items = (item for data in attributes for item in data.items())
    samples = {key: value for key, value in items if isinstance(key, str) and value is not None}
    names = sorted(samples)
    if wanted or any(name.lower() == "weight" for name in names):
        return choose_weight([], names, wanted or "weight" * ("weight" in names) or None)
    numeric = [
        name for name in names if _is_number(samples[name]) and not _IDENTIFIERS.fullmatch(plain_name(name))
    ]
    likely = [name for name in numeric if not NOT_WEIGHTS.fullmatch(plain_name(name))]
    if (strict or len(likely) == 1) and (chosen := choose_weight(likely, [], None)):
        report_guess(source, "attribute", chosen)
        return chosen
    if numeric:
        warn(f"{source}: each edge weighs 1, whatever is in {', '.join(map(repr, numeric))}; {_SETTLE}")
    return None


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
