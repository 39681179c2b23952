"""The options of runs as flags. A flag that is not given is None, and its help shows its true default."""

from dataclasses import make_dataclass
from typing import Any

from agents.rounding.presets import ALGORITHMS, PRESETS
from agents.rounding.resolution import complete
from agents.rounding.settings import Settings
from agents.runs.settings import AlgorithmKeywords
from agents.training.environments import ENVIRONMENTS
from hyperplane_env.support.options import Option, declared, option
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


def _options_of_solve() -> dict[str, Option]:
    options = {}
    for name in (*_MOST_USED, *_OPTIONS):
        declaration = _OPTIONS[name]
        choices = _CHOICES.get(name, declaration.choices)
        options[name] = declaration._replace(unset=_shown_default(name), choices=choices)
    return options


def _options_of_environments() -> dict[str, Option]:
    """Each option of an environment that `solve` lacks, as the first environment that has it declares it."""
    groups: list[Any] = [environment.settings for environment in ENVIRONMENTS.values()]
    options = {}
    for name, declaration in declared(*reversed(groups)).items():
        if name not in _OPTIONS:
            options[name] = declaration._replace(unset=declaration.unset or str(declaration.default))
    return options


def _optional_flags(title: str, description: str, options: dict[str, Option]) -> Any:
    """A group of flags that are None unless they are given."""
    fields = []
    for name, declaration in options.items():
        field = option(None, declaration.help, unset=declaration.unset, choices=declaration.choices)
        fields.append((name, declaration.hint | None, field))
    group = make_dataclass(f"{title.title()}Options", fields, namespace={"__doc__": description}, frozen=True)
    return flags_of(group, title)


RunFlags: Any = _optional_flags("training", _DESCRIPTION, _options_of_solve())
EnvironmentFlags: Any = _optional_flags(
    "environment", "With --graphs, the environment's own options.", _options_of_environments()
)
