"""The variants of a comparison: algorithms, each with its own options and the shared ones that it has."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from agents.rounding.learners import report_idle, resolve
from agents.rounding.options import HYPER_NAMES, OPTION_NAMES
from agents.rounding.presets import ALGORITHMS, SAMPLERS
from agents.rounding.settings import NETWORK_OPTIONS, given_options
from agents.studies.names import by_distinct_names
from hyperplane_env import InputError

_ONLY_IN_SB3 = NETWORK_OPTIONS | {"callback"}


class Variant(NamedTuple):
    options: dict[str, Any]
    callback: Any


def variants_of(algos: Iterable[Any], shared: dict[str, Any]) -> dict[str, Variant]:
    """Each variant by name. `shared` may hold "callback" beside a run's options, and so may a variant."""
    if isinstance(algos, Mapping):
        named = [(str(name), one) for name, one in algos.items()]
    else:
        named = [(resolve({"algo": algo}).settings.algo, algo) for algo in algos]
        named = [pair for place, pair in enumerate(named) if pair not in named[:place]]
    own = {
        name: dict(one) if isinstance(one, Mapping) else {"algo": one}
        for name, one in by_distinct_names(named).items()
    }
    for name, options in own.items():
        if "seed" in options:
            raise InputError(f"the variant {name!r} has a seed; give the comparison's seeds instead")
        resolve({"algo": options.setdefault("algo", "ppo")})
    extra = shared.get("algo_kwargs", {})
    lacking = {name: _lacking(options["algo"], [*shared, *extra]) for name, options in own.items()}
    nowhere = set.intersection(*lacking.values())  # these are passed on, to be refused by name
    if "callback" in nowhere and shared["callback"] is not None:
        raise InputError("callbacks belong to Stable-Baselines3, which none of these algorithms uses")

    variants = {}
    idle = []
    for name, options in own.items():
        dropped = lacking[name] - nowhere
        kept = {key: value for key, value in shared.items() if key not in dropped}
        callback = options.pop("callback", kept.pop("callback", None))
        if callback is not None and options["algo"] in SAMPLERS:
            raise InputError(
                f"callbacks belong to Stable-Baselines3, which the variant {name!r} does not use"
            )
        options = given_options(options)
        arguments = {key: value for key, value in extra.items() if key not in dropped | options.keys()}
        kept = {key: value for key, value in kept.items() if key not in options.get("algo_kwargs", ())}
        merged = kept | options | {"algo_kwargs": arguments | options.get("algo_kwargs", {})}
        variants[name] = Variant(merged, callback)
        idle.append(resolve(merged).idle | dict.fromkeys(dropped, "no algorithm uses it"))
        report_idle({f"{key} in {name}": reason for key, reason in idle[-1].items() if key in options})
    idle_in_all = [key for key in idle[0] if key in shared and all(key in one for one in idle)]
    report_idle({key: idle[0][key] for key in idle_in_all})
    return variants


def _lacking(algo: Any, names: list[str]) -> set[str]:
    """Those of the options, and of the algorithm's arguments, that this algorithm does not have."""
    arguments = {name for name in names if name in HYPER_NAMES or name not in OPTION_NAMES}
    arguments -= {"algo_kwargs", "callback"}
    if algo in SAMPLERS:
        return (arguments - ALGORITHMS[algo]["hyper"].keys()) | _ONLY_IN_SB3.intersection(names)
    from agents.sb3.classes import class_of, parameters_of

    return arguments - parameters_of(class_of(algo)).keys()
