"""Policy files of format 1, which releases up to 0.3.0 wrote."""

import numpy as np


def upgraded(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The entries in format 2. Format 1 has no `kind`, since it could hold only a `NodePolicy`."""
    return arrays | {"policy_format": np.array(2), "kind": np.array("node")}
