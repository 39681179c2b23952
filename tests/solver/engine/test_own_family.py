"""A family that the package has never heard of, in one file: colour a ring so that neighbours differ.

Unlike a cut it has three values, is minimised, has infeasible points, has no mirror images and may have no
bound.
"""

import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from agents import compare, resume, solve
from agents.rounding.evaluation import evaluate_run
from agents.runs.store import Store
from hyperplane_env import InputError, optimize
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.table import TASKS
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.solver import cli
from hyperplane_env.solver.engine.findings import judged
from hyperplane_env.solver.engine.protocols import Instance, Method
from hyperplane_env.solver.engine.tree import Incumbent, Node, Tree, TreeProver
from hyperplane_env.solver.family import Family, Terms
from hyperplane_env.solver.table import FAMILIES

ID = "HyperplaneRounding-v0"


class Ring(Problem, Instance, Task, Scorer):
    name = "ring"
    pass_work = 50
    sign = -1

    def __init__(self, size, colours=3, proving=False):
        self.labels = [f"n{i}" for i in range(size)]
        self.colours = colours
        self._proving = proving
        self.prices = np.random.default_rng(size).integers(1, 50, (size, colours))

    domain = property(lambda self: Domain(0, self.colours - 1))
    problem = property(lambda self: self)

    def price(self, points):
        return self.prices[np.arange(points.shape[-1]), points].sum(axis=-1)

    def clashes(self, points):
        return (points == np.roll(points, 1, axis=-1)).sum(axis=-1)

    def score(self, point):
        return None if self.clashes(point) else -int(self.price(point))

    def methods(self):
        return [Guess(self)]

    def prover(self, allowance):
        best = Cheapest(self)
        tree = Tree(best)
        tree.plant(Branching(best), [Node(math.inf, ())])
        return TreeProver([tree]) if self._proving else None

    def relax(self, given):
        return SimpleNamespace(vectors=np.eye(len(self.labels)))

    def rule(self, embedding, device):
        return Highest(embedding, self.colours)

    def scorer(self, polish, device):
        return self

    def __call__(self, points):
        clashes = self.clashes(points)
        return Batch(points, -self.price(points) - 1000 * clashes, clashes == 0)


class Guess(Method):
    def __init__(self, ring):
        self.ring = ring

    def run(self, job):
        for _ in range(int(job.work / 2e4) + 1):
            yield job.rng.integers(self.ring.colours, size=len(self.ring.labels))


class Cheapest(Incumbent):
    def __init__(self, ring):
        super().__init__(allowance=0, step=1)
        self.ring = ring

    def judged(self, point):
        return judged(self.ring, point)


class Branching:
    """A node's state is the colours of the first few."""

    def __init__(self, best):
        self.best = best
        self.ring = best.ring

    def solve(self, node):
        yield
        if len(node.state) == len(self.ring.labels):
            self.best.offer(np.array(node.state))
            return []
        longer = [
            (*node.state, colour) for colour in range(self.ring.colours) if (colour,) != node.state[-1:]
        ]
        return [Node(-int(self.ring.price(np.array(state))), state) for state in longer]


@dataclass(frozen=True)
class Highest(Rule):
    embedding: object
    colours: int
    dimension = property(lambda self: self.colours * self.embedding.dimension)

    def __call__(self, actions):
        heights = self.embedding.heights(actions.reshape(-1, self.embedding.dimension).T)
        return heights.T.reshape(len(actions), self.colours, -1).argmax(axis=1)


@pytest.fixture(autouse=True)
def _in_the_tables(monkeypatch):
    monkeypatch.setitem(FAMILIES, Ring, Family(lambda ring, *_: Terms(ring, "ring", -1)))
    monkeypatch.setitem(TASKS, Ring, lambda ring: ring)


def cheapest(ring):
    points = np.array(list(itertools.product(range(ring.colours), repeat=len(ring.labels))))
    return sorted(ring.price(points[ring.clashes(points) == 0]).tolist())


@pytest.mark.parametrize("time_limit", [None, 0.3])
def test_it_is_solved_with_no_bound(time_limit):
    ring = Ring(3)
    s = optimize(ring, time_limit=time_limit, n_best=3)
    assert [value for value, _ in s.alternatives] == cheapest(ring)[:3] and s.feasible
    assert (s.bound, s.gap, s.bound_proved, s.optimal) == (None, None, False, False)
    assert json.loads(json.dumps(s.to_dict(), allow_nan=False))["sense"] == "minimize"


def test_its_prover_runs_on_the_engine_s_tree():
    ring = Ring(9, proving=True)
    s = optimize(ring, prove=True, threads=1)
    assert s.status == "optimal" and s.value == s.bound == cheapest(ring)[0]
    assert ring.score(np.array(list(s.assignment.values()))) == -s.value


def test_starts_are_checked_against_its_domain_and_may_be_infeasible():
    ring = Ring(3)
    assert optimize(ring, start=[[2, 1, 0], [0, 0, 0]], time_limit=0).value == ring.price(np.array([2, 1, 0]))
    with pytest.raises(InputError, match="an integer from 0 to 2"):
        optimize(ring, start=[0, 1, 3])


@pytest.mark.parametrize(("proving", "status"), [(False, "finished"), (True, "infeasible")])
def test_an_odd_ring_has_no_two_colouring(proving, status, monkeypatch, capsys):
    ring = Ring(5, 2, proving)
    s = optimize(ring, prove=True, threads=1, callback=pytest.fail)
    assert (s.status, s.feasible, s.value, s.assignment, s.alternatives) == (status, False, None, None, [])
    monkeypatch.setattr(cli, "load_posed", lambda *_, **__: ring)
    cli.main(["ring", "--prove", "--out", "answer.json"])
    assert ("Proved infeasible" in capsys.readouterr().out) == proving
    assert json.loads(Path("answer.json").read_text())["assignment"] is None


def test_an_environment_steps_on_it():
    ring = Ring(4)
    env = gym.make(ID, graph=ring, embedding="factor").unwrapped
    env.reset(seed=0)
    seen = []
    for _ in range(100):
        info = env.step(env.action_space.sample())[4]
        point = np.array(list(env.partition().values()))
        assert info["feasible"] == (ring.score(point) is not None) and "cut" not in info
        seen += [info["value"]] * info["feasible"]
    assert info["best_value"] == ring.price(np.array(list(env.best_partition().values()))) <= min(seen)


def test_an_infeasible_state_is_never_the_best():
    envs = gym.make_vec(ID, 3, graph=Ring(5, 2))
    envs.reset(seed=0)
    info = envs.step(envs.action_space.sample())[4]
    assert (
        not info["feasible"].any() and np.isnan(info["best_value"]).all() and envs.best_partition(1) is None
    )


def test_gymnasium_s_checker_passes():
    check_env(gym.make(ID, graph=Ring(5)).unwrapped)


def test_environments_share_tables_only_if_rule_and_scorer_are_equal():
    def rounding(**options):
        return gym.make(ID, **{"graph": "er:20:0.3:1"} | options).unwrapped._chains

    first = rounding()
    same = rounding()
    polished = rounding(polish=1)
    lifted = rounding(embedding="lifted")
    assert first.rounding is same.rounding and len({first.rounding, polished.rounding, lifted.rounding}) == 3


@pytest.mark.parametrize("algo", ["cem", "ppo"])
def test_it_is_trained_on_stored_and_resumed(algo):
    ring = Ring(7, proving=True)
    options = {"n_envs": 32, "refine": False}
    first = solve(ring, algo, steps=4, out="run", **options)
    assert ring.score(np.array(list(first.assignment.values()))) == -first.objective
    assert evaluate_run(Store("run"))["best_cut"] == first.objective and Path("run/figure.png").exists()
    result = resume("run", steps=8, prove=True)
    assert result.optimal and result.objective == cheapest(ring)[0] and len(result.curve) == 8


def test_algorithms_are_compared_on_it():
    rings = {"seven": Ring(7), "eight": Ring(8)}
    report = compare(rings, ["cem", "pgw"], [0], steps=40, out="out")
    assert [row["best_max"] for row in report["rows"][::2]] == [cheapest(ring)[0] for ring in rings.values()]
    assert compare(rings, ["cem", "pgw"], [0], steps=40, out="out")["reused"] == 4
