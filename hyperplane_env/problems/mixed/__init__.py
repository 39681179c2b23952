"""Models with continuous or unbounded variables or nonlinear constraints, and their form on integers."""
