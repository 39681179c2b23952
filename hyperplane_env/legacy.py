"""Module paths that stored pickles hold, from releases with another layout."""

import sys

_MOVED = {
    "errors": "support.errors",
    "graph": "problems.graph",
    "quadratic": "problems.quadratic",
    "problems.sources": "sources.load",
    "chains": "mdp.chains",
    "rewards": "mdp.rewards",
    "rounding.batches": "mdp.rounding",
    "rounding.embedding": "mdp.embedding",
    "kernels.count": "families.cuts.count",
    "kernels.project": "families.cuts.rounding.sign",
    "kernels.sweep": "families.cuts.anneal.sweep",
    "kernels.tiers": "families.cuts.anneal.tiers",
}


def keep_old_paths() -> None:
    for old, new in _MOVED.items():
        __import__(f"{__package__}.{new}")
        sys.modules[f"{__package__}.{old}"] = sys.modules[f"{__package__}.{new}"]
