"""The built-in rows of a comparison: the solver's own methods, each run alone, and the whole solver."""
