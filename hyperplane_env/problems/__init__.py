"""Graphs and quadratic problems, and the ways to load one. `sources.load_graph` is the way in."""
