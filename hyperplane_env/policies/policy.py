"""What every kind of policy offers to its users, to `compare` and to the solver."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from hyperplane_env.policies.result import PolicyResult
from hyperplane_env.problems.problem import Problem

_MOST_DEFAULT_LENGTHS = 100  # Policies are trained on far shorter runs.


class Policy(ABC):
    """A new kind of policy subclasses this, and takes a row in `table.py`."""

    kind: ClassVar[str]
    """The name of the kind in a policy file."""
    length_name: ClassVar[str]
    """The keyword of `run` that says how long a run is, such as "steps". Its time grows in proportion."""
    default_length: ClassVar[int]
    default_chains: ClassVar[int]
    imitation: bool
    """Whether it only imitates the network that was trained."""

    @abstractmethod
    def run(self, *args: Any, **kwargs: Any) -> PolicyResult:
        """Run on the problem that is the first argument.

        Every kind takes `chains`, `seed`, `start`, `threads` and the keyword that `length_name` names.
        """

    @abstractmethod
    def require_suitable(self, problem: Problem) -> None:
        """Raise `InputError` if it cannot run on this problem."""

    @property
    @abstractmethod
    def vector(self) -> np.ndarray:
        """All of its weights."""

    @property
    @abstractmethod
    def is_weights_only(self) -> bool:
        """Whether the weights alone say how it acts, with no code of the user's, so that a kernel runs it."""

    @property
    def fingerprint(self) -> bytes:
        """All that decides how it acts, if it `is_weights_only`. Stored cells are found by this."""
        return self.vector.tobytes()

    @abstractmethod
    def require_weights_only(self, user: str) -> None:
        """Raise `InputError` if a file could not hold how it acts. `user` names what would lose that."""

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """The entries of a policy file that belong to this kind."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], imitation: bool) -> Self:
        """Make a policy from a file's entries, or raise `InputError` to say how they are damaged."""

    @property
    def modules(self) -> set[str]:
        """The modules that a loaded policy's file names, and that it imports when it first runs."""
        return set()

    def longest_length(self, nodes: int) -> int:
        """The length beyond which another run on so many nodes gains more than a longer one."""
        return _MOST_DEFAULT_LENGTHS * self.default_length

    def overrides(self, name: str, base: type) -> bool:
        """Whether its method of this name differs from that of the class `base`."""
        function = getattr(getattr(self, name), "__func__", None)
        return function is not getattr(base, name)
