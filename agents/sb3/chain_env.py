"""What our Stable-Baselines3 `VecEnv`s share: the options of a reset, and access to single environments."""

from collections.abc import Collection
from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from hyperplane_env.envs.common.attributes import ChainAttributes, all_equal
from hyperplane_env.support.errors import InputError, refuse_unknown


class ChainVecEnv(VecEnv):
    """A batch that steps as one, and answers for each of its environments as `DummyVecEnv` does."""

    @property
    def _attributes(self) -> ChainAttributes:
        """The object that answers for the environments' attributes."""
        raise NotImplementedError

    def _take_options(self, known: Collection[str]) -> dict[str, Any]:
        """Take the options that `set_options` has left for this reset. They apply only once."""
        given = self._options
        self._reset_options()
        names = {name for options in given for name in options}
        refuse_unknown(names, known)
        for name in names:
            if not all_equal(options.get(name) for options in given):
                raise InputError(f"the environments reset together, so give them all the same {name}")
        return given[0]

    def _places(self, indices: VecEnvIndices) -> list[int]:
        """The indices as a list, in which a negative one has been counted from the end."""
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attributes.chain_attribute(index, attr_name) for index in self._places(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._attributes.set_chain_attribute(attr_name, dict.fromkeys(self._places(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._attributes.call_chains(self._places(indices), method_name, *args, **kwargs)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        if self.render_mode is None:
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        """Nothing is held open."""
