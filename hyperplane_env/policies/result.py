"""What a policy's `run` returns, and the check of its number of chains."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.common.graphs import CutGraph
from hyperplane_env.support.errors import InputError, require_count

_MOST_CHAINS = 10_000_000  # chains of one policy on one graph; on the smallest graph, these take minutes


@dataclass(frozen=True, eq=False)
class PolicyResult:
    """Where the chains ended, in the problem's own terms: a cut, or a QUBO's or an Ising objective."""

    values: np.ndarray
    """Each chain's value after its last step."""
    value: float
    """The best of those, counted again from `assignment`."""
    assignment: dict[Any, int] = field(repr=False)

    @classmethod
    def of(cls, graph: CutGraph, cuts: np.ndarray, best_sides: np.ndarray) -> Self:
        value = graph.value(best_sides)
        # The best chains get the value that was counted again, which rounding may have moved a little.
        values = np.where(cuts == cuts.max(), value, graph.figures(cuts)["value"])
        return cls(values, value, graph.assignment(best_sides))


def check_chains(chains: int) -> None:
    require_count("chains", chains)
    if chains > _MOST_CHAINS:
        raise InputError(f"{chains:,} chains is past the limit of {_MOST_CHAINS:,}")
