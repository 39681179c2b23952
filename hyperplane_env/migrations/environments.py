"""Pickles of live environments that releases up to 0.3.0 wrote.

Those hold an environment's private objects, which now load as `Remnant`s. This module reads the problem, the
arguments and the state out of them, in the form that today's `saved()` methods give. The environment then
rebuilds itself as it does from any pickle; see envs/common/pickling.py.
"""

from typing import Any

import numpy as np

from hyperplane_env.migrations.remnant import Remnant
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.posing import maximized

Entries = dict[str, Any]

_WALK_STATE = ("heights", "last_move", "last_pull", "mean", "square", "ages")
_EPISODE_STATE = ("heights", "cut", "best_heights", "best_cut", "trail")


def upgraded(attributes: Entries) -> Entries:
    """Today's attributes for those of an old environment of any class."""
    attributes = dict(attributes)
    if isinstance(attributes.get("_chains"), Remnant):
        _upgrade_rounding_env(attributes)
    elif isinstance(attributes.get("_episodes"), Remnant):
        _upgrade_walk_env(attributes)
    elif isinstance(attributes.get("_graphs"), Remnant):
        _upgrade_node_vec_env(attributes)
    elif isinstance(attributes.get("chains"), Remnant):
        # A HyperplaneVecEnv kept a second reference to the chains of the vector environment that it wraps.
        del attributes["chains"]
    return attributes


def _upgrade_rounding_env(attributes: Entries) -> None:
    attributes["_saved"] = _chains(vars(attributes.pop("_chains")))
    if "_ages" in attributes:
        _upgrade_vector_env(attributes, attributes["_ages"], attributes["max_episode_steps"])


def _upgrade_walk_env(attributes: Entries) -> None:
    old = vars(attributes.pop("_episodes"))
    episodes = [_episode(vars(episode)) for episode in old["_episodes"]]
    attributes["_saved"] = {
        "graphs": _graphs(old["graphs"]),
        "arguments": {
            "count": old["count"],
            "horizon": old["horizon"],
            "start": old["_start"],
            "max_nodes": old["max_nodes"],
            "device": old["_device"],
        },
        "reward": _reward(old["_reward"]),
        "episodes": episodes,
        "walk": _walk(old["_walk"]) if episodes else None,
    }
    if "autoreset_mode" in attributes:
        steps = np.zeros(old["count"], int)
        steps[: len(episodes)] = [len(episode["trail"]) - 1 for episode in episodes]
        _upgrade_vector_env(attributes, steps, old["horizon"])


def _upgrade_vector_env(attributes: Entries, steps: np.ndarray, limit: int | None) -> None:
    """Add what the vector base now keeps. A chain has ended once its `steps` have reached the `limit`."""
    attributes.setdefault("max_episode_steps", None)
    attributes["_generators"] = {}
    attributes["_ended"] = np.zeros(len(steps), bool) if limit is None else steps >= limit
    own = attributes.get("_own", {})
    attributes["_own"] = {name: dict(enumerate(values)) for name, values in own.items()}


def _upgrade_node_vec_env(attributes: Entries) -> None:
    reward = attributes.pop("_reward")
    walk = attributes.pop("_walk", None)
    attributes["_saved"] = {
        "graphs": _graphs(attributes.pop("_graphs")),
        "arguments": {
            "slots": attributes["num_envs"],
            "start": attributes.pop("_start"),
            "device": attributes.pop("_device"),
        },
        "reward": None if reward is None else _reward(reward),
        "drawn": [_graph(graph) for graph in attributes.pop("_drawn", [])],
        "horizon": attributes["horizon"],
        "walk": None if walk is None else _walk(walk),
    }
    attributes.pop("_neighbours_mean", None)
    attributes["last_share"] = attributes.pop("last_score")
    attributes["_own"] = {}


def _chains(old: Entries) -> Entries:
    """As `Chains.saved`."""
    embedding_entries, scorer = _embedding_and_scorer(old)
    saved: Entries = {
        "problem": _problem(old["task"]) if "task" in old else old["graph"],
        "arguments": {
            "count": old["count"],
            "embedding": embedding_entries.get("name") or embedding_entries["kind"],
            "relaxed": old["relaxed"] if "relaxed" in old else old["sdp"],
            "polish": scorer.get("polish", 0),
            "lift": embedding_entries["lift"],
            "device": scorer.get("device", "cpu"),
        },
        # Up to run format 3, `elite` held the elite reward, or None for the paper's.
        "reward": _reward(old.get("reward") or old.get("elite")),
        "scorer": {},
        "state": None,
    }
    is_black_box = "_box" in scorer
    if is_black_box:
        saved["scorer"] = {
            "range": scorer["_range"],
            "known": scorer.get("_known", {}),
            "left": scorer["left"],
        }
    if len(old["states"]):
        saved["state"] = {
            "states": old["states"],
            "best": old["best"],
            "best_states": old["_best_states"],
            "best_is_feasible": old.get("_found", np.ones(old["count"], bool)),
        }
        if is_black_box:
            saved["state"]["batch"] = dict(vars(old["batch"]))
    return saved


def _embedding_and_scorer(chains: Entries) -> tuple[Entries, Entries]:
    rounding = vars(chains["rounding"])
    if "scorer" in rounding:
        return vars(chains["embedding"]), vars(rounding["scorer"])
    # In run format 2 there were only cuts, and one object rounded and scored them.
    return vars(rounding["embedding"]), rounding


def _problem(task: Remnant) -> Problem:
    """As `Task.posed`."""
    old = vars(task)
    for name in ("_problem", "_model", "_box"):
        if name in old:
            return old[name]
    reduction = old["reduction"]
    # A QUBO's or an Ising problem's sense may be stored in its reduction alone.
    if reduction.kind in ("qubo", "ising") and reduction.sign == 1:
        return maximized(reduction.problem)
    return reduction.problem


def _reward(reward: Any) -> Entries:
    """As `saved_reward`."""
    if reward is None or type(reward).__name__ == "DifferenceReward":
        return {"given": "difference", "recent": None}
    old = vars(reward)
    given = "elite" if type(reward).__name__ == "EliteReward" else old["_function"]
    return {"given": given, "recent": old.get("recent")}


def _graph(graph: Remnant) -> Entries:
    """As `CutGraph.saved`."""
    old = vars(graph)
    return {"problem": _problem(old["task"]), "sdp_vectors": old.get("_vectors")}


def _graphs(graphs: Remnant) -> Entries:
    """As `Graphs.saved`."""
    old = vars(graphs)
    members = [_graph(one) if isinstance(one, Remnant) else {"source": one} for one in old["members"]]
    return {"members": members, "options": old["_posing"]}


def _episode(old: Entries) -> Entries:
    return {"graph": _graph(old["graph"])} | {name: old[name] for name in _EPISODE_STATE}


def _walk(walk: Remnant) -> Entries:
    """As `Walk.saved`."""
    saved = {}
    for name in _WALK_STATE:
        values = vars(walk)[f"_{name}"]
        saved[name] = values if isinstance(values, np.ndarray) else values.cpu().numpy()
    return saved
