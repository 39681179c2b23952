"""MkDocs hooks for the pages that come from outside docs/: the README, the examples and the docstrings."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parent.parent
BEYOND_ALL = (
    "hyperplane_env.dimod.HyperplaneSampler",
    "hyperplane_env.envs.rounding.env.HyperplaneRoundingEnv",
    "hyperplane_env.envs.sweep.env.HyperplaneSweepEnv",
    "hyperplane_env.envs.walk.env.HyperplaneWalkEnv",
    "hyperplane_env.policies.result.PolicyResult",
    "agents.training.result.TrainResult",
)


def _reference(name):
    """Keywords that are declared in a TypedDict reach the docstring only on import, so add them here."""
    module, _, attribute = name.rpartition(".")
    keywords = inspect.getdoc(getattr(importlib.import_module(module), attribute)).partition("Keyword Args:")[
        2
    ]
    rows = [f"| `{key}` | {text} |" for key, text in re.findall(r"^ +(\w+): (.*)$", keywords, re.M)]
    return "\n".join(
        [f"::: {name}", "", *(["| Keyword | Meaning |", "| --- | --- |", *rows] if rows else [])]
    )


def _api():
    packages = map(importlib.import_module, ("hyperplane_env", "agents"))
    names = [f"{package.__name__}.{name}" for package in packages for name in package.__all__]
    return "\n\n".join(["# API", *map(_reference, (*names, *BEYOND_ALL))])


def _examples():
    paths = sorted((ROOT / "examples").glob("*.py"))
    return "\n\n".join(
        ["# Examples", *(f"## {path.name}\n\n```python\n{path.read_text()}```" for path in paths)]
    )


def on_files(files, config):
    pages = {
        "index.md": (ROOT / "README.md").read_text(),
        "contributing.md": (ROOT / "CONTRIBUTING.md").read_text(),
        "changelog.md": (ROOT / "CHANGELOG.md").read_text(),
        "api.md": _api(),
        "examples.md": _examples(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    """Links are written for the repository's layout."""
    markdown = re.sub(r"\]\((?:\.\./)?examples/?(?:(\w+)\.py)?\)", _example_link, markdown)
    markdown = re.sub(r"\]\((?:\.\./)?CHANGELOG\.md", "](changelog.md", markdown)
    return re.sub(r"\]\((?:\.\./)?CONTRIBUTING\.md", "](contributing.md", markdown).replace("](docs/", "](")


def _example_link(found):
    return f"](examples.md#{found[1]}py)" if found[1] else "](examples.md)"
