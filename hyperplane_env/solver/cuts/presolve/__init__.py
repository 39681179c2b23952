"""Exact reductions, which keep a best cut. `stages` runs them in order."""
