"""What the commands share: parsing, messages, exit codes and a clean stdout."""

import atexit
import contextlib
import dataclasses
import io
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

import tyro

from hyperplane_env.support.errands import EXIT_SECONDS
from hyperplane_env.support.errors import InputError, InputWarning, WorkError
from hyperplane_env.support.highs import end_highs, exit_at_once
from hyperplane_env.support.options import Option, declared
from hyperplane_env.support.signals import Interrupted, interruptible
from hyperplane_env.support.text import printable
from hyperplane_env.support.version import package_version

T = TypeVar("T")
_STYLE = (tyro.conf.OmitArgPrefixes, tyro.conf.DisallowNone)
Switch = tyro.conf.FlagCreatePairsOff[bool]  # a flag with no --no- twin


def shown(default: str, choices: Collection[str] = (), metavar: str | None = None) -> Any:
    """How --help shows a flag whose default is worked out later. We check the choices, not the parser."""
    listed = f"{{{','.join(choices)}}}" if choices else metavar
    return tyro.conf.arg(help_behavior_hint=f"(default: {default})" if default else "", metavar=listed)


def flags_of(group: type, title: str, **changes: Mapping[str, Any]) -> Any:
    """The type of a command's field that holds a group of options. It is a subclass of the group.

    `changes` replace parts of the declarations, such as `choices={name: ...}`.
    """
    fields = []
    for name, option in declared(group).items():
        option = option._replace(**{part: new[name] for part, new in changes.items() if name in new})
        flag = _flag_type(option)
        if option.unset or option.choices:
            flag = Annotated[flag, shown(option.unset, option.choices)]
        fields.append((name, Annotated[flag, tyro.conf.arg(help=option.help)], option.default))
    namespace = {"__doc__": group.__doc__}
    flags = dataclasses.make_dataclass(
        group.__name__, fields, bases=(group,), namespace=namespace, frozen=True
    )
    return Annotated[flags, tyro.conf.arg(name=title)]


def _flag_type(option: Option) -> Any:
    """A flag takes the first of its option's types, since the others cannot be typed on a command line."""
    if option.hint is bool:
        return Switch
    types = get_args(option.hint) or (option.hint,)
    if types[:2] == (float, str):  # a number, or an import path
        return float | str | None
    if option.default is None:
        return types[0] | None
    return option.hint


def say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def run_command(arguments: type[T], command: Callable[[T], int], argv: Sequence[str] | None) -> int:
    """Exit codes: 2 for bad input, 1 for a run that failed, 128 plus the number for a signal."""
    code = _exit_code(arguments, command, argv)
    if argv is None:  # the process is ours, and need not wait for a HiGHS that is slow to stop
        atexit.register(_exit_without_delay, code)
    return code


def _exit_without_delay(code: int) -> None:
    if not end_highs(EXIT_SECONDS):
        exit_at_once(code)


def _exit_code(arguments: type[T], command: Callable[[T], int], argv: Sequence[str] | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible(wait=False), _plain_warnings():
            if "--version" in (sys.argv[1:] if argv is None else argv):
                print(f"hyperplane-rounding {package_version() or '(not installed)'}")
                return 0
            code = command(tyro.cli(arguments, args=argv, config=_STYLE, compact_help=False))
            sys.stdout.flush()
            return code
    except InputError as error:
        say("error", error)
        return 2
    except WorkError as error:
        say("error", error)
        return 1
    except MemoryError:
        advice = "use a larger machine or, in training, --preset fast or a smaller --n-envs"
        say("error", f"out of memory; {advice}")
        return 1
    except Interrupted as stop:
        print("Interrupted.", file=sys.stderr)
        return stop.exit_code
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # 128 plus the number of SIGPIPE, which Windows does not define


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_ours(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if category is InputWarning:
                say("warning", message)
            else:
                show(message, category, *args, **kwargs)

        warnings.showwarning = show_ours
        yield


def stdout_reserved(reserved: bool) -> contextlib.AbstractContextManager[Any]:
    """Under --json, whatever an algorithm prints goes to stderr."""
    return contextlib.redirect_stdout(sys.stderr) if reserved else contextlib.nullcontext()


def chosen(options: object) -> dict[str, Any]:
    """The flags that were given."""
    return {name: value for name, value in vars(options).items() if value is not None}
