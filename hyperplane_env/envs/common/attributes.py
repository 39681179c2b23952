"""The attributes of a batch of chains, as if each chain were an environment of its own."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from hyperplane_env.support.errors import InputError


def refuse_read_only(name: str, read_only: Collection[str]) -> None:
    """Refuse to set an argument that nothing reads again, which Gymnasium and SB3 would do silently."""
    if name in read_only:
        raise InputError(f"{name} cannot be set on an environment that has been made; make another")


def all_equal(values: Iterable[Any]) -> bool:
    first, *others = values
    return all(value is first or np.array_equal(value, first) for value in others)


class ChainAttributes:
    """An attribute that the batch has is shared by its chains. Any other may differ from chain to chain."""

    read_only: ClassVar[Collection[str]] = ()
    _aliases: ClassVar[Mapping[str, str]] = {}
    """The batch's names for attributes that a single environment calls otherwise."""
    num_envs: int
    _own: dict[str, dict[int, Any]]
    """The attributes that are not shared, by name and then by the chain's index."""

    def chain_attribute(self, index: int, name: str) -> Any:
        """An attribute of the environment as one chain sees it."""
        if index in self._own.get(name, ()):
            return self._own[name][index]
        return getattr(self, self._aliases.get(name, name))

    def set_chain_attribute(self, name: str, values: Mapping[int, Any]) -> None:
        """Give the chains with these indices these values."""
        refuse_read_only(name, self.read_only)
        shared_name = self._aliases.get(name, name)
        if not hasattr(self, shared_name):
            self._own.setdefault(name, {}).update(values)
        elif len(values) == self.num_envs and all_equal(values.values()):
            self._set_shared(shared_name, values[0])
        else:
            raise InputError(f"the chains share one {name}, so it can be set only to one value for all")

    def _set_shared(self, name: str, value: Any) -> None:
        setattr(self, name, value)

    def call_chains(self, indices: Sequence[int], name: str, /, *args: Any, **kwargs: Any) -> list[Any]:
        """For each of these chains, a method's result or an attribute's value."""
        if name in ("reset", "step", "close"):
            raise InputError(f"the chains {name} together, so call {name}() on the vector environment itself")
        if name == "get_wrapper_attr":
            return [self.chain_attribute(index, *args, **kwargs) for index in indices]
        if name == "has_wrapper_attr":
            return [self._chain_has(index, *args, **kwargs) for index in indices]
        if name == "set_wrapper_attr":
            return self._set_wrapper_attr(indices, *args, **kwargs)
        attributes = [self.chain_attribute(index, name) for index in indices]
        return [one(*args, **kwargs) if callable(one) else one for one in attributes]

    def _chain_has(self, index: int, name: str) -> bool:
        try:
            self.chain_attribute(index, name)
        except AttributeError:
            return False
        return True

    def _set_wrapper_attr(
        self, indices: Sequence[int], name: str, value: Any, *, force: bool = True
    ) -> list[bool]:
        """As `gym.Env.set_wrapper_attr`: without `force`, only chains that have the attribute get it."""
        values = {index: value for index in indices if force or self._chain_has(index, name)}
        if values:
            self.set_chain_attribute(name, values)
        return [index in values for index in indices]
