"""A run: its stages, its directory and its result."""
