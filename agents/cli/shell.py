"""What both commands share: parsing, messages, exit codes and a clean stdout."""

import contextlib
import io
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import tyro

from agents.errors import Interrupted, RunError
from agents.runs.signals import interruptible
from agents.text import printable
from hyperplane_env.errors import InputError, InputWarning

T = TypeVar("T")
_STYLE = (tyro.conf.OmitArgPrefixes, tyro.conf.DisallowNone)
Switch = tyro.conf.FlagCreatePairsOff[bool]  # a flag with no --no- twin


def say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def run_command(arguments: type[T], command: Callable[[T], int], argv: Sequence[str] | None) -> int:
    """Exit codes: 2 for bad input, 1 for a run that failed, 128 plus the number for a signal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible(wait=False), _plain_warnings():
            code = command(tyro.cli(arguments, args=argv, config=_STYLE, compact_help=False))
            sys.stdout.flush()
            return code
    except InputError as error:
        say("error", error)
        return 2
    except RunError as error:
        say("error", error)
        return 1
    except MemoryError:
        say("error", "out of memory; try --preset fast, or a smaller --n-envs")
        return 1
    except Interrupted as stop:
        print("Interrupted.", file=sys.stderr)
        return stop.exit_code
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_ours(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            say("warning", message) if category is InputWarning else show(message, category, *args, **kwargs)

        warnings.showwarning = show_ours
        yield


def stdout_reserved(reserved: bool) -> contextlib.AbstractContextManager[Any]:
    """Under --json, whatever an algorithm prints goes to stderr."""
    return contextlib.redirect_stdout(sys.stderr) if reserved else contextlib.nullcontext()


def chosen(*groups: Any) -> dict[str, Any]:
    """The flags that were given."""
    return {name: value for group in groups for name, value in vars(group).items() if value is not None}


def fresh_folder(name: str) -> Path:
    """A path under runs/ that no other run has."""
    stem = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[:60]
    return Path("runs") / f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"
