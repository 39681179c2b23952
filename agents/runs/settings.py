"""The options that every kind of run has, each with its default, its help and its check.

A kind of run adds its own in a subclass of `ModelSettings`. Each option is a keyword and a flag. None as a
keyword means that the option is not given, so that a preset or an algorithm may choose it.
"""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import DEVICES
from hyperplane_env.support.errors import (
    refuse_unknown,
    require_choice,
    require_count,
    require_flag,
    require_number,
)
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.options import declared, option
from hyperplane_env.support.paths import with_paths

POLICY_NAMES = ("multihead", "mlp")

_PAST_ANY_MEMORY = 10**12  # Smaller sizes are checked against the machine, once the problem is known.
_MOST_REPEATS = 10**5  # This limits the work within one update, during which a run cannot save itself.

SB3Schedule = Callable[[float], float]
"""A function of the share of training that remains, as in Stable-Baselines3."""


@dataclass(frozen=True)
class RunSettings:
    """A run's budget, and what else the driver and every kind of run need."""

    steps: int | None = option(600, "How many times the whole batch moves.")
    seconds: float | None = option(
        None, "Train for this long, instead of for a number of steps.", unset="count steps"
    )
    seed: int = option(0, "The same seed gives the same result.")
    device: str = option("auto", "Where to train and to score hyperplanes.", choices=DEVICES)
    threads: int | None = option(None, "Use at most this many threads.", unset="one for each core")
    maximize: bool = option(False, "Maximise a QUBO, an Ising problem or a model, instead of minimising it.")

    BUDGETS: ClassVar[tuple[str, ...]] = ("steps", "seconds")
    """The options of which a run has exactly one."""
    MAY_CHANGE: ClassVar[tuple[str, ...]] = ("steps", "seconds", "device", "threads", "learning_rate")
    """The options that a resumed run may change."""
    LIMITS: ClassVar[dict[str, int]] = {"steps": 10**8}  # The curve of so many steps takes over 10 GB.
    """Sizes that no run could work through. They limit only what is given, so that any stored run opens."""

    def __post_init__(self) -> None:
        if self.steps is not None:
            require_count("steps", self.steps)
        if self.seconds is not None:
            require_number("seconds", self.seconds, above=True)
        require_count("seed", self.seed, 0)
        if self.seed >= 2**32:
            raise InputError(f"seed must be below 2**32, not {self.seed}")
        require_choice("device", self.device, DEVICES)
        if self.threads is not None:
            require_count("threads", self.threads)
        require_flag("maximize", self.maximize)

    def plain(self, strict: bool = False) -> dict[str, Any]:
        """The settings as JSON values, with import paths. `strict` refuses one that cannot be read back."""
        return with_paths(vars(self), "", strict)


@dataclass(frozen=True)
class AlgorithmKeywords:
    """Arguments of the algorithm, under Stable-Baselines3's names. Each algorithm has its own defaults."""

    learning_rate: float | str | SB3Schedule | None = option(None, "The optimiser's step size.")
    n_steps: int | None = option(None, "Steps between updates.")
    batch_size: int | None = option(None, "Transitions in a minibatch.")
    n_epochs: int | None = option(None, "Passes over each rollout.")
    gamma: float | None = option(None, "The discount.")
    gae_lambda: float | None = option(None, "0 is one-step TD.")
    clip_range: float | str | SB3Schedule | None = option(None, "PPO's clipping of the probability ratio.")
    ent_coef: float | str | None = option(
        None, "The weight of the entropy bonus; below 0, it narrows the policy."
    )
    vf_coef: float | None = option(None, "The weight of the value loss.")
    max_grad_norm: float | None = option(None, "Clip gradients to this norm; 0 for no clipping.")
    normalize_advantage: bool | None = option(None, "Standardise the advantages of each minibatch.")
    algo_kwargs: str | Mapping[str, Any] | None = option(
        None, "Any other arguments, as a JSON object (in Python, a dict) such as '{\"tau\": 0.01}'."
    )


HYPER_NAMES = tuple(declared(AlgorithmKeywords))


@dataclass(frozen=True)
class ModelSettings(RunSettings):
    """The algorithm and its network. `agents.sb3` builds a model from these, for any kind of run."""

    algo: str = option("ppo", "The algorithm that chooses hyperplanes: a built-in one, or your own class.")
    n_envs: int = option(256, "Chains in the batch.")
    policy: str | type | None = option(
        "multihead",
        "The paper's network, Stable-Baselines3's stock one, or your own policy class.",
        choices=(*POLICY_NAMES, "MODULE:CLASS"),
    )
    hidden: int = option(64, "The width of a hidden layer.")
    lr_decay: float = option(0.3, "The last share of training, over which the learning rate falls to zero.")
    hyper: dict[str, Any] = field(default_factory=dict)
    """The arguments of the algorithm's constructor: its defaults, and any `AlgorithmKeywords`."""

    WITHOUT_SB3: ClassVar[tuple[str, ...]] = ()
    """The built-in algorithms that have no Stable-Baselines3 model."""
    LIMITS: ClassVar[dict[str, int]] = {
        **RunSettings.LIMITS,
        **dict.fromkeys(("n_epochs", "gradient_steps", "n_critic_updates", "cg_max_steps"), _MOST_REPEATS),
        **dict.fromkeys(("n_envs", "hidden", "n_steps", "batch_size", "buffer_size"), _PAST_ANY_MEMORY),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("n_envs", self.n_envs)
        is_users_policy = is_code_or_import_path(self.policy) or str(self.policy).endswith("Policy")
        if self.uses_sb3 and not is_users_policy:
            require_choice("policy", self.policy, POLICY_NAMES)
        require_count("hidden", self.hidden)
        require_number("lr_decay", self.lr_decay, 0, 1)
        for name, value in self.hyper.items():
            _check_hyper(name, value)

    @property
    def uses_sb3(self) -> bool:
        return self.algo not in self.WITHOUT_SB3

    @property
    def takes_callbacks(self) -> bool:
        """Whether the algorithm takes callbacks, `checkpoint_every` and `eval_every`."""
        return self.uses_sb3

    def multihead_arguments(self) -> dict[str, Any]:
        """The arguments of `MultiHeadPolicy` that this kind of run sets."""
        return {"hidden": self.hidden}

    @classmethod
    def option_names(cls) -> tuple[str, ...]:
        groups: tuple[Any, ...] = (cls, AlgorithmKeywords)
        return tuple(declared(*groups))

    @classmethod
    def given(cls, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """The options that are given, as plain Python values. A budget of one kind unsets the others.

        Unknown names, contradictions and sizes past the limits are refused.
        """
        refuse_unknown(keywords, cls.option_names())
        given = {}
        for name, value in keywords.items():
            if value is not None:
                given[name] = value.item() if isinstance(value, np.generic) else value
        if "algo_kwargs" in given:
            arguments = json_object(given["algo_kwargs"], "algo_kwargs")
            given["algo_kwargs"] = arguments
            if "policy" in arguments:
                policy = arguments.pop("policy")
                if given.setdefault("policy", policy) != policy:
                    raise InputError("give the policy once: as policy, or in algo_kwargs")
        cls._check_limits(given.get("algo_kwargs", {}) | given)
        budgets = [name for name in cls.BUDGETS if name in given]
        if len(budgets) > 1:
            raise InputError(f"give {budgets[0]} or {budgets[1]}, not both")
        if budgets:
            return dict.fromkeys(cls.BUDGETS) | given
        return given

    @classmethod
    def _check_limits(cls, given: Mapping[str, Any]) -> None:
        """A value that is no number is left to the option's own check."""
        check_threads(given.get("threads"))
        for name, limit in cls.LIMITS.items():
            value = given.get(name)
            if isinstance(value, int | float | np.number) and value > limit:
                advice = "; for a long run, give seconds instead" if name in cls.BUDGETS else ""
                raise InputError(f"{name} is past its limit of {limit:,}{advice}")

    def changed(self, given: Mapping[str, Any]) -> Self:
        """The settings with which a stored run goes on. What is `given` may also repeat what is stored."""
        stored = vars(self) | self.hyper
        changes = {}
        for name, value in given.items():
            if name in self.MAY_CHANGE:
                changes[name] = value
            elif with_paths(value, name, strict=False) != stored.get(name):
                changeable = ", ".join(self.MAY_CHANGE)
                raise InputError(f"a resumed run keeps its {name}; only {changeable} may change")
        if "learning_rate" in changes:
            changes["hyper"] = self.hyper | {"learning_rate": changes.pop("learning_rate")}
        return replace(self, **changes)


def split_hyper(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Part the given options into fields of the settings and arguments of the algorithm."""
    fields = {name: value for name, value in given.items() if name not in HYPER_NAMES}
    hyper = {name: given[name] for name in HYPER_NAMES if name in given}
    other_arguments = hyper.pop("algo_kwargs", {})
    return fields, other_arguments | hyper


def algo_name(algo: Any) -> str:
    """The name under which a run stores its algorithm, which may have been given as a class."""
    return algo if isinstance(algo, str) else f"{algo.__module__}:{algo.__qualname__}"


def is_code_or_import_path(value: Any) -> bool:
    """Whether a setting is a class or a function, or the import path of one."""
    return callable(value) or (isinstance(value, str) and ":" in value)


def _check_hyper(name: str, value: Any) -> None:
    if is_code_or_import_path(value):  # It is a schedule.
        return
    if name in ("n_steps", "batch_size", "n_epochs", "buffer_size"):
        require_count(name, value)
    elif name in ("gamma", "gae_lambda", "elite", "smoothing"):
        require_number(name, value, 0, 1)
    elif name in ("learning_rate", "clip_range"):
        require_number(name, value, above=True)
    elif name in ("vf_coef", "max_grad_norm"):
        require_number(name, value)
    elif name == "ent_coef" and not isinstance(value, str):  # SAC takes text, such as "auto".
        require_number(name, value, -math.inf)


def json_object(value: Any, name: str) -> dict[str, Any]:
    """A new dict from a mapping, or from the text of a JSON object."""
    try:
        parsed = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        parsed = None
    if not isinstance(parsed, Mapping):
        raise InputError(f'{name} must be a JSON object or a dict, such as {{"name": 0.01}}, not {value!r}')
    return dict(parsed)
