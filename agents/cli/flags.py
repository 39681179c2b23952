"""The options of runs as flags. A flag that is not given is None, and its help shows its true default."""

from dataclasses import make_dataclass
from typing import Any

from agents.rounding.presets import ALGORITHMS, PRESETS
from agents.rounding.resolution import complete
from agents.rounding.settings import Settings
from agents.runs.settings import AlgorithmKeywords
from agents.training.environments import ENVIRONMENTS
from hyperplane_env.support.options import declared, option
from hyperplane_env.support.shell import flags_of

_OPTIONS = declared(Settings, AlgorithmKeywords)
_MOST_USED = ("preset", "algo", "seed", "steps", "seconds", "evaluations")
_CHOICES: dict[str, Any] = {"preset": PRESETS, "algo": [*ALGORITHMS, "MODULE:CLASS"]}
_DESCRIPTION = "Choices for a run. The algorithm's defaults are shown for ppo; the others have their own."


def _default_under(preset: str, name: str) -> str:
    settings = complete({"preset": preset}, Settings.algo)
    value = (vars(settings) | settings.hyper).get(name)
    if value is None:
        return _OPTIONS[name].unset or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value)


def _shown_default(name: str) -> str:
    fast = _default_under("fast", name)
    paper = _default_under("paper", name)
    if fast == paper or name == "preset":
        return fast
    return f"{fast}; paper preset: {paper}"


def _flag(name: str) -> tuple[str, Any, Any]:
    """One field of the group of flags."""
    declaration = _OPTIONS[name]
    choices = _CHOICES.get(name, declaration.choices)
    field = option(None, declaration.help, unset=_shown_default(name), choices=choices)
    return name, declaration.hint | None, field


_NAMES = [*_MOST_USED, *(name for name in _OPTIONS if name not in _MOST_USED)]
_Flags = make_dataclass("Options", map(_flag, _NAMES), namespace={"__doc__": _DESCRIPTION}, frozen=True)
RunFlags: Any = flags_of(_Flags, "training")


def _environment_flags() -> list[tuple[str, Any, Any]]:
    """A field for each option of an environment that `solve` lacks, with the first one's help."""
    groups: list[Any] = [environment.settings for environment in ENVIRONMENTS.values()]
    options = declared(*reversed(groups))
    fields = []
    for name, declaration in options.items():
        if name not in _OPTIONS:
            default = declaration.unset or str(declaration.default)
            field = option(None, declaration.help, unset=default, choices=declaration.choices)
            fields.append((name, declaration.hint | None, field))
    return fields


_EnvironmentOptions = make_dataclass(
    "EnvironmentOptions",
    _environment_flags(),
    namespace={"__doc__": "With --graphs, the environment's own options."},
    frozen=True,
)
EnvironmentFlags: Any = flags_of(_EnvironmentOptions, "environment")
