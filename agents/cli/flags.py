"""A run's options as flags, whose help shows the defaults that the presets really give them."""

from typing import Any

from agents.settings.options import OPTION_NAMES, Options
from agents.settings.presets import ALGORITHMS, PRESETS
from agents.settings.resolved import POLICIES, complete
from hyperplane_env.commands import flags_of
from hyperplane_env.toolkit import DEVICES, EMBEDDINGS, REWARDS, SOLVERS

_CHOICES: dict[str, Any] = {
    "preset": PRESETS,
    "algo": [*ALGORITHMS, "MODULE:CLASS"],
    "reward": [*REWARDS, "MODULE:FUNCTION"],
    "device": DEVICES,
    "embedding": EMBEDDINGS,
    "sdp_solver": SOLVERS,
    "policy": [*POLICIES, "MODULE:CLASS"],
}
_UNSET = {
    "threads": "one for each core",
    "seconds": "count steps",
    "evaluations": "count steps",
    "refine_seconds": "fixed work",
    "prove_seconds": "no limit",
}


def _default(name: str) -> str:
    def under(preset: str) -> str:
        settings = complete({"preset": preset}, "ppo")
        value = (vars(settings) | settings.hyper).get(name)
        if isinstance(value, bool):
            return "on" if value else "off"
        return _UNSET.get(name, "none") if value is None else str(value)

    fast, paper = under("fast"), under("paper")
    return fast if fast == paper or name == "preset" else f"{fast}; paper preset: {paper}"


RunFlags: Any = flags_of(
    Options, "training", unset={name: _default(name) for name in OPTION_NAMES}, choices=_CHOICES
)
