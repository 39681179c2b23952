"""`members_of`: from any way of giving several graphs to a flat list of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Member:
    source: Any
    name: str | None = None
    set_name: str | None = None
    reference: float | None = None


def members_of(graphs: Any, keywords: Mapping[str, Any]) -> list[Member]:
    if isinstance(graphs, list | tuple):
        return [Member(source) for source in graphs]
    if not isinstance(graphs, Mapping) or not all(isinstance(key, str) for key in graphs):
        return [Member(graphs)]
    members = []
    for key, value in graphs.items():
        if isinstance(value, list):
            members += [replace(member, set_name=key) for member in members_of(value, keywords)]
        else:
            members.append(Member(value, key))
    return members
