"""What we export, and the direction in which modules import."""

import ast
import importlib.util
import inspect
import re
import tomllib
from typing import NamedTuple

import pytest
from helpers import ROOT, python

import agents
import hyperplane_env
from agents.rounding.settings import OPTION_NAMES
from hyperplane_env.sources.readers.options import ReadOptions

# A module imports only from its own layer or from those before it. Layers in one tuple import neither way.
LAYERS = [
    *(
        f"hyperplane_env.{name}"
        for name in ("support", "problems", "kernels", "sources", "sdp", "envs.common")
    ),
    ("hyperplane_env.envs.rounding", "hyperplane_env.envs.sweep", "hyperplane_env.envs.walk"),
    *(f"hyperplane_env.{name}" for name in ("policies", "solver", "dimod", "migrations")),
    "hyperplane_env",
    *(f"agents.{name}" for name in ("reports", "runs", "sb3")),
    ("agents.rounding", "agents.training", "agents.walks"),
    *(f"agents.{name}" for name in ("kinds", "studies", "cli")),
    "agents",
]
RANKS = {
    layer: rank for rank, row in enumerate(LAYERS) for layer in (row if isinstance(row, tuple) else [row])
}
# All that agents may import of the solver. They may import every layer before it.
SOLVER_FOR_AGENTS = {
    f"hyperplane_env.solver.{name}"
    for name in ("assignments", "baselines.table", "request", "solution", "solver")
}


class Import(NamedTuple):
    module: str
    name: str
    """The full name of what is imported."""
    is_deferred: bool
    """Whether it stands inside a function."""


def layer_of(name):
    """The longest layer that the name starts with, or None for another package's name."""
    return max((layer for layer in RANKS if f"{name}.".startswith(f"{layer}.")), key=len, default=None)


def imports_in(source, module, package):
    tree = ast.parse(source)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    deferred = {node for function in functions for node in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{origin}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (Import(module, name, node in deferred) for name in names)


def imports_under(folder):
    for path in (ROOT / folder).rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        yield from imports_in(path.read_text(), module, package=".".join(parts[:-1]))


def runs_backwards(one):
    own = layer_of(one.module)
    other = layer_of(one.name)
    if other in (None, own):
        return False
    if other == "hyperplane_env.migrations":  # any layer may load them, but only on meeting old data
        return not one.is_deferred
    return RANKS[other] >= RANKS[own]


@pytest.mark.parametrize("package", ["hyperplane_env", "agents"])
def test_imports_point_one_way(package):
    assert list(filter(runs_backwards, imports_under(package))) == []


@pytest.mark.parametrize("package", ["hyperplane_env", "agents"])
def test_every_module_has_a_layer(package):
    modules = {one.module for one in imports_under(package)}
    assert {module for module in modules if layer_of(module) == package} == {package}


@pytest.mark.parametrize(
    "line",
    [
        "from hyperplane_env.solver.api import optimize",
        "import hyperplane_env.solver.api",
        "from ...solver import api",
        "from ..rounding import env",
        "from hyperplane_env import optimize",
        "from hyperplane_env import solver",
        "import hyperplane_env",
        "from hyperplane_env.migrations import modules",
        "def later(): import agents",
    ],
)
def test_every_form_of_a_backward_import_is_seen(line):
    (one,) = imports_in(line, "hyperplane_env.envs.walk.env", package="hyperplane_env.envs.walk")
    assert runs_backwards(one)


def test_the_engine_knows_no_kind_of_problem():
    kinds = ("hyperplane_env.problems.", "hyperplane_env.envs.")
    families = tuple(f"hyperplane_env.solver.{name}." for name in ("cuts", "parts", "models"))
    names = [one.name for one in imports_under("hyperplane_env/solver/engine")]
    assert [name for name in names if name.startswith(kinds + families)] == []


def test_agents_use_only_the_front_of_the_solver():
    names = [one.name for one in imports_under("agents") if layer_of(one.name) == "hyperplane_env.solver"]
    assert {name.rpartition(".")[0] for name in names} <= SOLVER_FOR_AGENTS


def test_environments_and_policies_load_neither_the_solver_nor_the_migrations():
    program = """
import pickle, sys
import gymnasium as gym
import numpy as np
from hyperplane_env import BlackBox, NodePolicy

GRAPH = "er:12:0.4:1"
QUBO = {("x", "x"): -3, ("y", "y"): -2, ("x", "y"): 4}
open("mixed.lp", "w").write("Max\\n 3 a + 2 b - s\\nst\\n 2 a + b - s <= 2\\nBinary\\n a b\\nEnd\\n")
open("rules.wcnf", "w").write("h 1 2 0\\n3 -1 0\\n2 -2 3 1 0\\n")
problems = [
    dict(graph=GRAPH, polish=1),
    dict(graph=QUBO, kind="qubo"),
    dict(graph=GRAPH, parts=3, sizes="equal", polish=1),
    dict(graph=QUBO, kind="qubo", constraints=({"x": 1, ("x", "y"): 1}, "<=", 1)),
    dict(graph="mixed.lp"),
    dict(graph="rules.wcnf"),
    dict(graph=BlackBox(lambda x: x.sum(1), np.eye(3))),
]
made = [gym.make_vec("HyperplaneRounding-v0", 2, **problem) for problem in problems]
made += [gym.make("HyperplaneRounding-v0", graph=GRAPH), gym.make("HyperplaneWalk-v0", graphs=["ba:20:2"])]
for env in made:
    env.reset(seed=0)
    env.step(env.action_space.sample())
pickle.loads(pickle.dumps(made[-2:]))
NodePolicy.load("sparse").run(QUBO, kind="qubo", steps=5)
unwanted = ("hyperplane_env.solver", "hyperplane_env.migrations", "agents", "torch")
print([name for name in sys.modules if name.startswith(unwanted)])
"""
    done = python("-c", program)
    assert done.stdout == "[]\n", done.stderr


def test_the_public_names():
    """Programs rely on these for good, so adding one is a decision."""
    assert hyperplane_env.__all__ == [
        "BlackBox",
        "Graph",
        "InputError",
        "InputWarning",
        "NodePolicy",
        "SDPSolution",
        "Solution",
        "SweepPolicy",
        "load_graph",
        "optimize",
        "solve_sdp",
    ]
    assert [getattr(agents, name).__name__ for name in agents.__all__] == [
        *("MultiHeadPolicy", "Result", "RunError", "as_method", "compare", "make_node_env", "make_vec_env"),
        *("resume", "solve", "solve_ising", "solve_qubo", "train"),
    ]


def test_solve_names_every_option():
    assert {*OPTION_NAMES, *ReadOptions.__annotations__} <= inspect.signature(agents.solve).parameters.keys()


def test_solving_needs_only_what_the_solver_s_requirements_list():
    every = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = [line for line in (ROOT / "requirements-solver.txt").read_text().splitlines() if line[0] != "#"]
    absent = [re.split("[<>=]", line)[0].replace("-", "_") for line in every if line not in listed]
    assert set(listed) < set(every) and "torch" in absent
    program = f"""
import sys
class Absent:
    def find_spec(name, *_):
        if name in {absent}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent)
import gymnasium
from hyperplane_env.solver.cli import main
gymnasium.make("HyperplaneRounding-v0", graph="er:20:0.5:1").reset()
sys.exit(main(["er:90:0.06:1", "--prove", "--out", "answer.json"]))
"""
    assert "proved optimal" in python("-c", program).stdout
