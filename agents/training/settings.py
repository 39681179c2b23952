"""The options of `train`, and each algorithm's defaults for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from agents.rounding.options import HYPER_NAMES, AlgorithmKeywords
from agents.rounding.presets import PRESETS, SHARED
from agents.rounding.settings import Settings, check_limits, given_options
from hyperplane_env import InputError
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.envs.walk.dynamics import STARTS
from hyperplane_env.policies.node.layout import CHAINS
from hyperplane_env.support.errors import require_choice, require_count, require_flag, require_number
from hyperplane_env.support.options import option
from hyperplane_env.support.paths import with_paths


@dataclass(frozen=True)
class TrainKeywords(AlgorithmKeywords):
    steps: int | None = option(None, "Train for this many generations (es) or batches of episodes.")
    seconds: float | None = option(None, "Instead, train for this long.")
    horizon: int | None = option(None, "Steps in an episode, for training and for validation.")
    start: str | None = option(None, 'First heights: "random" (the default) or "sdp".')
    n_envs: int | None = option(None, "Nodes that step together; for es, candidates in a generation.")
    policy: str | type | None = option(None, '"multihead", "mlp", or your own SB3 policy class.')
    hidden: int | None = option(None, "The width of a hidden layer.")
    reward: str | Callable[..., Any] | None = option(
        None, "Your own function(before, after) of the nodes' scores."
    )
    lr_decay: float | None = option(
        None, "The last share of training, over which the learning rate falls to zero."
    )
    maximize: bool | None = option(None, "Maximise QUBO and Ising problems, instead of minimising them.")
    device: str | None = option(None, 'Where SB3 trains and the walks step: "cpu" or "cuda".')
    threads: int | None = option(None, "Use at most this many threads.")


_SHARED: dict[str, Any] = {
    "seed": 0,
    "steps": 600,
    "seconds": None,
    "horizon": 40,
    "validation_horizon": 200,
    "start": "random",
    "n_envs": 2400,
    "policy": "multihead",
    "hidden": 32,
    "reward": None,
    "lr_decay": 0.8,
    "maximize": False,
    "device": "cpu",
    "threads": None,
}
_ON_POLICY = {"learning_rate": 0.01, "n_steps": 40, "gamma": 0.9, "gae_lambda": 0.8}
_OFF_POLICY = {"learning_rate": 0.003, "gamma": 0.9, "batch_size": 1024, "buffer_size": 500_000}
# "hyper" goes to the algorithm's constructor; the other entries replace the shared ones.
_ALGORITHMS: dict[str, dict[str, Any]] = {
    "es": {
        "steps": 1500,
        "horizon": 200,
        "n_envs": 256,
        "hidden": 4,
        "hyper": {"learning_rate": 0.008, "sigma": 0.02, "inertia": 0.0, "ranked": True},
    },
    "ppo": {"hyper": {**_ON_POLICY, "batch_size": 4096, "n_epochs": 1}},
    "a2c": {"hyper": {**_ON_POLICY, "learning_rate": 0.003, "n_steps": 5, "normalize_advantage": True}},
    "trpo": {"hyper": {**_ON_POLICY, "batch_size": 4096, "n_critic_updates": 1}},
    "sac": {"policy": "mlp", "hyper": {**_OFF_POLICY, "ent_coef": 0.01}},
    "td3": {"policy": "mlp", "hyper": {**_OFF_POLICY, "action_noise": 0.3}},
    "on-policy": {"hyper": _ON_POLICY},
    "off-policy": {"policy": "mlp", "hyper": _OFF_POLICY},
    "other": {"policy": "mlp", "hyper": {}},
}
# Every node runs the network at every step, so past these limits the first validation alone takes hours.
_LIMITS = {"horizon": 10**6, "hidden": 4096}
_NAMES = ("ppo", "es", "a2c", "trpo", "sac", "td3")


@dataclass(frozen=True)
class WalkSettings:
    """Everything that decides a run of `train` beside its graphs, as run.json stores it."""

    algo: str
    seed: int
    steps: int | None
    seconds: float | None
    horizon: int
    validation_horizon: int
    start: str
    n_envs: int
    policy: Any
    hidden: int
    reward: Any
    lr_decay: float
    maximize: bool
    device: str
    threads: int | None
    hyper: dict[str, Any]

    def __post_init__(self) -> None:
        self.for_model()  # which checks the fields that `solve` has too
        require_count("horizon", self.horizon)
        require_count("validation_horizon", self.validation_horizon)
        require_choice("start", self.start, STARTS)
        if self.algo == "es":
            for name in ("learning_rate", "sigma"):
                require_number(name, self.hyper[name], above=True)
            require_number("inertia", self.hyper.get("inertia", 0), 0, 1)
            require_flag("ranked", self.hyper.get("ranked", True))
            if self.n_envs % (2 * CHAINS):
                raise InputError(
                    f"es tries {2 * CHAINS} candidates on each graph, so n_envs must be a multiple"
                )

    def for_model(self) -> Settings:
        """Convert these to settings of `solve`, from which SB3 models are built."""
        own = {name: value for name, value in vars(self).items() if name in Settings.__annotations__}
        del own["reward"]  # the environment checks and applies it
        return Settings(preset="fast", **SHARED | PRESETS["fast"] | own)

    def plain(self, strict: bool = False) -> dict[str, Any]:
        """The settings as JSON values, with import paths. `strict` refuses one that cannot be read back."""
        return with_paths(vars(self), "", strict)


def given_keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set. A budget of one kind unsets the other."""
    own = {name: options[name] for name in ("horizon", "start") if options.get(name) is not None}
    shared = {name: value for name, value in options.items() if name not in ("horizon", "start")}
    given = given_options(shared)
    check_limits(given | own, _LIMITS)
    return {name: value for name, value in given.items() if name != "evaluations"} | own


def defaults_of(algo: Any) -> dict[str, Any]:
    """The default settings of a name, a "package.module:Class" or a class."""
    if isinstance(algo, str) and ":" not in algo:
        if algo not in _NAMES:
            raise InputError(
                f"a policy for many graphs is trained by {', '.join(_NAMES)} or package.module:Class, "
                f"not by {algo!r}"
            )
        return _SHARED | _ALGORITHMS[algo] | {"algo": algo}
    from agents.sb3 import classes

    if (family := classes.family_of(own := classes.class_of(algo))) == "ars":
        raise InputError("ARS tries one candidate in each environment, which here is one node; use es")
    defaults = _SHARED | _ALGORITHMS[family]
    return defaults | {
        "algo": algo if isinstance(algo, str) else f"{algo.__module__}:{algo.__qualname__}",
        "policy": defaults["policy"] if classes.takes_actor_critic(own) else "mlp",
        "hyper": classes.applicable(own, defaults["hyper"]),
    }


def complete(options: Mapping[str, Any]) -> WalkSettings:
    """Check a user's options, which include "algo", and fill in the rest."""
    given = given_keywords(options)
    defaults = defaults_of(given.pop("algo", "ppo"))
    hyper = {name: given.pop(name) for name in HYPER_NAMES if name in given}
    hyper = hyper.pop("algo_kwargs", {}) | hyper
    if defaults["algo"] == "es":
        for name in (*hyper.keys() - defaults["hyper"].keys(), *given.keys() & {"policy", "reward"}):
            raise InputError(f"es trains the compiled network on its last cut, and takes no {name}")
        if given.get("device") == "cuda":
            raise InputError("es runs compiled on the CPU; use the device cpu")
    if "reward" in given:
        reward_of(given["reward"])
    if "horizon" in given:
        require_count("horizon", given["horizon"])
        given["validation_horizon"] = given["horizon"]
        if "n_steps" in defaults["hyper"]:  # so that each batch of episodes ends with an update
            hyper.setdefault("n_steps", min(defaults["hyper"]["n_steps"], given["horizon"]))
    return WalkSettings(**defaults | given | {"hyper": defaults["hyper"] | hyper})
