"""All that a run has found so far."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from agents.algorithms.tracking import Best, Tally
from hyperplane_env.mdp.rounding import Batch
from hyperplane_env.problems.graph import Graph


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
    winner: str | None = (
        None  # the one of them that gained last, which rounded cuts may be too coarse to show
    )

    def stages(self) -> dict[str, Best]:
        """By their names in the result. Of stages that tie, the earliest gets the credit."""
        return {
            "pgw": self.pgw.best,
            "pgw_equal_budget": self.equal_budget.best,
            "agent": self.agent.best,
            "refined": self.refined,
            "proof": self.proof,
        }

    def best(self) -> tuple[str, np.ndarray] | None:
        """The stage with the best cut, and that cut's sides."""
        found = [
            (best.cut, name, best.sides) for name, best in self.stages().items() if best.sides is not None
        ]
        found = [entry for entry in found if self.winner in (None, entry[1])]
        return max(found, key=lambda entry: entry[0] or 0)[1:] if found else None

    def to_tree(self) -> dict[str, Any]:
        tallies = {
            name: {
                "best": vars(tally.best),
                "avg": np.array([avg for avg, _ in tally.curve]),
                "max": np.array([top for _, top in tally.curve]),
                "last": tally.last and {"words": tally.last.words, "cuts": tally.last.cuts},
                "elite": {cut: np.packbits(sides) for cut, sides in tally.elite.items()},
            }
            for name, tally in vars(self).items()
            if isinstance(tally, Tally)
        }
        return vars(self) | tallies | {"refined": vars(self.refined), "proof": vars(self.proof)}

    @classmethod
    def from_tree(cls, tree: dict[str, Any], graph: Graph) -> Self:
        def tally(saved: dict[str, Any]) -> Tally:
            curve = list(zip(saved["avg"].tolist(), saved["max"].tolist(), strict=True))
            if saved["last"] and saved["last"]["words"].shape[1:] != (graph.num_nodes,):
                raise ValueError("it belongs to another graph")
            elite = {
                cut: np.unpackbits(bits, count=graph.num_nodes)
                for cut, bits in saved.get("elite", {}).items()
            }
            return Tally(Best(**saved["best"]), curve, saved["last"] and Batch(**saved["last"]), elite)

        tallies = {name: tally(tree[name]) for name in ("pgw", "agent", "equal_budget")}
        entries: dict[str, Any] = {
            **tree,
            **tallies,
            **{name: Best(**tree.get(name, {})) for name in ("refined", "proof")},
        }
        state = cls(**entries)
        for best in state.stages().values():
            if best.sides is not None and not same_cut(graph, graph.count(best.sides), best.cut):
                raise ValueError("its cuts do not match the graph")
        return state


def same_cut(graph: Graph, counted: float, claimed: Any) -> bool:
    """Equal, up to the rounding of fractional weights."""
    return bool(abs(counted - claimed) <= (0 if graph.integral else 1e-9 * graph.strengths.sum()))
