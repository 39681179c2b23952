"""All that a run has found so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from agents.rounding.tracking import Best, Tally
from hyperplane_env.envs.rounding.scoring import Batch

Confirms = Callable[[np.ndarray, Any], bool]


@dataclass
class RunState:
    pgw: Tally = field(default_factory=Tally)  # one batch
    agent: Tally = field(default_factory=Tally)
    equal_budget: Tally = field(default_factory=Tally)
    refined: Best = field(default_factory=Best)
    refined_at: list[Any] | None = None  # the agent's steps and the settings of the last complete search
    learner: dict[str, Any] | None = None
    training_over: bool = False  # its budget is spent, or a callback stopped it
    # Format version 1 lacks the rest.
    proof: Best = field(default_factory=Best)
    branch_nodes: int = 0
    bound: float | None = None  # on the cuts, if the last two stages proved one
    optimal: bool = False  # if they proved that
    # Which of the last two stages gained last. Rounded cuts may be too coarse to show that.
    winner: str | None = None

    def stages(self) -> dict[str, Best]:
        """Each stage's best, by its name in the result. Of stages that tie, the earliest gets the credit."""
        return {
            "pgw": self.pgw.best,
            "pgw_equal_budget": self.equal_budget.best,
            "agent": self.agent.best,
            "refined": self.refined,
            "proof": self.proof,
        }

    def best(self) -> tuple[str, np.ndarray] | None:
        """The stage with the best cut, and that cut's sides."""
        stages = self.stages().items()
        found = [(best.cut, name, best.sides) for name, best in stages if best.sides is not None]
        found = [entry for entry in found if self.winner in (None, entry[1])]
        return max(found, key=lambda entry: entry[0] or 0)[1:] if found else None

    def forget_proofs(self) -> None:
        self.bound = None
        self.optimal = False
        self.winner = None
        self.refined_at = None

    def to_tree(self) -> dict[str, Any]:
        tallies = {
            name: {
                "best": vars(tally.best),
                "avg": np.array([avg for avg, _ in tally.curve]),
                "max": np.array([top for _, top in tally.curve]),
                "last": tally.last and {"words": tally.last.stored, "cuts": tally.last.scores},
                "elite": {cut: _packed(sides) for cut, sides in tally.top.items()},
            }
            for name, tally in vars(self).items()
            if isinstance(tally, Tally)
        }
        return vars(self) | tallies | {"refined": vars(self.refined), "proof": vars(self.proof)}

    @classmethod
    def from_tree(cls, tree: dict[str, Any], size: int | None, confirms: Confirms) -> Self:
        """Points have `size` entries, if given. `confirms` says whether one has the score it claims."""

        def tally(saved: dict[str, Any]) -> Tally:
            curve = list(zip(saved["avg"].tolist(), saved["max"].tolist(), strict=True))
            if size is not None and saved["last"] and saved["last"]["words"].shape[1:] != (size,):
                raise ValueError("it belongs to another graph")
            top = {cut: _unpacked(point, size) for cut, point in saved.get("elite", {}).items()}
            last = saved["last"] and Batch(saved["last"]["words"], saved["last"]["cuts"])
            return Tally(Best(**saved["best"]), curve, last, top)

        tallies = {name: tally(tree[name]) for name in ("pgw", "agent", "equal_budget")}
        bests = {name: Best(**tree.get(name, {})) for name in ("refined", "proof")}
        entries: dict[str, Any] = {**tree, **tallies, **bests}
        state = cls(**entries)
        for best in state.stages().values():
            if best.sides is not None and not confirms(best.sides, best.cut):
                raise ValueError("its cuts do not match the graph")
        return state


def _packed(point: np.ndarray) -> Any:
    """Prepare a point for storage: uint8 sides as bits, and any other point as it is, in a list."""
    return np.packbits(point) if point.dtype == np.uint8 and point.max() <= 1 else [point]


def _unpacked(stored: Any, size: int | None) -> np.ndarray:
    return stored[0] if isinstance(stored, list) else np.unpackbits(stored, count=size)
