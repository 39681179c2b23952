"""What `train` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.runs.store import TRAIN, heading
from hyperplane_env.support.text import percent, printable

_NAMED_GRAPHS = 4  # graphs that a summary names, which fit on one line


@dataclass(frozen=True, eq=False)
class TrainResult:
    """The outcome of `train`, or of resuming such a run."""

    env: str
    """The name of the environment that it trained in."""
    policy: Any
    """The policy with the best validation score, which need not be the last.

    It is a `SweepPolicy` or a `NodePolicy`.
    """
    score: float
    """The validation score of `policy`: the share of all weight that its last cut gets right."""
    status: str
    """One of "finished", "diverged", "interrupted" or "failed"."""
    steps: int
    seconds: float
    curve: np.ndarray = field(repr=False)
    """Rows of step, seconds and the network's validation score. The first is from before training."""
    distilled: bool
    """Whether `policy` only imitates the trained network, which the kernel cannot run."""
    validation: dict[str, Any] = field(repr=False)
    """How many "graphs" there are, and whether all of them were "held_out" from training."""
    graphs: list[str] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    model: Any = field(repr=False)
    """The SB3 model with its best weights, or None for es."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "env" not in state:
            from hyperplane_env.migrations.runs import upgraded_train_result

            state = upgraded_train_result(state)
        vars(self).update(state)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        steps, _, validation_scores = self.curve.T
        left_out = ("env", "policy", "curve", "model")
        plain = {name: value for name, value in vars(self).items() if name not in left_out}
        network = {
            "first_score": validation_scores[0].item(),
            "best_score": validation_scores.max().item(),
            "best_step": int(steps[validation_scores.argmax()]),
        }
        return {**heading(TRAIN, self.env), **plain, "network": network}


def summarise_training(result: dict[str, Any]) -> str:
    settings = result["settings"]
    network = result["network"]
    validation = result["validation"]
    graphs = ", ".join(result["graphs"][:_NAMED_GRAPHS])
    if len(result["graphs"]) > _NAMED_GRAPHS:
        graphs += ", ..."
    where = "held-out" if validation["held_out"] else "validation"
    best = f"{percent(network['best_score'])}, at step {network['best_step']:,}"
    figures = {"before training": percent(network["first_score"])}
    if result["distilled"]:
        figures["trained network"] = best
        figures["its imitation"] = f"{percent(result['score'])}; only the imitation is saved as the policy"
    else:
        figures["best"] = best
    if "evaluation" in result:
        figures["measured again"] = percent(result["evaluation"]["score"])
        if result["distilled"]:
            figures["measured again"] += ", for the imitation"

    if "sweeps" in settings:
        length = f"{settings['sweeps']:,} sweeps"
    else:
        length = f"{settings['validation_horizon']} moves"
    lines = [
        f"{settings['algo']} on {graphs}: "
        f"{result['status']} after {result['steps']:,} steps and {result['seconds']:.1f} s",
        f"Share of the weight that the last cut gets right, on {validation['graphs']} {where} graphs "
        f"after {length}:",
        *(f"  {name:<17}{figure}" for name, figure in figures.items()),
    ]
    if not validation["held_out"]:
        lines.append("Training may have seen some of these graphs; give --validation to test on others.")
    return "\n".join(map(printable, lines))
