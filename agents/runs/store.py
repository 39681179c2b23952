"""The run directory. docs/run-format.md describes it."""

import contextlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import filelock

from agents.runs.archive import read_tree, write_tree
from agents.runs.errors import RunError, as_run_errors
from agents.runs.locks import locked
from hyperplane_env import InputError
from hyperplane_env.policies.file import POLICY
from hyperplane_env.support.errors import require_choice, warn
from hyperplane_env.support.files import Content, draft_of, make_writable_folder, rename, write_atomically

FORMAT_VERSION = 6

# The kinds of run, each named after the function that starts it.
SOLVE = "solve"
TRAIN = "train"

RUN = "run.json"
PROBLEM = "problem.npz"
SDP = "sdp.npz"
CHECKPOINT = "checkpoint.npz"
RESULT = "result.json"
PARTITION = "partition.csv"
CURVE = "curve.csv"
FIGURE = "figure.png"
TENSORBOARD = "tensorboard"
SAVED_MODELS = "checkpoints"
EVAL = "eval"
EVAL_LOG = f"{EVAL}/evaluations.npz"
FINISHED_SUCCESSOR = ".successor-finished"
_SUCCESSOR = ".successor-"  # with a number, the folder of a run that is to replace this one; see claims.py
COPY_MARK = "-before-restart"  # in the name of a kept copy of an answer
_LOCK = ".lock"
_DRAFTS = ".drafts"  # the folder in which a model is written before it gets its name

CALLBACKS = "callbacks"
"""The optional entry of run.json that has the callbacks' import paths, and the options below."""
_ANY_COPY = rf"({COPY_MARK}(-\d+)?)?"
PERIODIC_FILES = {
    "checkpoint_every": (SAVED_MODELS, re.compile(rf"step_\d+{_ANY_COPY}\.(zip|npz)")),
    "eval_every": (EVAL, re.compile(rf"(evaluations|best_model|best_policy){_ANY_COPY}\.(zip|npz)")),
}
"""The folder that each option writes in, and the names of its files there."""

_REMEDIES = {
    CHECKPOINT: "; delete it and --resume to train again from the start",
    SDP: "; delete it and --resume to solve the SDP again",
    RESULT: "; --resume writes it again",
    PARTITION: "; --resume writes it again",
    EVAL_LOG: "; delete it and --resume to start a new one",
}
# What decoding a damaged file may raise.
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError, RecursionError)

Folder = str | os.PathLike[str]
T = TypeVar("T")


class Layout(NamedTuple):
    """The files of one kind of run. A run that replaces another needs to know the other's too."""

    files: tuple[str, ...]
    answer: str
    """The file that users take the answer from."""
    answer_noun: str
    other_copies: tuple[str, ...] = ()
    """The other files from which the answer can be recovered."""


LAYOUTS = {
    SOLVE: Layout(
        files=(RUN, PROBLEM, SDP, CHECKPOINT, PARTITION, RESULT, CURVE, FIGURE),
        answer=PARTITION,
        answer_noun="cut",
        other_copies=(RESULT, CHECKPOINT),
    ),
    TRAIN: Layout(
        files=(RUN, PROBLEM, CHECKPOINT, POLICY, RESULT, CURVE, FIGURE), answer=POLICY, answer_noun="policy"
    ),
}


def heading(kind: str, env: str) -> dict[str, Any]:
    """The entries that run.json and result.json begin with."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "env": env}


def tree_file(tree: Any) -> Content:
    """The content of an .npz file that holds this tree."""
    return partial(write_tree, tree=tree)


def current_result(result: dict[str, Any]) -> dict[str, Any]:
    """The content of a result.json, in the current format."""
    if result["format_version"] >= FORMAT_VERSION:
        return result
    from hyperplane_env.migrations.runs import upgraded_result

    return upgraded_result(result)


class Store:
    def __init__(self, folder: Folder) -> None:
        self.folder = Path(folder).expanduser()

    def has(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    def _stored_record(self) -> dict[str, Any] | None:
        """run.json as it is stored, or None if it is missing, damaged or some other file of that name."""
        try:
            record = json.loads((self.folder / RUN).read_bytes())
            return record | {"format_version": int(record["format_version"])}
        except (OSError, *_DAMAGE):
            return None

    def _old_record(self) -> dict[str, Any] | None:
        """run.json as it is stored, if the run has an earlier format."""
        record = self._stored_record()
        if record and record["format_version"] < FORMAT_VERSION:
            return record
        return None

    @property
    def holds_run(self) -> bool:
        return self._stored_record() is not None or (self.has(RUN) and self.has(PROBLEM))

    @property
    def kind(self) -> str:
        """The kind of the run. If run.json cannot say, the other files do."""
        with contextlib.suppress(OSError, *_DAMAGE):
            return self._decode_record((self.folder / RUN).read_bytes())["kind"]
        if self.has(RUN) and self.has(POLICY) and not self.has(SDP):
            return TRAIN
        return SOLVE

    def require_run(self) -> None:
        """Refuse a folder that has no part of a run. If a part is missing, `read` names it."""
        if not any(map(self.has, LAYOUTS[SOLVE].files)):
            raise InputError(
                f"{self.folder} holds no run (it has no {RUN}); start one with --graph and --out"
            )

    def own_files(self) -> list[Path]:
        """The files that the run wrote, with run.json first. Everything else in the folder is the user's."""
        if not self.holds_run:
            return []
        files = [self.folder / name for name in LAYOUTS[self.kind].files if self.has(name)]
        return files + self.logs() + self.periodic_files(self._periodic_options())

    def _periodic_options(self) -> list[str]:
        """The options of `PERIODIC_FILES` that the run has ever been given."""
        stored = (self._stored_record() or {}).get(CALLBACKS)
        if not isinstance(stored, dict):
            return []
        return [option for option in PERIODIC_FILES if option in stored]

    def periodic_files(self, options: Iterable[str] = PERIODIC_FILES) -> list[Path]:
        """The files with names that these options write, whoever wrote them."""
        files = []
        for option in options:
            folder, names = PERIODIC_FILES[option]
            if is_own_folder(self.folder / folder):
                files += [path for path in (self.folder / folder).iterdir() if names.fullmatch(path.name)]
        return sorted(files)

    def logs(self) -> list[Path]:
        return list((self.folder / TENSORBOARD).glob("events.out.tfevents.*"))

    def successors(self) -> list["Store"]:
        """The unfinished runs that are to replace this one, from the oldest to the newest."""
        numbered = [path for path in self.folder.glob(f"{_SUCCESSOR}*") if _successor_number(path)]
        return [Store(path) for path in sorted(numbered, key=_successor_number)]

    def add_successor(self) -> "Store":
        last = max((_successor_number(one.folder) for one in self.successors()), default=0)
        folder = self.folder / f"{_SUCCESSOR}{last + 1}"
        try:
            folder.mkdir()
        except OSError as error:
            raise RunError(f"could not make {folder} ({error.strerror}); the old run is unchanged") from error
        return Store(folder)

    def latest(self) -> "Store":
        """The run that was started here last: a successor, or else this one."""
        started = [one for one in self.successors() if one.has(RUN)]
        return started[-1] if started else self

    def warn_of_successor(self) -> None:
        if self.latest() is not self:
            warn(f"this is the old run in {self.folder}; the one that is to replace it has not finished")

    @property
    def is_being_replaced(self) -> bool:
        """Whether a successor has finished, and not all of its files have been moved up yet."""
        return is_own_folder(self.folder / FINISHED_SUCCESSOR)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Check that the folder can be written, and keep other processes from training in it."""
        existed = os.path.lexists(self.folder)
        make_writable_folder(self.folder)
        with contextlib.ExitStack() as stack:
            if not existed:
                stack.callback(_remove_if_empty, self.folder)
            try:
                stack.enter_context(locked(self.folder / _LOCK, blocking=False))
            except filelock.Timeout:
                raise InputError(f"another process is writing the run in {self.folder}") from None
            try:
                self.remove_drafts()
                yield
            finally:
                # The file goes while it is still locked. Windows refuses that, and there filelock removes it.
                with contextlib.suppress(OSError):
                    (self.folder / _LOCK).unlink()

    def remove_drafts(self) -> None:
        """Remove what a killed writer left. In a received run, a draft could be a link to any file."""
        ours = [draft_of(self.folder / name) for layout in LAYOUTS.values() for name in layout.files]
        links = filter(os.path.islink, self.folder.glob(draft_of(Path("*")).name))
        for draft in (*ours, *links):
            with contextlib.suppress(OSError):
                draft.unlink()
        shutil.rmtree(self.folder / _DRAFTS, ignore_errors=True)

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield an empty folder, for files that another library writes. `publish` gives them their names."""
        folder = self.folder / _DRAFTS
        try:
            folder.mkdir()
            yield folder
        except OSError as error:
            raise RunError(
                f"could not write in {self.folder} ({error.strerror}); if the disk is full, make room. "
                "What was saved before is intact"
            ) from error
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, path: Path, name: str) -> None:
        """Move a whole file to this name, which may be in a subfolder."""
        (self.folder / name).parent.mkdir(exist_ok=True)
        rename(path, self.folder / name)

    def write(self, files: Mapping[str, Content]) -> None:
        with as_run_errors():
            write_atomically(self.folder, files)

    def write_restart(self, files: Mapping[str, Content], known_answer: bytes | None) -> None:
        """Write these files, which end with run.json, and mark the run as under way by removing its result.

        The run will write over its answer. A copy of that is kept, unless it is the `known_answer`, which
        the checkpoint has too. A run of an earlier format is upgraded.
        """
        first = self._upgraded_trees()
        answer = LAYOUTS[self.kind].answer
        if self.has(answer):
            saved = self.read(answer, bytes)
            if saved != known_answer:
                first[self.name_for_copy(answer)] = saved
        self.write({**first, **files})
        (self.folder / RESULT).unlink(missing_ok=True)

    def _upgraded_trees(self) -> dict[str, Content]:
        """The files that change when the run is brought to the current format.

        They are written before run.json. If a kill comes in between, the run still counts as old, and
        upgrading a tree for a second time changes nothing.
        """
        old_record = self._old_record()
        if old_record is None:
            return {}
        from hyperplane_env.migrations.runs import changed_files

        names = filter(self.has, changed_files(old_record))
        return {name: tree_file(self.read_tree(name, dict)) for name in names}

    def name_for_copy(self, name: str) -> str:
        """A free name for the copy of an answer. `name` is the answer's, or that of another copy."""
        stem, suffix = os.path.splitext(name)
        stem = stem.partition(COPY_MARK)[0]
        copy = f"{stem}{COPY_MARK}{suffix}"
        numbers = itertools.count(2)
        while self.has(copy):
            copy = f"{stem}{COPY_MARK}-{next(numbers)}{suffix}"
        return copy

    def read(self, name: str, decode: Callable[[bytes], T]) -> T:
        """Decode one of the run's files. If that fails, the error names the file and what to do."""
        if self.is_being_replaced:
            raise InputError(
                f"a finished run is still being moved into {self.folder}; if that was cut short, "
                "--resume completes it"
            )
        path = self.folder / name
        try:
            return decode(path.read_bytes())
        except FileNotFoundError:
            fault = "is missing"
        except OSError as error:
            fault = f"cannot be read ({error.strerror})"
        except _DAMAGE as error:
            fault = f"is damaged ({error})"
        except LookupError as error:
            fault = f"cannot be opened ({error})"
        raise InputError(f"{path} {fault}{self._advice(name)}")

    def _advice(self, unreadable: str) -> str:
        """What to do about a file that cannot be read."""
        remedy = _REMEDIES.get(unreadable, "")
        layout = LAYOUTS[self.kind]
        for name in (layout.answer, *layout.other_copies):
            if name != unreadable and self.has(name):
                return f"{remedy}. The best {layout.answer_noun} is still in {name}"
        return remedy

    def read_record(self, decode: Callable[[dict[str, Any]], T]) -> T:
        """Decode the content of run.json, in the current format."""
        self.require_run()
        version = self.read(RUN, lambda data: int(json.loads(data)["format_version"]))
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has format version {version}, newer than this release's {FORMAT_VERSION}; "
                "upgrade hyperplane-rounding to open it"
            )
        return self.read(RUN, lambda data: decode(self._decode_record(data)))

    @staticmethod
    def _decode_record(data: bytes) -> dict[str, Any]:
        record = json.loads(data)
        if record["format_version"] < FORMAT_VERSION:
            from hyperplane_env.migrations.runs import upgraded_run

            record = upgraded_run(record)
        require_choice("kind of run", record["kind"], LAYOUTS)
        return record

    def read_result(self, decode: Callable[[dict[str, Any]], T]) -> T:
        """Decode the content of result.json, in the current format."""
        return self.read(RESULT, lambda data: decode(current_result(json.loads(data))))

    def read_tree(self, name: str, decode: Callable[[dict[str, Any]], T]) -> T:
        """Decode the tree in one of the run's .npz files, in the current format."""
        old_record = self._old_record()

        def decode_current(data: bytes) -> T:
            tree = read_tree(data)
            if old_record is not None:
                from hyperplane_env.migrations.runs import upgraded_tree

                tree = upgraded_tree(old_record, name, tree)
            return decode(tree)

        return self.read(name, decode_current)


def is_own_folder(path: Path) -> bool:
    """A link is never followed, since a received run could hold one to any folder."""
    return os.path.isdir(path) and not os.path.islink(path)


def _successor_number(path: Path) -> int:
    """The number of an unfinished successor's folder, or 0 for anything else."""
    number = path.name.removeprefix(_SUCCESSOR)
    return int(number) if number.isdecimal() and is_own_folder(path) else 0


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
