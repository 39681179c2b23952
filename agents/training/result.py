"""What `train` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.runs.store import TRAINING_VERSION
from hyperplane_env import NodePolicy
from hyperplane_env.support.text import percent, printable

_NAMED_GRAPHS = 4  # graphs that a summary names, which fit on one line


@dataclass(frozen=True, eq=False)
class TrainResult:
    """A score is the share of all weight that a walk's last cut gets right, on the validation graphs."""

    policy: NodePolicy
    """The policy with the best score, which need not be the last."""
    score: float
    """The score of `policy`."""
    status: str
    """One of "finished", "diverged", "interrupted" or "failed"."""
    steps: int
    seconds: float
    curve: np.ndarray = field(repr=False)
    """Rows of step, seconds and the trained network's score. The first is from before training."""
    distilled: bool
    """Whether `policy` only imitates the trained network, which the kernel cannot run."""
    validation: dict[str, Any] = field(repr=False)
    """How many "graphs" there are, and whether all of them were "held_out" from training."""
    graphs: list[str] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    model: Any = field(repr=False)
    """The SB3 model with its best weights, or None for es."""

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        step, _, best = self.curve[self.curve[:, 2].argmax()].tolist()
        left_out = ("policy", "curve", "model")
        plain = {name: value for name, value in vars(self).items() if name not in left_out}
        network = {"first_score": self.curve[0, 2].item(), "best_score": best, "best_step": int(step)}
        return {"format_version": TRAINING_VERSION, **plain, "network": network}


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

    lines = [
        f"{settings['algo']} on {graphs}: "
        f"{result['status']} after {result['steps']:,} steps and {result['seconds']:.1f} s",
        f"Share of the weight that the last cut gets right, on {validation['graphs']} {where} graphs "
        f"after {settings['validation_horizon']} moves:",
        *(f"  {name:<17}{figure}" for name, figure in figures.items()),
    ]
    if not validation["held_out"]:
        lines.append("Training may have seen some of these graphs; give --validation to test on others.")
    return "\n".join(map(printable, lines))
