"""The mixes of graphs that the shipped policies are trained on. The manual and stored runs name this path."""
