"""Options that are declared once, as fields of a dataclass, and serve as keywords, help and flags."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_type_hints

from hyperplane_env.support.errors import refuse_unknown

F = TypeVar("F", bound=Callable[..., Any])
Group = TypeVar("Group")


class Option(NamedTuple):
    """All that a group's dataclass says of one option."""

    hint: Any
    default: Any
    help: str
    unset: str
    """What the default does, in words, where its value does not say."""
    choices: Collection[str]


def option(default: Any, help: str, *, unset: str = "", choices: Collection[str] = ()) -> Any:
    """Declare a field of a group's dataclass. The arguments are those of `Option`."""
    return dataclasses.field(default=default, metadata={"help": help, "unset": unset, "choices": choices})


@cache
def declared(*groups: Any) -> dict[str, Option]:
    """The options of these groups, by name. A field that was not declared with `option` is left out."""
    options = {}
    for group in groups:
        hints = get_type_hints(group)
        for field in dataclasses.fields(group):
            if field.metadata:
                options[field.name] = Option(hints[field.name], field.default, **field.metadata)
    return options


def picked(group: Callable[..., Group], keywords: Mapping[str, Any]) -> Group:
    """The group, with those of the keywords that belong to it."""
    names = declared(group)
    return group(**{name: value for name, value in keywords.items() if name in names})


def refuse_others(given: Collection[str], function: Callable[..., Any]) -> None:
    """Refuse keywords that a function under `takes` does not list."""
    refuse_unknown(given, inspect.signature(function).parameters)


def takes(*groups: type) -> Callable[[F], F]:
    """Show a function's `**options` one by one, in its signature and at the end of its docstring.

    An option that the function already has as a parameter is left as it is.
    """

    def spell_out(function: F) -> F:
        signature = inspect.signature(function)
        parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        lines = [f"{inspect.getdoc(function)}\n\nKeyword Args:"]
        for name, one in declared(*groups).items():
            if name in signature.parameters:
                continue
            keyword_only = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword_only, default=one.default, annotation=one.hint))
            lines.append(f"    {name}: {one.help}")
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        function.__doc__ = "\n".join(lines)
        return function

    return spell_out
