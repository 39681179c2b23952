"""The variants of a comparison: algorithms, each with its own options and the shared ones that it has."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agents.rounding.presets import ALGORITHMS
from agents.rounding.resolution import report_idle, resolve
from agents.rounding.settings import NETWORK_OPTIONS, OPTION_NAMES, SAMPLERS, Settings
from agents.runs.settings import HYPER_NAMES
from hyperplane_env import InputError
from hyperplane_env.solver.baselines.table import BASELINES

_ONLY_IN_SB3 = {*NETWORK_OPTIONS, "callback"}


class Variant(NamedTuple):
    options: dict[str, Any]
    callback: Any


def variants_of(algos: Mapping[str, Any], shared: dict[str, Any]) -> dict[str, Variant]:
    """Give each variant by its name. `shared` and each variant may hold "callback" beside a run's options."""
    own_options = _own_options(algos)
    shared_names = [*shared, *shared.get("algo_kwargs", {})]
    lacking = {name: _lacking(own["algo"], shared_names) for name, own in own_options.items()}
    # What every algorithm lacks is passed on all the same, so that it is refused by its name.
    lacking_in_all = set.intersection(*lacking.values())
    if "callback" in lacking_in_all and shared["callback"] is not None:
        raise InputError("callbacks belong to Stable-Baselines3, which none of these algorithms uses")

    variants = {}
    idle_by_variant = []
    for name, own in own_options.items():
        dropped = lacking[name] - lacking_in_all
        inherited = _without(shared, dropped)
        shared_callback = inherited.pop("callback", None)
        callback = own.pop("callback", shared_callback)
        if callback is not None and own["algo"] in SAMPLERS:
            raise InputError(
                f"callbacks belong to Stable-Baselines3, which the variant {name!r} does not use"
            )
        given = Settings.given(own)
        variants[name] = Variant(_merged(inherited, given), callback)
        idle = resolve(variants[name].options).idle | dict.fromkeys(dropped, "no algorithm uses it")
        report_idle({f"{option} in {name}": reason for option, reason in idle.items() if option in given})
        idle_by_variant.append(idle)

    # A shared option is only worth a warning if it has no effect on any variant.
    for option, reason in idle_by_variant[0].items():
        if option in shared and all(option in idle for idle in idle_by_variant):
            report_idle({option: reason})
    return variants


def _own_options(algos: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Give each variant's own options by its name. They always hold "algo"."""
    own_options = {}
    for name, variant in algos.items():
        options = {"algo": "ppo", **variant} if isinstance(variant, Mapping) else {"algo": variant}
        if "seed" in options:
            raise InputError(f"the variant {name!r} has a seed; give the comparison's seeds instead")
        if isinstance(options["algo"], str) and options["algo"] in BASELINES:
            raise InputError(f"the variant {name!r} is the baseline {options['algo']}, which has no options")
        resolve({"algo": options["algo"]})  # This refuses an unknown algorithm.
        own_options[name] = options
    return own_options


def _lacking(algo: Any, names: list[str]) -> set[str]:
    """Pick those of the options, and of the entries of algo_kwargs, that this algorithm does not have."""
    arguments = {name for name in names if name in HYPER_NAMES or name not in OPTION_NAMES}
    arguments -= {"algo_kwargs", "callback"}
    if algo in SAMPLERS:
        return (arguments - ALGORITHMS[algo]["hyper"].keys()) | _ONLY_IN_SB3.intersection(names)
    from agents.sb3.classes import class_of, parameters_of

    return arguments - parameters_of(class_of(algo)).keys()


def _without(options: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """Leave these names out of the options, and out of their algo_kwargs."""
    kept = {name: value for name, value in options.items() if name not in names}
    arguments = options.get("algo_kwargs", {})
    kept["algo_kwargs"] = {name: value for name, value in arguments.items() if name not in names}
    return kept


def _merged(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A variant's own choice comes before a shared one, also where just one of them is in algo_kwargs."""
    own_arguments = own.get("algo_kwargs", {})
    inherited = _without(shared, {*own, *own_arguments})
    return inherited | own | {"algo_kwargs": inherited["algo_kwargs"] | own_arguments}
