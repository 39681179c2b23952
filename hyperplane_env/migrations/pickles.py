"""Opening pickles that name modules of an earlier layout.

A pickled environment, or a trained model with its environment, holds chains and their private tables. The
chains are built anew from the graph and the SDP solution, and the tables are dropped.
"""

import sys
from typing import Any, Self

from hyperplane_env.envs.rounding import chains
from hyperplane_env.envs.rounding.chains import NonFiniteActionError  # noqa: F401
from hyperplane_env.kernels import edges

_MOVED = {
    "errors": "support.errors",
    "graph": "problems.graph",
    "quadratic": "problems.quadratic",
    "problems.sources": "sources.load",
    "rewards": "mdp.rewards",
    "chains": "legacy",
    "rounding.batches": "legacy",
    "rounding.embedding": "legacy",
    "kernels.count": "legacy",
    "kernels.project": "legacy",
    "kernels.sweep": "legacy",
    "kernels.tiers": "legacy",
}


class _Remnant:
    """Takes whatever a pickle gives it."""

    def __new__(cls, *_: Any) -> Self:
        return super().__new__(cls)


Batch = Counter = Embedding = Projector = Rounding = Sweeper = Tier = _Remnant


class Chains:
    """What a pickle of run format 2 names. It turns itself into `mdp.chains.Chains`."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        from hyperplane_env.envs.rounding.env import task_of

        rounding = old["rounding"]
        reward = "elite" if old.get("elite") else "difference"
        embedding = rounding.embedding
        task = task_of(old["graph"])
        new = chains.Chains(
            old["count"], task, embedding.kind, old["sdp"], rounding.polish, embedding.lift, "cpu", reward
        )
        if len(old["states"]):
            new.place(old["states"])
        vars(new).update({name: old[name] for name in ("best", "_best_states") if name in old})
        new.reward = old.get("elite") or new.reward
        self.__dict__, self.__class__ = vars(new), chains.Chains  # type: ignore[assignment]


def keep_old_paths() -> None:
    vars(edges)["Rows"] = edges.Adjacency
    for old, new in _MOVED.items():
        sys.modules[f"{__package__}.{old}"] = sys.modules[f"{__package__}.{new}"]
