"""What we export, and the direction in which modules import."""

import ast
import importlib.util
import inspect
import re
import tomllib

import pytest
from helpers import ROOT, python

import agents
import hyperplane_env
from agents.rounding.options import OPTION_NAMES
from hyperplane_env.sources.readers.options import ReadOptions

# A module imports only from its own layer or from those before it.
LAYERS = {
    "hyperplane_env": "support problems kernels sources sdp engine mdp families commands solver "
    "dimod env vector_env walk toolkit legacy",
    "agents": "settings algorithms sb3 runs reports walks api studies cli",
}
ORDER = [f"{package}.{layer}" for package, layers in LAYERS.items() for layer in layers.split()]


def rank(module):
    """A package's root, and any name that it exports, comes after all of its layers."""
    for at, layer in enumerate(ORDER):
        if f"{module}.".startswith(f"{layer}."):
            return at
    package = module.partition(".")[0]
    layers = [at for at, layer in enumerate(ORDER) if layer.startswith(f"{package}.")]
    return max(layers) + 0.5 if layers else -1


def imported_names(source, package):
    """The full name of all that a module of this package imports, in any form and at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def imports_under(folder):
    """Pairs of a module and a name that it imports, subfolders and their `__init__.py` included."""
    for path in (ROOT / folder).rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for name in imported_names(path.read_text(), ".".join(parts[:-1])):
            yield ".".join(parts).removesuffix(".__init__"), name


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    assert [(module, name) for module, name in imports_under(package) if rank(name) > rank(module)] == []


@pytest.mark.parametrize("package", LAYERS)
def test_every_module_has_a_layer(package):
    names = {path.relative_to(ROOT / package).parts[0] for path in (ROOT / package).rglob("*.py")}
    assert {name.removesuffix(".py") for name in names} == {"__init__", *LAYERS[package].split()}


@pytest.mark.parametrize(
    "line",
    [
        "from hyperplane_env.solver.api import optimize",
        "import hyperplane_env.solver.api",
        "from ...solver import api",
        "from hyperplane_env import optimize",
        "from hyperplane_env import solver",
        "import hyperplane_env",
        "def later(): import agents",
    ],
)
def test_every_form_of_a_backward_import_is_seen(line):
    (name,) = imported_names(line, "hyperplane_env.sources.readers")
    assert rank(name) > rank("hyperplane_env.sources.readers.text")


@pytest.mark.parametrize("layer", ["engine", "mdp"])
def test_the_engine_and_the_decision_process_know_no_kind_of_problem(layer):
    kinds = re.compile(r"\.(Graph|Quadratic|Model|Parts|BlackBox)$")
    assert [pair for pair in imports_under(f"hyperplane_env/{layer}") if kinds.search(pair[1])] == []


def test_agents_use_only_the_named_surface_and_know_no_kind_of_problem():
    names = {name for _, name in imports_under("agents") if name.startswith("hyperplane_env.")}
    modules = {name.rpartition(".")[0] for name in names}
    assert modules == {"hyperplane_env", "hyperplane_env.sources.flags", "hyperplane_env.toolkit"}
    assert not [name for name in names if rank(name) < rank("hyperplane_env.sources.flags")]
    sources = "".join(path.read_text() for path in (ROOT / "agents").rglob("*.py"))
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
