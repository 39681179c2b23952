"""The policy file: a network's arrays in an .npz archive. docs/run-format.md describes it."""

import contextlib
import io
import os
import zipfile
from pathlib import Path

import numpy as np

from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.policies.node.network import Network, shapes
from hyperplane_env.sources.readers.binary import read_arrays
from hyperplane_env.support.errors import InputError

POLICY = "policy.npz"
"""The file's name in the directory of a run."""
SHIPPED = ("large", "sparse", "dense")
_VERSION = 1  # the format version of a policy file
_LARGEST_WEIGHT = 1e12  # with larger ones, a sum in the network could overflow a float32


def policy_bytes(network: Network) -> bytes:
    arrays = {name: getattr(network, name) for name in shapes(0)}
    if network.imitation:
        arrays["imitation"] = True
    stream = io.BytesIO()
    np.savez(stream, policy_format=_VERSION, features=FEATURES, **arrays)
    return stream.getvalue()


def read_policy(source: str | os.PathLike[str]) -> Network:
    """Read a file, the policy in a run's directory, or one of the `SHIPPED` policies."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is loaded from a path or a name, not from {type(source).__name__}")
    path = (
        Path(__file__).with_name("weights") / f"{source}.npz"
        if source in SHIPPED
        else Path(os.path.expanduser(source))
    )
    if os.path.isdir(path) and not os.path.lexists(path := path / POLICY):
        raise InputError(f"{path.parent} has no {POLICY}, which agents.train and train.py --graphs write")
    try:
        data = path.read_bytes()
        _refuse_sb3_model(data)
        return _checked(read_arrays(data))
    except FileNotFoundError:
        names = f"{', '.join(SHIPPED[:-1])} or {SHIPPED[-1]}"
        raise InputError(f"there is no policy at {path}; give a file, a run's directory, {names}") from None
    except OSError as error:
        raise InputError(f"the policy {path} cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise InputError(f"the policy {path} cannot be loaded: {error}") from None


def _refuse_sb3_model(data: bytes) -> None:
    names = []
    # `read_arrays` says what is wrong with a damaged archive.
    with contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    if "_stable_baselines3_version" in names:
        raise InputError(
            "it is a Stable-Baselines3 (SB3) model, which its algorithm opens, as with PPO.load; "
            f"a NodePolicy is the {POLICY} that agents.train writes"
        )


def _checked(arrays: dict[str, np.ndarray]) -> Network:
    version = arrays.get("policy_format")
    if version is None or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise InputError("it is not a policy file, since it has no valid entry policy_format")
    if version > _VERSION:
        raise InputError(
            f"it has format version {version}, newer than this release's {_VERSION}; "
            "upgrade hyperplane-rounding to open it"
        )
    for name in ("features", *shapes(0)):
        if name not in arrays:
            raise InputError(f"it is damaged: the array {name} is missing")
    if arrays["features"].tolist() != list(FEATURES):
        raise InputError(f"it is damaged: its features are not {', '.join(FEATURES)}")
    for name, shape in shapes(len(np.atleast_1d(arrays["encoder"]))).items():
        array = arrays[name]
        if array.shape != shape or array.dtype.kind != "f":
            raise InputError(
                f"it is damaged: {name} must be floats of shape {shape}, not {array.dtype} of {array.shape}"
            )
        if not in_range(array):
            raise InputError(f"it is damaged: {name} holds NaN or a number beyond {_LARGEST_WEIGHT:g}")
    layers = (arrays[name].astype(np.float32) for name in shapes(0))
    return Network(*layers, imitation="imitation" in arrays)


def in_range(weights: np.ndarray) -> bool:
    """Whether a policy file may hold these weights."""
    return bool((np.abs(weights, dtype=np.float64) <= _LARGEST_WEIGHT).all())
