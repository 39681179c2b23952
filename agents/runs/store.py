"""The run directory. docs/run-format.md describes it."""

import contextlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import filelock

from agents.rounding.result import FORMAT_VERSION, NEWEST_VERSION
from agents.rounding.settings import Settings
from agents.rounding.state import Confirms, RunState
from agents.runs.archive import read_tree, write_tree
from agents.runs.errors import RunError, as_run_errors
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.policies.file import POLICY
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.subject import Subject
from hyperplane_env.solver.table import problem_of, tree_of
from hyperplane_env.support.files import Content, draft_of, json_bytes, make_writable_folder, write_atomically

RUN = "run.json"
PROBLEM = "problem.npz"
SDP = "sdp.npz"
CHECKPOINT = "checkpoint.npz"
RESULT = "result.json"
PARTITION = "partition.csv"
CURVE = "curve.csv"
FIGURE = "figure.png"
TENSORBOARD = "tensorboard"
SOLVE_FILES = (RUN, PROBLEM, SDP, CHECKPOINT, PARTITION, RESULT, CURVE, FIGURE)
TRAIN_FILES = (RUN, PROBLEM, CHECKPOINT, POLICY, RESULT, CURVE, FIGURE)
_LOCK = ".lock"
_SUCCESSOR = ".successor-"  # with a number, the folder of a run that is to replace this one; see claims.py
FINISHED_SUCCESSOR = ".successor-finished"
TRAINING_VERSION = 5  # the format version of a run of `train`
_WITH_PATHS = 4  # the format version of a run on a mixed model, or one that names code by its import path
_LATER = {"lost", "ceiling", "maximize", "family"}  # entries of a stored problem that version 2 lacks
T = TypeVar("T")


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()

    def has(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    def _version(self) -> Any:
        """The format version, or None if run.json is missing, damaged or some other file of that name."""
        try:
            return json.loads((self.folder / RUN).read_bytes())["format_version"]
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None

    @property
    def holds_run(self) -> bool:
        return self._version() is not None or (self.has(RUN) and self.has(PROBLEM))

    @property
    def holds_training(self) -> bool:
        """Whether the run is one of `train`, and not of `solve`."""
        version = self._version()
        if version is None:
            return self.has(RUN) and self.has(POLICY) and not self.has(SDP)
        return bool(version == TRAINING_VERSION)

    def require_run(self) -> None:
        """Refuse a folder that has no part of a run. If a part is missing, `read` names it."""
        if not any(map(self.has, SOLVE_FILES)):
            raise InputError(
                f"{self.folder} holds no run (it has no {RUN}); start one with --graph and --out"
            )

    def own_files(self) -> list[Path]:
        """The files that the run wrote, with run.json first. Everything else in the folder is the user's."""
        if not self.holds_run:
            return []
        names = TRAIN_FILES if self.holds_training else SOLVE_FILES
        return [self.folder / name for name in names if self.has(name)] + self.logs()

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

    @property
    def is_being_replaced(self) -> bool:
        """Whether a successor has finished, and not all of its files have been moved up yet."""
        return _is_own_folder(self.folder / FINISHED_SUCCESSOR)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Check that the folder can be written, and keep other processes from training in it."""
        existed = os.path.lexists(self.folder)
        make_writable_folder(self.folder)
        lock = filelock.FileLock(self.folder / _LOCK, blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another process is writing the run in {self.folder}") from None
        except OSError as error:
            raise InputError(f"cannot lock {self.folder} ({error.strerror}); choose another --out") from None
        try:
            self.remove_drafts()
            yield
        finally:
            # The file goes while it is still locked. Windows refuses that, and there filelock removes it.
            with contextlib.suppress(OSError):
                (self.folder / _LOCK).unlink()
            lock.release()
            if not existed:
                with contextlib.suppress(OSError):
                    self.folder.rmdir()  # only if nothing was written

    def remove_drafts(self) -> None:
        """Remove what a killed writer left. In a received run, a draft could be a link to any file."""
        ours = [draft_of(self.folder / name) for name in (*SOLVE_FILES, POLICY)]
        links = filter(os.path.islink, self.folder.glob(draft_of(Path("*")).name))
        for draft in (*ours, *links):
            with contextlib.suppress(OSError):
                draft.unlink()

    def write(self, files: Mapping[str, Content]) -> None:
        with as_run_errors():
            write_atomically(self.folder, files)

    def write_start(self, problem: Problem, settings: Settings, init_from: Path | None) -> None:
        tree = tree_of(problem)
        self.write({PROBLEM: partial(write_tree, tree=tree), RUN: run_json(problem, settings, init_from)})

    def write_restart(self, files: Mapping[str, Content], answer: str, known: bytes | None) -> None:
        """Write these files, and mark the run as under way again by taking its result away.

        The run will write over the file `answer`. A copy of that is kept, unless it holds what is `known`
        from the checkpoint.
        """
        if self.has(answer):
            saved = self.read(answer, bytes)
            if saved != known:
                files = {self._name_for_copy(answer): saved, **files}
        self.write(files)
        (self.folder / RESULT).unlink(missing_ok=True)

    def _name_for_copy(self, name: str) -> str:
        stem, suffix = os.path.splitext(name)
        counts = itertools.chain([""], (f"-{count}" for count in itertools.count(2)))
        names = (f"{stem}-before-restart{count}{suffix}" for count in counts)
        return next(name for name in names if not self.has(name))

    def write_sdp(self, sdp: SDPSolution) -> None:
        tree = {field.name.lstrip("_"): getattr(sdp, field.name) for field in fields(sdp)}
        self.write({SDP: partial(write_tree, tree=tree)})

    def write_checkpoint(self, state: RunState) -> None:
        self.write({CHECKPOINT: partial(write_tree, tree=state.to_tree())})

    def read(self, name: str, decode: Callable[[bytes], T]) -> T:
        if self.is_being_replaced:
            raise InputError(
                f"a finished run is still being moved into {self.folder}; if that was cut short, "
                "--resume completes it"
            )
        path = self.folder / name
        try:
            return decode(path.read_bytes())
        except FileNotFoundError:
            problem = "is missing"
        except OSError as error:
            problem = f"cannot be read ({error.strerror})"
        except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
            problem = f"is damaged ({error})"
        except LookupError as error:
            problem = f"cannot be opened ({error})"
        raise InputError(f"{path} {problem}{self._advice(name)}")

    def _advice(self, name: str) -> str:
        """What to do about a file that cannot be read."""
        advice = {
            CHECKPOINT: "; delete it and --resume to train again from the start",
            SDP: "; delete it and --resume to solve the SDP again",
            RESULT: "; --resume writes it again",
            PARTITION: "; --resume writes it again",
        }.get(name, "")
        if self.holds_training:
            return f"{advice}. The best policy is still in {POLICY}" if self.has(POLICY) else advice
        kept = [other for other in (PARTITION, RESULT, CHECKPOINT) if other != name and self.has(other)]
        return f"{advice}. The best cut is still in {kept[0]}" if kept else advice

    def read_settings(self) -> tuple[Settings, Path | None]:
        """The settings, and the run whose weights this one starts from."""
        self.require_run()
        version = self.read(RUN, lambda data: int(json.loads(data)["format_version"]))
        if version == TRAINING_VERSION:
            raise InputError(f"{self.folder} holds a policy for many graphs, not a run on one problem")
        if version > TRAINING_VERSION:
            raise InputError(
                f"{self.folder} has format version {version}, newer than this release's {TRAINING_VERSION}; "
                "upgrade hyperplane-rounding to open it"
            )

        def decode(data: bytes) -> tuple[Settings, Path | None]:
            saved = json.loads(data)
            return Settings(**saved["settings"]), saved["init_from"] and self.folder / saved["init_from"]

        return self.read(RUN, decode)

    def read_problem(self) -> Problem:
        return self.read(PROBLEM, lambda data: problem_of(read_tree(data)))

    def read_sdp(self, subject: Subject | None = None) -> SDPSolution:
        def decode(data: bytes) -> SDPSolution:
            tree = read_tree(data)
            sdp = SDPSolution(_fingerprint=tree.pop("fingerprint"), **tree)
            if subject and not subject.fits(sdp):
                raise ValueError("it belongs to another graph")
            return sdp

        return self.read(SDP, decode)

    def read_state(self, size: int | None, confirms: Confirms) -> RunState:
        return self.read(CHECKPOINT, lambda data: RunState.from_tree(read_tree(data), size, confirms))

    def read_weights(self) -> dict[str, Any]:
        learner = self.read(CHECKPOINT, lambda data: read_tree(data)["learner"])
        if not learner or not learner["weights"]:
            raise InputError(f"{self.folder} holds no trained weights")
        return learner["weights"]


def _is_own_folder(path: Path) -> bool:
    """A link is never followed, since a received run could hold one to any folder."""
    return os.path.isdir(path) and not os.path.islink(path)


def _successor_number(path: Path) -> int:
    """The number of an unfinished successor's folder, or 0 for anything else."""
    number = path.name.removeprefix(_SUCCESSOR)
    return int(number) if number.isdecimal() and _is_own_folder(path) else 0


def run_json(problem: Problem, settings: Settings, init_from: Path | None) -> bytes:
    tree = tree_of(problem)
    plain = settings.plain(strict=True)
    version = NEWEST_VERSION if tree.keys() & _LATER or settings.evaluations else FORMAT_VERSION
    has_import_path = re.search(r"\w:\w", json.dumps([tree.get("family"), plain | {"algo": None}]))
    if tree.get("family") == "mixed model" or has_import_path:
        version = _WITH_PATHS
    saved = {name: value for name, value in plain.items() if name != "evaluations" or value}
    source = init_from and str(init_from.resolve())
    try:
        return json_bytes({"format_version": version, "settings": saved, "init_from": source})
    except (TypeError, ValueError) as error:
        raise InputError(f"a run that is saved needs settings that JSON can hold ({error})") from None
