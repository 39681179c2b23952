"""All that a run of `solve` has found so far, and how that and its settings are read from its files."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from agents.rounding.settings import Settings
from agents.rounding.subjects.base import Subject
from agents.rounding.tracking import Best, Tally
from agents.runs.store import CHECKPOINT, SDP, SOLVE, Store
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.envs.common.batch import Batch

Confirms = Callable[[np.ndarray, Any], bool]
"""Whether a point has the score that is claimed for it."""

_TALLIES = ("pgw", "agent", "equal_budget")
_BESTS = ("refined", "proof")


class Answer(NamedTuple):
    """The best point of a run, and the stage that found it."""

    stage: str
    point: np.ndarray


@dataclass
class RunState:
    pgw: Tally = field(default_factory=Tally)
    agent: Tally = field(default_factory=Tally)
    equal_budget: Tally = field(default_factory=Tally)
    refined: Best = field(default_factory=Best)
    refined_at: list[Any] | None = None
    """The agent's steps and the search's budget, when the finishing search last ran to its end."""
    learner: dict[str, Any] | None = None
    training_over: bool = False
    """Whether the agent's budget is spent, or a callback stopped it."""
    proof: Best = field(default_factory=Best)
    branch_nodes: int = 0
    bound: float | None = None
    """A bound on the scores, if the finishing search or the proof found one."""
    optimal: bool = False
    """Whether the finishing search or the proof showed the best point to be optimal."""
    winner: str | None = None
    """Which of those two stages gained last. Rounded scores may be too coarse to show that."""

    def stages(self) -> dict[str, Best]:
        """Each stage's best, by its name in the result. Of stages that tie, the earliest gets the credit."""
        return {
            "pgw": self.pgw.best,
            "pgw_equal_budget": self.equal_budget.best,
            "agent": self.agent.best,
            "refined": self.refined,
            "proof": self.proof,
        }

    def best(self) -> Answer | None:
        stages = self.stages()
        answers = [Answer(name, best.point) for name, best in stages.items() if best.point is not None]
        if self.winner is not None:
            answers = [answer for answer in answers if answer.stage == self.winner]
        return max(answers, key=lambda answer: stages[answer.stage].score or 0, default=None)

    def forget_proofs(self) -> None:
        self.bound = None
        self.optimal = False
        self.winner = None
        self.refined_at = None

    def to_tree(self) -> dict[str, Any]:
        tallies = {name: _tally_tree(getattr(self, name)) for name in _TALLIES}
        bests = {name: _best_tree(getattr(self, name)) for name in _BESTS}
        return vars(self) | tallies | bests

    @classmethod
    def from_tree(cls, tree: dict[str, Any], size: int | None, confirms: Confirms) -> Self:
        """Raise ValueError unless each point has `size` entries, if that is given, and its stored score."""
        tallies = {name: _tally_of(tree[name], size) for name in _TALLIES}
        bests = {name: _best_of(tree[name]) for name in _BESTS}
        entries: dict[str, Any] = {**tree, **tallies, **bests}
        state = cls(**entries)
        for best in state.stages().values():
            if best.point is not None and not confirms(best.point, best.score):
                raise ValueError("its cuts do not match the graph")
        return state


def read_settings(store: Store) -> Settings:
    if store.kind != SOLVE:
        raise InputError(f"{store.folder} holds a policy for many graphs, not a run on one problem")
    return store.read_record(lambda record: Settings(**record["settings"]))


def read_state(store: Store, size: int | None, confirms: Confirms) -> RunState:
    return store.read_tree(CHECKPOINT, lambda tree: RunState.from_tree(tree, size, confirms))


def sdp_tree(sdp: SDPSolution) -> dict[str, Any]:
    return {one.name.lstrip("_"): getattr(sdp, one.name) for one in fields(sdp)}


def read_sdp(store: Store, subject: Subject | None = None) -> SDPSolution:
    """Read the run's solution of the relaxation. If a `subject` is given, it must be that one's."""

    def decode(tree: dict[str, Any]) -> SDPSolution:
        sdp = SDPSolution(_fingerprint=tree.pop("fingerprint"), **tree)
        if subject and not subject.fits(sdp):
            raise ValueError("it belongs to another graph")
        return sdp

    return store.read_tree(SDP, decode)


def _best_tree(best: Best) -> dict[str, Any]:
    return {"cut": best.score, "sides": best.point, "seconds": best.seconds}


def _best_of(tree: dict[str, Any]) -> Best:
    return Best(tree["cut"], tree["sides"], tree["seconds"])


def _tally_tree(tally: Tally) -> dict[str, Any]:
    last = None
    if tally.last is not None:
        last = {"words": tally.last.stored, "cuts": tally.last.scores}
    return {
        "best": _best_tree(tally.best),
        "avg": np.array([average for average, _ in tally.curve]),
        "max": np.array([highest for _, highest in tally.curve]),
        "last": last,
        "elite": {score: _packed(point) for score, point in tally.top.items()},
    }


def _tally_of(tree: dict[str, Any], size: int | None) -> Tally:
    curve = list(zip(tree["avg"].tolist(), tree["max"].tolist(), strict=True))
    last = None
    if tree["last"] is not None:
        points = tree["last"]["words"]
        if size is not None and points.shape[1:] != (size,):
            raise ValueError("it belongs to another graph")
        last = Batch(points, tree["last"]["cuts"])
    top = {score: _unpacked(point, size) for score, point in tree["elite"].items()}
    return Tally(_best_of(tree["best"]), curve, last, top)


def _packed(point: np.ndarray) -> Any:
    """Prepare a point for storage: uint8 sides as bits, and any other point as it is, in a list."""
    return np.packbits(point) if point.dtype == np.uint8 and point.max() <= 1 else [point]


def _unpacked(stored: Any, size: int | None) -> np.ndarray:
    return stored[0] if isinstance(stored, list) else np.unpackbits(stored, count=size)
