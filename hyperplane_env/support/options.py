"""Options that are declared once, as keys of a TypedDict, and serve as keywords, help and flags."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from hyperplane_env.support.errors import refuse_unknown

F = TypeVar("F", bound=Callable[..., Any])


class Option(NamedTuple):
    """Stands second in the key's `Annotated` type."""

    help: str
    default: Any = None
    unset: str = ""
    """What the default does, in words, where its value does not say."""
    choices: Collection[str] = ()


@cache
def declared(group: type) -> dict[str, tuple[Any, Option]]:
    """Each option's type and declaration."""
    hints = get_type_hints(group, include_extras=True)
    return {name: (get_args(hint)[0], get_args(hint)[1]) for name, hint in hints.items()}


def completed(group: type, given: Mapping[str, Any]) -> Any:
    """The group's options: those that are given, and the defaults of the rest."""
    return {name: given.get(name, option.default) for name, (_, option) in declared(group).items()}


def refuse_others(given: Collection[str], function: Callable[..., Any]) -> None:
    """Refuse keywords that a function under `takes` does not list."""
    refuse_unknown(given, inspect.signature(function).parameters)


def takes(group: type) -> Callable[[F], F]:
    """Show a function's `**options` one by one, in its signature and at the end of its docstring."""

    def spell_out(function: F) -> F:
        signature, options = inspect.signature(function), declared(group).items()
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=hint)
            for name, (hint, option) in options
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
        lines = "".join(f"\n    {name}: {option.help}" for name, (_, option) in options)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:{lines}"
        return function

    return spell_out
