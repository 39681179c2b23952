"""The options of `train` on walks. The defaults are ppo's, and each other algorithm has what differs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from agents.runs.settings import split_hyper
from agents.training.settings import TrainSettings
from hyperplane_env import InputError
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.policies.node.layout import CHAINS
from hyperplane_env.support.errors import require_choice, require_flag, require_number
from hyperplane_env.support.options import option

CANDIDATES_PER_GRAPH = 2 * CHAINS
"""es tries a perturbation in each chain of the kernel, and then its mirror image."""

_ON_POLICY = {"learning_rate": 0.01, "n_steps": 40, "gamma": 0.9, "gae_lambda": 0.8}
_OFF_POLICY = {"learning_rate": 0.003, "gamma": 0.9, "batch_size": 1024, "buffer_size": 500_000}
_ALGORITHMS: dict[str, dict[str, Any]] = {
    "ppo": {"hyper": {**_ON_POLICY, "batch_size": 4096, "n_epochs": 1}},
    "es": {
        "steps": 1500,
        "horizon": 200,
        "n_envs": 256,
        "hidden": 4,
        "hyper": {"learning_rate": 0.008, "sigma": 0.02, "inertia": 0.0, "ranked": True},
    },
    "a2c": {"hyper": {**_ON_POLICY, "learning_rate": 0.003, "n_steps": 5, "normalize_advantage": True}},
    "trpo": {"hyper": {**_ON_POLICY, "batch_size": 4096, "n_critic_updates": 1}},
    "sac": {"policy": "mlp", "hyper": {**_OFF_POLICY, "ent_coef": 0.01}},
    "td3": {"policy": "mlp", "hyper": {**_OFF_POLICY, "action_noise": 0.3}},
    "on-policy": {"hyper": _ON_POLICY},
    "off-policy": {"policy": "mlp", "hyper": _OFF_POLICY},
    "other": {"policy": "mlp", "hyper": {}},
}


@dataclass(frozen=True)
class WalkSettings(TrainSettings):
    device: str = option("cpu", 'Where SB3 trains and the walks step: "cpu" or "cuda".')
    n_envs: int = option(
        2400, "Nodes that step together, or more if a graph needs them; for es, candidates in a generation."
    )
    hidden: int = option(32, "The width of a hidden layer.")
    lr_decay: float = option(0.8, "The last share of training, over which the learning rate falls to zero.")
    start: str = option("random", 'The first heights: "random" or "sdp".', choices=STARTS)
    reward: str | Callable[..., Any] | None = option(
        None, "Your own function(before, after) of the nodes' local cuts."
    )

    ALGORITHMS: ClassVar[dict[str, dict[str, Any]]] = _ALGORITHMS
    WITHOUT_SB3: ClassVar[tuple[str, ...]] = ("es",)
    # Every node runs the network at every step, so past these limits the first validation alone takes hours.
    LIMITS: ClassVar[dict[str, int]] = {**TrainSettings.LIMITS, "horizon": 10**6, "hidden": 4096}

    def __post_init__(self) -> None:
        """The reward is checked where it is looked up."""
        super().__post_init__()
        require_choice("start", self.start, STARTS)
        if self.algo == "es":
            self._check_evolution()

    def _check_evolution(self) -> None:
        for name in ("learning_rate", "sigma"):  # Unlike SB3, es takes no schedule.
            require_number(name, self.hyper[name], above=True)
        require_number("inertia", self.hyper["inertia"], 0, 1)
        require_flag("ranked", self.hyper["ranked"])
        if self.n_envs % CANDIDATES_PER_GRAPH:
            raise InputError(
                f"es tries {CANDIDATES_PER_GRAPH} candidates on each graph, so n_envs must be a multiple"
            )

    @classmethod
    def complete(cls, given: Mapping[str, Any]) -> Self:
        if given.get("algo") == "es":
            _refuse_what_evolution_lacks(given)
        if "reward" in given:
            reward_of(given["reward"])
        return super().complete(given)

    @classmethod
    def _row_of_family(cls, family: str) -> dict[str, Any]:
        if family == "ars":
            raise InputError("ARS tries one candidate in each environment, which here is one node; use es")
        return super()._row_of_family(family)


def _refuse_what_evolution_lacks(given: Mapping[str, Any]) -> None:
    fields, hyper = split_hyper(given)
    refused = (hyper.keys() - _ALGORITHMS["es"]["hyper"].keys()) | (fields.keys() & {"policy", "reward"})
    if refused:
        raise InputError(f"es trains the compiled network on its last cut, and takes no {min(refused)}")
    if fields.get("device") == "cuda":
        raise InputError("es runs compiled on the CPU; use the device cpu")
