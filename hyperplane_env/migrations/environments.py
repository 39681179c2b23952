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
    attributes["_saved_dynamics"] = _chains(attributes.pop("_chains"))
    if "_ages" in attributes:
        _upgrade_vector_env(attributes, attributes["_ages"], attributes["max_episode_steps"])


def _upgrade_walk_env(attributes: Entries) -> None:
    old = vars(attributes.pop("_episodes"))
    episodes = [_episode(episode) for episode in old["_episodes"]]
    attributes["_saved_dynamics"] = {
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
    if "_ended" in attributes:
        return
    attributes.setdefault("max_episode_steps", None)
    attributes["_generators"] = {}
    attributes["_ended"] = np.zeros(len(steps), bool) if limit is None else steps >= limit
    own = attributes.get("_own", {})
    attributes["_own"] = {name: dict(enumerate(values)) for name, values in own.items()}


def _upgrade_node_vec_env(attributes: Entries) -> None:
    saved: Entries = {
        "graphs": _graphs(attributes.pop("_graphs")),
        "arguments": {
            "slots": attributes["num_envs"],
            "start": attributes.pop("_start"),
            "device": attributes.pop("_device"),
        },
    }
    reward = attributes.pop("_reward")
    if reward is not None:
        saved["reward"] = _reward(reward)
    if "_walk" in attributes:
        walk = attributes.pop("_walk")
        saved["drawn"] = [_graph(graph) for graph in attributes.pop("_drawn")]
        saved["horizon"] = vars(walk)["horizon"]
        saved["walk"] = _walk(walk)
    attributes["_saved_dynamics"] = saved
    attributes.pop("_neighbours_mean", None)
    attributes["last_share"] = attributes.pop("last_score")
    attributes.setdefault("_own", {})


def _chains(chains: Remnant) -> Entries:
    """What `Chains.saved` would give for old chains."""
    old = vars(chains)
    rounding = vars(old["rounding"])
    if "task" in old:
        problem = _problem(old["task"])
        relaxed = old["relaxed"]
        embedding = vars(old["embedding"])
        embedding_name = embedding["name"]
        scorer = vars(rounding["scorer"])
    else:
        # In run format 2 there were only cuts, and one object rounded and scored them.
        problem = old["graph"]
        relaxed = old["sdp"]
        embedding = vars(rounding["embedding"])
        embedding_name = embedding["kind"]
        scorer = rounding
    saved: Entries = {
        "problem": problem,
        "arguments": {
            "count": old["count"],
            "embedding": embedding_name,
            "relaxed": relaxed,
            "polish": scorer.get("polish", 0),
            "lift": embedding["lift"],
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


def _problem(task: Remnant) -> Problem:
    """The problem from which `task_for` makes this task again."""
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
    """What `saved_reward` would give for an old reward."""
    if reward is None or type(reward).__name__ == "DifferenceReward":
        return {"given": "difference", "recent": None}
    old = vars(reward)
    given = "elite" if type(reward).__name__ == "EliteReward" else old["_function"]
    return {"given": given, "recent": old.get("recent")}


def _graph(graph: Remnant) -> Entries:
    """What `CutGraph.saved` would give for an old `WalkGraph`."""
    old = vars(graph)
    return {"problem": _problem(old["task"]), "sdp_vectors": old.get("_vectors")}


def _graphs(graphs: Remnant) -> Entries:
    """What `Graphs.saved` would give for an old distribution of graphs."""
    old = vars(graphs)
    members = [_graph(one) if isinstance(one, Remnant) else {"source": one} for one in old["members"]]
    return {"members": members, "options": old["_posing"]}


def _episode(episode: Remnant) -> Entries:
    old = vars(episode)
    return {"graph": _graph(old["graph"])} | {name: old[name] for name in _EPISODE_STATE}


def _walk(walk: Remnant) -> Entries:
    """What `Walk.saved` would give for an old walk."""
    saved = {}
    for name in _WALK_STATE:
        values = vars(walk)[f"_{name}"]
        saved[name] = values if isinstance(values, np.ndarray) else values.cpu().numpy()
    return saved
