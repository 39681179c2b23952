"""From a normal to a feasible assignment, for the environment."""
