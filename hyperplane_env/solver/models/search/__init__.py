"""Local search on bits. `walk` holds what every method keeps up to date."""
