"""What we export, and the direction in which modules import."""

import ast

import pytest
from helpers import ROOT

import agents
import hyperplane_env

# A module imports only from its own layer or from those before it.
LAYERS = {
    "hyperplane_env": "errors limits kernels graph quadratic convert readers gset sources sdp embedding "
    "search.sweeps cuts search chains render env vector_env",
    "agents": "errors text files options presets settings tracking samplers sb3 learners runs reports api "
    "studies cli",
}
ORDER = [f"{package}.{layer}" for package, layers in LAYERS.items() for layer in layers.split()]
# A user's own class has to be loaded before its defaults can be chosen, and an error can carry a result.
ALLOWED = {("agents.settings", "agents.sb3.classes"), ("agents.errors", "agents.runs.result")}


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
    assert backwards <= ALLOWED


def test_the_public_names():
    """Programs rely on these for good, so adding one is a decision."""
    assert hyperplane_env.__all__ == [
        "Graph",
        "InputError",
        "InputWarning",
        "SDPSolution",
        "load_graph",
        "solve_sdp",
    ]
    assert [getattr(agents, name).__name__ for name in agents.__all__] == [
        *("MultiHeadPolicy", "Result", "RunError", "compare", "make_vec_env"),
        *("resume", "solve", "solve_ising", "solve_qubo"),
    ]
