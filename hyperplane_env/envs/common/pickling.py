"""How a live environment is pickled and copied.

An environment keeps its dynamics in one private object, with tables for the kernels that are large and change
from release to release. A pickle holds what that object's `saved()` gives instead: the problem, the arguments
and the state, as plain values and arrays. Every other attribute of the environment is pickled as it is.
"""

import warnings
from collections.abc import Callable, Iterator, MappingView
from typing import Any, ClassVar, TypeVar

from hyperplane_env.support.errors import InputWarning

Dynamics = TypeVar("Dynamics")


class PicklesPlainly:
    """A subclass has its dynamics in a `cached_property` that calls `_rebuilt`, and sets it in `__init__`.

    The dynamics are rebuilt on first use, and not while unpickling. A user's objective or reward may refer
    back to the environment, and is then not complete until the whole pickle has been read.
    """

    _dynamics_attribute: ClassVar[str]
    """The name of that property."""
    _saved_dynamics: dict[str, Any]
    """What `saved()` gave. It is present from unpickling until the dynamics are rebuilt."""

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        if self._dynamics_attribute in attributes:
            attributes["_saved_dynamics"] = attributes.pop(self._dynamics_attribute).saved()
        spec = attributes.get("spec")
        # A generator of graphs cannot be pickled, and is used up, so its spec could not make the environment.
        if spec is not None and isinstance(spec.kwargs.get("graphs"), Iterator | MappingView):
            attributes["spec"] = None
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_saved_dynamics" not in attributes:
            from hyperplane_env.migrations.environments import upgraded

            attributes = upgraded(attributes)
        vars(self).update(attributes)

    def _rebuilt(self, restore: Callable[[dict[str, Any]], Dynamics]) -> Dynamics:
        with warnings.catch_warnings():
            # The user was warned about this problem when the environment was first made.
            warnings.simplefilter("ignore", InputWarning)
            dynamics = restore(self._saved_dynamics)
        del self._saved_dynamics
        return dynamics
