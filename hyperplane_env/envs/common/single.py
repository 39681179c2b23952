"""What the environments of one chain share."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from hyperplane_env.envs.common.attributes import refuse_read_only
from hyperplane_env.envs.common.pickling import PicklesPlainly
from hyperplane_env.envs.common.posing import PROBLEM_KEYWORDS
from hyperplane_env.envs.common.rendering import METADATA


class SingleEnv(PicklesPlainly, gym.Env[np.ndarray, np.ndarray]):
    metadata = METADATA
    read_only: ClassVar[frozenset[str]] = frozenset({"graph", "reward", "device", *PROBLEM_KEYWORDS})
    """The arguments that are used only while the environment is made. A subclass adds its own."""

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        refuse_read_only(name, self.read_only)
        return super().set_wrapper_attr(name, value, force=force)
