"""What we export, and the direction in which modules import."""

import ast
import inspect
import re
import tomllib

import pytest
from helpers import ROOT, python

import agents
import hyperplane_env
from agents.settings.options import OPTION_NAMES
from hyperplane_env.sources.readers.options import ReadOptions

# A module imports only from its own layer or from those before it.
LAYERS = {
    "hyperplane_env": "support problems kernels sources sdp engine mdp families commands solver "
    "dimod env vector_env walk toolkit legacy",
    "agents": "settings algorithms sb3 runs reports walks api studies cli",
}
ORDER = [f"{package}.{layer}" for package, layers in LAYERS.items() for layer in layers.split()]


def rank(module):
    return next((at for at, layer in enumerate(ORDER) if f"{module}.".startswith(f"{layer}.")), None)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    backwards = set()
    for path in (ROOT / package).rglob("[!_]*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                ranks = (rank(f"{node.module}.{name.name}") or 0 for name in node.names)
                if max(ranks) > rank(module):
                    backwards.add((module, node.module))
    assert not backwards


@pytest.mark.parametrize("layer", ["engine", "mdp"])
def test_the_engine_and_the_decision_process_know_no_kind_of_problem(layer):
    sources = "".join(path.read_text() for path in (ROOT / "hyperplane_env" / layer).glob("*.py"))
    assert not re.findall(r"\b(?:Graph|Quadratic|Anneal|Tabu|families\.\w+)\b", sources)


def test_agents_use_only_the_named_surface_and_know_no_kind_of_problem():
    sources = "".join(path.read_text() for path in (ROOT / "agents").rglob("*.py"))
    modules = set(re.findall(r"^\s*(?:from|import) (hyperplane_env\S*)", sources, re.M))
    assert modules == {"hyperplane_env", "hyperplane_env.commands", "hyperplane_env.toolkit"}
    assert not re.findall(
        r"isinstance\([^)]*\b(?:Graph|Pairs|Parts|Quadratic|Model|BlackBox|\w+Task)\b", sources
    )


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
        "load_graph",
        "optimize",
        "solve_sdp",
    ]
    assert [getattr(agents, name).__name__ for name in agents.__all__] == [
        *("MultiHeadPolicy", "Result", "RunError", "compare", "make_node_env", "make_vec_env"),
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
