"""What `train` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.runs.store import TRAINING_VERSION
from hyperplane_env import NodePolicy
from hyperplane_env.toolkit import percent, printable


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
    distilled: bool = field(repr=False)
    """Whether `policy` only imitates the trained network, which the kernel cannot run."""
    validation: dict[str, Any] = field(repr=False)
    """How many "graphs" there are, and whether they were "held_out" from training."""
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
    settings, network, validation = result["settings"], result["network"], result["validation"]
    where = "held-out" if validation["held_out"] else "training"
    lines = [
        f"{settings['algo']} on {', '.join(result['graphs'][:4])}{', ...' * (len(result['graphs']) > 4)}: "
        f"{result['status']} after {result['steps']:,} steps and {result['seconds']:.1f} s",
        f"Share of the weight that the last cut gets right, on {validation['graphs']} {where} graphs "
        f"after {settings['validation_horizon']} moves:",
        f"  before training  {percent(network['first_score'])}",
        f"  best             {percent(network['best_score'])}, at step {network['best_step']:,}",
    ]
    if result["distilled"]:
        lines.append(
            f"  saved policy     {percent(result['score'])}; it imitates the network that was trained"
        )
    if "evaluation" in result:
        lines.append(f"  measured again   {percent(result['evaluation']['score'])}")
    if not validation["held_out"]:
        lines.append("There were too few graphs to hold one out; give --validation to test on others.")
    return "\n".join(map(printable, lines))
