"""The options of `train` in any environment, and completing them from an algorithm's defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from agents.runs.settings import ModelSettings, algo_name, split_hyper
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count
from hyperplane_env.support.options import option

_GENERIC_FAMILIES = ("on-policy", "off-policy", "other")


@dataclass(frozen=True)
class TrainSettings(ModelSettings):
    """Everything that decides a run of `train` beside its graphs, as run.json stores it.

    An environment's subclass adds its own options, and declares again those that have other defaults there.
    """

    steps: int | None = option(600, "Train for this many generations (es) or batches of episodes.")
    horizon: int = option(
        40,
        "Steps in an episode. If it is given, it holds for validation too.",
        unset="40, or the algorithm's own; 200 for validation",
    )
    validation_horizon: int = 200

    ALGORITHMS: ClassVar[dict[str, dict[str, Any]]] = {}
    """Where each algorithm differs from the defaults. "hyper" has the arguments of its constructor.

    The rows "on-policy", "off-policy" and "other" are for a user's class that descends from no other row.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("horizon", self.horizon)
        require_count("validation_horizon", self.validation_horizon)

    @property
    def takes_callbacks(self) -> bool:
        return True

    @classmethod
    def complete(cls, given: Mapping[str, Any]) -> Self:
        """Fill in what `given` returned with the defaults of its algorithm."""
        fields, own_hyper = split_hyper(given)
        defaults = cls.defaults_of(fields.pop("algo", cls.algo))
        default_hyper = defaults.pop("hyper")
        if "horizon" in fields:
            fields["validation_horizon"] = fields["horizon"]
        settings = cls(**(defaults | fields), hyper=default_hyper | own_hyper)
        if "horizon" in fields and "n_steps" in default_hyper and "n_steps" not in own_hyper:
            n_steps = settings.steps_between_updates(default_hyper["n_steps"])
            return replace(settings, hyper=settings.hyper | {"n_steps": n_steps})
        return settings

    def steps_between_updates(self, usual: int) -> int:
        """`n_steps` for the user's own horizon, such that each batch of episodes ends with an update."""
        return min(usual, self.horizon)

    @classmethod
    def defaults_of(cls, algo: Any) -> dict[str, Any]:
        """The row of an algorithm's name, its "package.module:Class" or its class, with the entry "algo"."""
        if isinstance(algo, str) and ":" not in algo:
            names = [name for name in cls.ALGORITHMS if name not in _GENERIC_FAMILIES]
            if algo not in names:
                raise InputError(
                    f"a policy for many graphs is trained by {', '.join(names)} or package.module:Class, "
                    f"not by {algo!r}"
                )
            return cls.ALGORITHMS[algo] | {"algo": algo}
        from agents.sb3 import classes

        own_class = classes.class_of(algo)
        row = cls._row_of_family(classes.family_of(own_class))
        defaults = row | {"algo": algo_name(algo), "hyper": classes.applicable(own_class, row["hyper"])}
        if not classes.takes_actor_critic(own_class):
            defaults["policy"] = "mlp"
        return defaults

    @classmethod
    def _row_of_family(cls, family: str) -> dict[str, Any]:
        if family not in cls.ALGORITHMS:
            raise InputError(f"this environment has no defaults for an algorithm of the family {family}")
        return cls.ALGORITHMS[family]
