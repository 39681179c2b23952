"""Policy files of format 1, which releases up to 0.3.0 wrote."""

import json
from pathlib import Path

import numpy as np


def upgraded(arrays: dict[str, np.ndarray], path: Path) -> dict[str, np.ndarray]:
    """The entries in format 2. Format 1 has no `kind`, since it could hold only a `NodePolicy`."""
    added = {"policy_format": np.array(2), "kind": np.array("node")}
    if _is_of_distilled_run(path):
        added["imitation"] = np.array(True)
    return arrays | added


def _is_of_distilled_run(path: Path) -> bool:
    """In format 1, only the result beside a run's policy says that the policy is an imitation."""
    if path.name != "policy.npz":
        return False
    try:
        return json.loads(path.with_name("result.json").read_bytes())["distilled"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False
