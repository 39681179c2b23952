"""The run directory. docs/run-format.md describes it."""

import contextlib
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from agents.runs.archive import read_tree, write_tree
from agents.runs.errors import as_run_errors
from agents.runs.result import FORMAT_VERSION, NEWEST_VERSION
from agents.runs.state import Confirms, RunState
from agents.settings.resolved import Settings
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.toolkit import (
    POLICY,
    Content,
    Problem,
    Subject,
    json_bytes,
    make_writable_folder,
    problem_of,
    tree_of,
    write_atomically,
)

RUN, PROBLEM, SDP, CHECKPOINT = "run.json", "problem.npz", "sdp.npz", "checkpoint.npz"
RESULT = "result.json"
PARTITION = "partition.csv"
CURVE = "curve.csv"
FIGURE = "figure.png"
TENSORBOARD = "tensorboard"
_FILES = (RUN, CHECKPOINT, SDP, RESULT, PARTITION, CURVE, FIGURE, PROBLEM)
TRAINING_VERSION = 5  # the format version of a run of `train`
_WITH_PATHS = 4  # the format version of a run on a mixed model, or one that names code by its import path
_LATER = {"lost", "ceiling", "maximize", "family"}  # entries of a stored problem that version 2 lacks
T = TypeVar("T")


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()

    def has(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    @property
    def occupied(self) -> bool:
        return any(map(self.has, _FILES))

    @property
    def holds_training(self) -> bool:
        """Whether the run is one of `train`, and not of `solve`."""
        try:
            return json.loads((self.folder / RUN).read_bytes())["format_version"] == TRAINING_VERSION
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return self.has(POLICY) and self.has(RUN)

    def require_free(self) -> None:
        if self.occupied:
            raise InputError(
                f"{self.folder} already holds a run; continue it with --resume, replace it with --overwrite, "
                "or choose another --out"
            )

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Check that the folder can be written, and keep other processes from training in it."""
        make_writable_folder(self.folder)
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                handle = os.open(self.folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"another process is writing the run in {self.folder}") from None
                except OSError:
                    pass  # a file system without locks
            yield

    def clear(self) -> None:
        """Remove a run's own files, and nothing else."""
        if self.has(RUN):
            shutil.rmtree(self.folder / TENSORBOARD, ignore_errors=True)
        if self.holds_training:
            (self.folder / POLICY).unlink(missing_ok=True)
        for name in _FILES:
            (self.folder / name).unlink(missing_ok=True)

    def write(self, files: Mapping[str, Content]) -> None:
        with as_run_errors():
            write_atomically(self.folder, files)

    def write_start(self, problem: Problem, settings: Settings, init_from: Path | None) -> None:
        tree = tree_of(problem)
        self.write({PROBLEM: partial(write_tree, tree=tree), RUN: run_json(problem, settings, init_from)})

    def write_restart(
        self,
        problem: Problem,
        state: RunState,
        partition: bytes | None,
        settings: Settings,
        init_from: Path | None,
    ) -> None:
        """Mark the run as under way again, by taking its result away. `partition` is the state's."""
        files: dict[str, Content] = {RUN: run_json(problem, settings, init_from)}
        if state.best():
            files[CHECKPOINT] = partial(write_tree, tree=state.to_tree())
        if self.has(PARTITION):
            exported = self.read(PARTITION, bytes)
            if exported != partition:  # a cut that the checkpoint lacks
                files["partition-before-restart.csv"] = exported
        self.write(files)
        (self.folder / RESULT).unlink(missing_ok=True)

    def write_sdp(self, sdp: SDPSolution) -> None:
        tree = {field.name.lstrip("_"): getattr(sdp, field.name) for field in fields(sdp)}
        self.write({SDP: partial(write_tree, tree=tree)})

    def write_checkpoint(self, state: RunState) -> None:
        self.write({CHECKPOINT: partial(write_tree, tree=state.to_tree())})

    def read(self, name: str, decode: Callable[[bytes], T]) -> T:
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
        }.get(name, "; --resume writes it again" if name in (RESULT, PARTITION) else "")
        if self.holds_training:
            return advice + f". The best policy is still in {POLICY}" * self.has(POLICY)
        kept = [other for other in (PARTITION, RESULT, CHECKPOINT) if other != name and self.has(other)]
        return advice + (f". The best cut is still in {kept[0]}" if kept else "")

    def read_settings(self) -> tuple[Settings, Path | None]:
        """The settings, and the run whose weights this one starts from."""
        if not self.occupied:
            raise InputError(
                f"{self.folder} holds no run (it has no {RUN}); start one with --graph and --out"
            )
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


def run_json(problem: Problem, settings: Settings, init_from: Path | None) -> bytes:
    tree, plain = tree_of(problem), settings.plain(strict=True)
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
