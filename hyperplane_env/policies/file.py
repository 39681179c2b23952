"""The policy file: an .npz archive of a policy's kind and arrays. docs/run-format.md describes it."""

import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from hyperplane_env.policies.policy import Policy
from hyperplane_env.sources.readers.binary import read_arrays
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.files import write_atomically

POLICY = "policy.npz"
"""The file's name in the directory of a run."""
SHIPPED = ("maxcut", "large", "sparse", "dense")
_VERSION = 2  # the format version of a policy file
_LARGEST_WEIGHT = 1e12  # with larger ones, a sum in the network could overflow a float32

Kind = TypeVar("Kind", bound=Policy)


def policy_bytes(policy: Policy) -> bytes:
    arrays = policy.arrays()
    if policy.imitation:
        arrays["imitation"] = True
    stream = io.BytesIO()
    np.savez(stream, policy_format=_VERSION, kind=policy.kind, **arrays)
    return stream.getvalue()


def write_policy(policy: Policy, path: str | os.PathLike[str]) -> None:
    policy.require_weights_only("save")
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"cannot save the policy as {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot save the policy as {path}: there is no folder {path.parent}")
    write_atomically(path.parent, {path.name: policy_bytes(policy)})


def read_policy(source: str | os.PathLike[str], classes: Sequence[type[Kind]]) -> Kind:
    """Read a file, the policy in a run's directory, or a `SHIPPED` one, as the class that has its kind."""
    path = _path_of(source)
    try:
        data = path.read_bytes()
        if _is_sb3_model(data):
            raise InputError(
                "it is a Stable-Baselines3 (SB3) model, which its algorithm opens, as with PPO.load; "
                f"a policy file is the {POLICY} that agents.train writes"
            )
        arrays = _in_present_format(read_arrays(data), path)
        return _class_for(arrays, classes).from_arrays(arrays, imitation="imitation" in arrays)
    except FileNotFoundError:
        names = f"{', '.join(SHIPPED[:-1])} or {SHIPPED[-1]}"
        raise InputError(f"there is no policy at {path}; give a file, a run's directory, {names}") from None
    except OSError as error:
        raise InputError(f"the policy {path} cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise InputError(f"the policy {path} cannot be loaded: {error}") from None


def _path_of(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is loaded from a path or a name, not from {type(source).__name__}")
    if source in SHIPPED:
        return Path(__file__).with_name("weights") / f"{source}.npz"
    path = Path(os.path.expanduser(source))
    if not os.path.isdir(path):
        return path
    if not os.path.lexists(path / POLICY):
        raise InputError(f"{path} has no {POLICY}, which agents.train and train.py --graphs write")
    return path / POLICY


def _is_sb3_model(data: bytes) -> bool:
    try:
        return "_stable_baselines3_version" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False  # `read_arrays` will say what is wrong with the archive


def _in_present_format(arrays: dict[str, np.ndarray], path: Path) -> dict[str, np.ndarray]:
    version = arrays.get("policy_format")
    if version is None or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise InputError("it is not a policy file, since it has no valid entry policy_format")
    if version > _VERSION:
        raise InputError(
            f"it has format version {version}, newer than this release's {_VERSION}; "
            "upgrade hyperplane-rounding to open it"
        )
    if version < _VERSION:
        from hyperplane_env.migrations.policy_files import upgraded

        return upgraded(arrays, path)
    return arrays


def _class_for(arrays: dict[str, np.ndarray], classes: Sequence[type[Kind]]) -> type[Kind]:
    kind = str(entry(arrays, "kind"))
    for one in classes:
        if one.kind == kind:
            return one
    known = " or ".join(repr(one.kind) for one in classes)
    raise InputError(f"it holds a policy of the kind {kind!r}, and not {known}")


def entry(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    """An entry that the file must have."""
    if name not in arrays:
        raise InputError(f"it is damaged: the array {name} is missing")
    return arrays[name]


def checked_weights(arrays: dict[str, np.ndarray], name: str, shape: tuple[int, ...]) -> np.ndarray:
    """The file's weights of this name, as float32."""
    weights = entry(arrays, name)
    if weights.shape != shape or weights.dtype.kind != "f":
        raise InputError(
            f"it is damaged: {name} must be floats of shape {shape}, not {weights.dtype} of {weights.shape}"
        )
    if not in_range(weights):
        raise InputError(f"it is damaged: {name} holds NaN or a number beyond {_LARGEST_WEIGHT:g}")
    return weights.astype(np.float32)


def in_range(weights: np.ndarray) -> bool:
    """Whether a policy file may hold these weights."""
    return bool((np.abs(weights, dtype=np.float64) <= _LARGEST_WEIGHT).all())
