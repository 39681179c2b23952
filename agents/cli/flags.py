"""A run's options as flags, whose help shows the defaults that the presets really give them."""

from typing import Any

from agents.rounding.options import OPTION_NAMES, Options
from agents.rounding.presets import ALGORITHMS, PRESETS
from agents.rounding.settings import POLICIES, complete
from hyperplane_env.envs.common.devices import DEVICES
from hyperplane_env.envs.common.rewards import REWARDS
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS
from hyperplane_env.sdp.solution import SOLVERS
from hyperplane_env.support.shell import flags_of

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

    fast = under("fast")
    paper = under("paper")
    return fast if fast == paper or name == "preset" else f"{fast}; paper preset: {paper}"


RunFlags: Any = flags_of(
    Options, "training", unset={name: _default(name) for name in OPTION_NAMES}, choices=_CHOICES
)
