"""Bringing the files of a stored run from formats 1 to 5 to format 6.

Formats 1 to 4 are runs of `solve`, and format 5 is a run of `train` on walks. Each function takes a file's
content and returns a new one. A tree has no version of its own, and a kill may have left an upgraded tree
beside an old run.json, so upgrading a tree for a second time changes nothing.
"""

from collections.abc import Callable
from typing import Any

from hyperplane_env.sources.generated import is_generated, recipe_of

Tree = dict[str, Any]

_NEW_FORMAT = 6
_TRAINING_FORMAT = 5
_LAST_FORMAT_IN_CUTS = 2  # A later result of solve has its figures in the user's own objective.

# What runs did before they had these settings.
_SOLVE_SETTINGS = {
    "reward": "difference",
    "bias_rate": 0.0,
    "restart_steps": 0,
    "prove": False,
    "prove_seconds": None,
    "evaluations": None,
}
_EVOLUTION_HYPER = {"inertia": 0.0, "ranked": True}
_VALIDATION_SEED = 2**32


def upgraded_run(run: Tree) -> Tree:
    """The content of run.json."""
    upgraded = _with_heading_and_settings(run)
    if _is_training(run):
        # The names are not taken from problem.npz, since only a function that run.json names is imported.
        upgraded.setdefault("validation", [])
    return upgraded


def upgraded_result(result: Tree) -> Tree:
    """The content of result.json, which a pickled `Result` holds too."""
    upgraded = _with_heading_and_settings(result)
    if _is_training(result):
        return upgraded
    upgraded["in_cuts"] = result["format_version"] <= _LAST_FORMAT_IN_CUTS
    if result["format_version"] == 1:
        upgraded.setdefault("upper_bound", result["sdp"]["upper_bound"])
        upgraded.setdefault("bound_proved", result["sdp"]["bound_proved"])
        upgraded.setdefault("proof", None)
    return upgraded


def upgraded_train_result(attributes: Tree) -> Tree:
    """The attributes of a pickled `TrainResult`."""
    return attributes | {"env": "walk", "settings": _training_settings(attributes["settings"])}


def changed_files(run: Tree) -> list[str]:
    """The .npz files that an upgrade changes. `run` is the content of the old run.json."""
    return list(_tree_upgrades(run))


def upgraded_tree(run: Tree, name: str, tree: Tree) -> Tree:
    """The tree in the file of this name. `run` is the content of the old run.json."""
    upgrade = _tree_upgrades(run).get(name)
    return tree if upgrade is None else upgrade(tree)


def _is_training(stored: Tree) -> bool:
    return bool(stored["format_version"] == _TRAINING_FORMAT)


def _tree_upgrades(run: Tree) -> dict[str, Callable[[Tree], Tree]]:
    if not _is_training(run):
        return {"checkpoint.npz": _solve_checkpoint}
    return {
        "problem.npz": lambda tree: _training_graphs(tree, run["settings"]["seed"]),
        "checkpoint.npz": lambda tree: {"trained_on_validation": False} | tree,
    }


def _with_heading_and_settings(stored: Tree) -> Tree:
    if _is_training(stored):
        heading = {"format_version": _NEW_FORMAT, "kind": "train", "env": "walk"}
        settings = _training_settings(stored["settings"])
    else:
        heading = {"format_version": _NEW_FORMAT, "kind": "solve", "env": "rounding"}
        settings = _SOLVE_SETTINGS | stored["settings"]
    entries = {name: value for name, value in stored.items() if name not in heading}
    return heading | entries | {"settings": settings}


def _training_settings(settings: Tree) -> Tree:
    if settings["algo"] != "es":
        return settings
    return settings | {"hyper": _EVOLUTION_HYPER | settings["hyper"]}


def _solve_checkpoint(tree: Tree) -> Tree:
    """Format 1 had no proof, kept no distinct cuts, and had neither the elite reward nor restarts."""
    no_proof = {
        "proof": {"cut": None, "sides": None, "seconds": 0.0},
        "branch_nodes": 0,
        "bound": None,
        "optimal": False,
        "winner": None,
    }
    upgraded = no_proof | tree
    for stage in ("pgw", "agent", "equal_budget"):
        upgraded[stage] = {"elite": {}} | tree[stage]
    learner = tree["learner"]
    if learner and "chains" in learner:  # Only an SB3 algorithm has chains.
        first_round = {"began": 0, "settling": False, "cut": None, "weights": None}
        upgraded["learner"] = {"recent": None, "restarts": first_round} | learner
    return upgraded


def _training_graphs(tree: Tree, seed: int) -> Tree:
    """Of the reading options only `kind` was stored, and the validation graphs had a fixed seed."""
    upgraded = {"validation_seed": _VALIDATION_SEED, "trained_on_validation": False} | tree
    if "reading" not in tree:
        upgraded["reading"] = {"kind": tree["kind"]}
    upgraded.pop("kind", None)
    if upgraded["validation_seed"] == _VALIDATION_SEED and _may_have_drawn_validation_graphs(tree, seed):
        upgraded["trained_on_validation"] = True
    return upgraded


def _may_have_drawn_validation_graphs(tree: Tree, seed: int) -> bool:
    """Such a run kept no record of its draws, and only a generator without a seed is sure to give fresh ones.

    To NumPy the old validation seed is [0, 1], from which a run of `seed` 0 also drew training graphs.
    """
    trained = _varying(tree["graphs"])
    validated = _varying(tree["validation"] or tree["graphs"])
    if trained and validated and seed == 0:
        return True
    return not all(is_generated(source) and recipe_of(source).seed is None for source in trained)


def _varying(sources: list[Any]) -> list[Any]:
    """A fixed graph is stored as a tree, and a source that varies as text or None."""
    return [source for source in sources if not isinstance(source, dict)]
